"""Turn what users pass into tensors, devices and dtypes."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.support.shapes import ArrayLike

DTYPES = {"float64": torch.float64, "float32": torch.float32}


def dtype_name(dtype: torch.dtype) -> str:
    return str(dtype).removeprefix("torch.")


def as_floats(name: str, values: ArrayLike, like: Tensor | None = None, *, keep_graph: bool = False) -> Tensor:
    """Return a float tensor, on the device and in the dtype of `like`. It may share memory."""
    if type(values) is np.ndarray and values.dtype == np.float64 and like is None:
        return torch.from_numpy(values.copy())
    if not isinstance(values, Tensor):
        try:
            array = np.array(values, order="C")
            if array.dtype.kind not in "fiub":
                raise TypeError(f"it holds {array.dtype} values")
            values = torch.from_numpy(array if array.dtype == np.float32 else array.astype(np.float64))
        except (TypeError, ValueError, RuntimeError) as error:
            raise TypeError(f"{name} must be a tensor, an array or even rows of numbers ({error})") from None
    if values.is_complex():
        raise TypeError(f"{name} holds complex numbers; take their real part or their modulus")
    tensor: Tensor = values if keep_graph else values.detach()
    if like is not None:
        return tensor.to(like.device, like.dtype)
    if tensor.dtype in DTYPES.values():
        return tensor
    return tensor.to(torch.float32 if tensor.is_floating_point() or tensor.is_mps else torch.float64)


def host_floats(name: str, values: ArrayLike) -> Tensor:
    """Return a private float64 copy on the CPU."""
    return as_floats(name, values).cpu().to(torch.float64, copy=True)


def resolve_device(device: Any, dtype: torch.dtype | None) -> tuple[torch.device, torch.dtype]:
    if dtype not in (None, *DTYPES.values()):
        raise ValueError(f"dtype is {dtype!r}; choose torch.float64 or torch.float32")
    if device == "auto":
        device = "cuda" if torch.cuda.is_available() else "cpu"
    remedy = 'use device="cpu", or device="auto" to take CUDA where there is one'
    try:
        chosen = torch.get_default_device() if device is None else torch.device(device)
    except (RuntimeError, TypeError):
        raise ValueError(f"device={device!r} is not a device that torch knows; {remedy}") from None
    dtype = dtype or (torch.float32 if chosen.type == "mps" else torch.float64)
    if chosen.type == "mps" and dtype == torch.float64:
        raise ValueError("device 'mps' has no float64; leave out dtype, or pass torch.float32")
    try:
        probe = torch.zeros(1, device=chosen, dtype=dtype)
        probe.cpu()
    except (AssertionError, ImportError, RuntimeError):
        raise ValueError(f"device={str(chosen)!r} is not available with torch {torch.__version__}; {remedy}") from None
    return probe.device, dtype


def point_sets(
    name: str, values: ArrayLike, like: Tensor | None = None, *, keep_graph: bool = False
) -> tuple[Tensor, torch.Size]:
    """Flatten `[..., points, n_obj]` to `[sets, points, n_obj]`, and return the leading shape too."""
    points = as_floats(name, values, like, keep_graph=keep_graph)
    if points.ndim < 2 or points.shape[-1] == 0:
        raise ValueError(
            f"{name} has shape {list(points.shape)}, but needs [..., points, n_obj]; wrap one point as [point]"
        )
    return points.reshape(points.shape[:-2].numel(), *points.shape[-2:]), points.shape[:-2]


def rows_at(values: Tensor, indices: Tensor) -> Tensor:
    offsets = torch.arange(len(values), device=values.device)[:, None] * values.shape[1]
    return values.flatten(0, 1).index_select(0, (indices + offsets).flatten()).view(*indices.shape, -1)


def root(squares: Tensor) -> Tensor:
    """Return the square root. Its gradient at zero is zero, and not NaN."""
    if not squares.requires_grad:
        return squares.sqrt()
    return torch.where(squares == 0, 0, torch.where(squares == 0, 1, squares).sqrt())
