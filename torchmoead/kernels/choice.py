"""The choice of back end, and the way back to `torch` where another cannot run."""

import importlib
import importlib.util
import os
import sys
import warnings
from collections.abc import Callable
from typing import TypeVar

import torch
from torch import Tensor

from torchmoead.kernels import threads as threads  # makes forking safe before any parallel work
from torchmoead.kernels.data import Distance
from torchmoead.kernels.torch.engine import Engine, KernelError
from torchmoead.support import checks

BACKENDS = ("torch", "numba", "triton")

Outcome = TypeVar("Outcome")
_reported: set[str] = set()


def usual_backend(device: torch.device) -> str:
    return {"cpu": "numba", "cuda": "triton"}.get(device.type, "torch")


def triton_is_interpreted() -> bool:
    return os.environ.get("TRITON_INTERPRET") == "1"


def obstacle(backend: str, device: torch.device) -> str | None:
    """Say why a back end cannot run on this device, if it cannot."""
    if backend == "torch":
        return None
    if backend == "triton" and importlib.util.find_spec(backend) is None:
        return "triton is not installed (pip install triton)"
    interpreted = backend == "triton" and triton_is_interpreted()
    wanted = "cpu" if backend == "numba" else "cuda"
    return None if device.type == wanted or interpreted else f"it runs on {wanted!r}, and the device is {str(device)!r}"


def has_kernels(device: torch.device) -> bool:
    backend = usual_backend(device)
    return backend != "torch" and obstacle(backend, device) is None


def engine_class(backend: str) -> type[Engine]:
    try:
        return importlib.import_module(f"torchmoead.kernels.{backend}.engine").Engine
    except Exception as error:  # a broken installation raises errors of every kind
        raise KernelError(f"failed to import ({type(error).__name__}: {error})") from error


def with_backend(
    work: Callable[[type[Engine]], Outcome],
    backend: str,
    device: torch.device,
    unfit: str | None = None,
) -> Outcome:
    """Do some work on the back end that was asked for. `unfit` says why only `torch` can do it."""
    automatic = checks.one_of("backend", backend, ("auto", *BACKENDS)) == "auto"
    if automatic:
        backend = usual_backend(device)
    if backend == "torch":
        return work(Engine)
    if (reason := obstacle(backend, device) or unfit) is None:
        try:
            return work(engine_class(backend))
        except KernelError as error:
            reason = str(error)
        give_up_backend(backend, reason, automatic=automatic)
    elif not automatic:
        give_up_backend(backend, reason, automatic=False)
    return work(Engine)


def give_up_backend(backend: str, reason: str | None, *, automatic: bool) -> None:
    """Refuse one that the user chose. Of any other, warn once."""
    if not automatic:
        raise ValueError(f'backend={backend!r} cannot be used: {reason}; use backend="auto" or "torch"')
    if backend not in _reported:
        _reported.add(backend)
        warnings.warn(
            f"using the slower torch back end, because the {backend} one {reason}", RuntimeWarning, stacklevel=3
        )


def nearest(targets: Tensor, points: Tensor, kind: Distance) -> tuple[Tensor, Tensor]:
    """Run the search on the fastest back end for the tensors' device."""
    backend = "auto" if targets.is_cpu else "torch"
    return with_backend(lambda engine: engine.nearest(targets, points, kind), backend, targets.device)


def seconds_compiling() -> float:
    """Return the time that this process has spent on CPU kernels that were not in the cache."""
    return getattr(sys.modules.get("torchmoead.kernels.numba.cache"), "seconds_compiling", 0.0)
