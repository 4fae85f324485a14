"""The choice of back end."""

import importlib
import importlib.util
import os
import warnings

import torch
from torch import Tensor

from torchmoead import checks
from torchmoead.kernels import guard
from torchmoead.kernels import threads as threads  # makes forking safe before any parallel work
from torchmoead.kernels.data import Distance
from torchmoead.kernels.torch.engine import Engine

BACKENDS = ("torch", "numba", "triton")


def obstacle(backend: str, device: torch.device) -> str | None:
    """Say why a back end cannot run on this device, if it cannot."""
    if backend == "torch":
        return None
    if importlib.util.find_spec(backend) is None:
        return f"{backend} is not installed (pip install {backend})"
    interpreted = backend == "triton" and os.environ.get("TRITON_INTERPRET") == "1"
    wanted = "cpu" if backend == "numba" else "cuda"
    return None if device.type == wanted or interpreted else f"it runs on {wanted!r}, and the device is {str(device)!r}"


def engine_class(backend: str) -> type[Engine]:
    return importlib.import_module(f"torchmoead.kernels.{backend}.engine").Engine


def verdict(backend: str, device: torch.device, dtype: torch.dtype) -> str | None:
    """Return the guard's complaint about a back end, if it has one."""
    try:
        return guard.fault(engine_class(backend), device, dtype)  # type: ignore[arg-type]
    except ImportError as error:
        return f"failed to import ({error})"


def choose(backend: str, device: torch.device, dtype: torch.dtype, *, own_scalarization: bool = False) -> type[Engine]:
    automatic = checks.one_of("backend", backend, ("auto", *BACKENDS)) == "auto"
    if automatic:
        backend = {"cpu": "numba", "cuda": "triton"}.get(device.type, "torch")
    reason = obstacle(backend, device)
    if reason is None and own_scalarization and backend != "torch":
        reason = "its kernels cannot call your own scalarization"
    if reason is None and backend == "triton":
        reason = verdict(backend, device, dtype)
        if reason is not None and automatic:
            warnings.warn(
                f"using the slower torch back end, because the triton one {reason}", RuntimeWarning, stacklevel=2
            )
    if reason is not None and not automatic:
        raise ValueError(f'backend={backend!r} cannot be used: {reason}; use backend="auto" or "torch"')
    return engine_class("torch" if reason else backend)


def nearest(targets: Tensor, points: Tensor, kind: Distance) -> tuple[Tensor, Tensor]:
    """Run the search on the fastest back end for the tensors' device."""
    return choose("auto" if targets.is_cpu else "torch", targets.device, targets.dtype).nearest(targets, points, kind)
