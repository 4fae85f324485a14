"""Dask: start or join a cluster, and give each worker its device and its share of the cores."""

import contextlib
import ctypes
import logging
import os
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import psutil
import torch

from torchmoead.support import checks

CONNECT_SECONDS = 15
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt


@contextlib.contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    if workers is not None and scheduler is not None:
        raise ValueError("--workers starts a cluster and --scheduler joins one; give just one of them")
    try:
        import distributed
    except ImportError:
        raise ValueError('a cluster needs Dask; run `pip install "dask[distributed]"`') from None
    with contextlib.ExitStack() as stack:
        address: Any = scheduler
        if workers is not None:
            address = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=checks.whole("--workers", workers, 1, 1024),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    memory_limit=None,
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = stack.enter_context(distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except OSError:
            raise ValueError(
                f"no Dask scheduler answers at {scheduler}; start `dask scheduler`, and pass the address that it prints"
            ) from None
        if not client.nthreads():
            print(f"waiting for workers; start them with `dask worker {scheduler}`", file=sys.stderr)
        yield client.get_executor(pure=False)


def slots(executor: Executor) -> int:
    """How many tasks the executor runs at once, as far as it tells."""
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return max(1, sum(client.nthreads().values()))  # type: ignore[union-attr]
    return int(getattr(executor, "_max_workers", 1))


def _keep_freed_memory() -> None:
    """Dask has glibc give back all freed memory at once. Each tensor then faults its pages in, at thrice the time."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        libc.mallopt(M_MMAP_THRESHOLD, 2**25)
        libc.mallopt(M_TRIM_THRESHOLD, 2**26)


def take_share(device: str) -> str:
    """In a Dask worker, divide the host's cores and GPUs among its workers. Elsewhere change nothing."""
    try:
        worker = sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return device
    if worker.nanny is None and worker.address.startswith("inproc"):  # a thread of the user's own process
        return device
    _keep_freed_memory()
    known = worker.client.nthreads()
    host = worker.address.rpartition(":")[0]
    neighbours = sorted({worker.address, *(address for address in known if address.rpartition(":")[0] == host)})
    cores = len(psutil.Process().cpu_affinity()) if hasattr(psutil.Process, "cpu_affinity") else os.cpu_count() or 1
    torch.set_num_threads(max(1, cores // sum(known.get(address, 1) for address in neighbours)))
    if device in ("auto", "cuda") and torch.cuda.is_available():
        return f"cuda:{neighbours.index(worker.address) % torch.cuda.device_count()}"
    return device
