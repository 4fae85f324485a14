"""Small pieces that several kernels share."""

import types
from typing import Any

import triton
import triton.language as tl

INFINITY, NEVER = tl.constexpr(float("inf")), tl.constexpr(2**31 - 1)


def shared(function: Any) -> Any:
    """Compile plain arithmetic that other back ends run too. Its operands are Triton's tensors here."""
    return triton.jit(types.FunctionType(function.__code__, function.__globals__ | {"tl": tl, "Any": tl.tensor}))


@triton.jit
def clamp(value: tl.tensor, lower: tl.tensor, upper: tl.tensor) -> tl.tensor:
    return tl.minimum(tl.maximum(value, lower), upper)


@triton.jit
def first_of(mask: tl.tensor, index: tl.tensor) -> tl.tensor:
    return tl.min(tl.where(mask, index, NEVER))


@triton.jit
def any_of(mask: tl.tensor) -> tl.tensor:
    return tl.max(mask.to(tl.int32)) > 0


@triton.jit
def value_at(values: tl.tensor, mask: tl.tensor) -> tl.tensor:
    """Return the one value that the mask marks."""
    return tl.sum(tl.where(mask, values, 0))


@triton.jit
def root(value: tl.tensor) -> tl.tensor:
    """Triton's own root of a float32 is approximate."""
    return tl.sqrt(value.to(tl.float64)).to(value.dtype)


@triton.jit
def divide(value: tl.tensor, by: tl.tensor) -> tl.tensor:
    """Triton's own quotient of two float32 is approximate. Rounding the wider one gives the exact result."""
    return (value.to(tl.float64) / by.to(tl.float64)).to(by.dtype)


@triton.jit
def violation_of(
    new_F: tl.tensor, new_violation: tl.tensor, row: tl.tensor, live: tl.tensor, n_obj: tl.constexpr
) -> tl.tensor:
    """It is infinite where the evaluation failed."""
    own = tl.load(new_violation + row, mask=live, other=0)
    worked = tl.abs(own) < INFINITY
    for k in tl.static_range(n_obj):
        worked &= tl.abs(tl.load(new_F + row * n_obj + k, mask=live, other=0)) < INFINITY
    return tl.where(worked | (own > 0), own, INFINITY)


@triton.jit
def copy_row(target: tl.tensor, source: tl.tensor, n_var: tl.tensor, VARIABLES: tl.constexpr) -> None:
    for first in range(0, n_var, VARIABLES):
        variable = first + tl.arange(0, VARIABLES)
        tl.store(target + variable, tl.load(source + variable, mask=variable < n_var), mask=variable < n_var)


@triton.jit
def take_in(
    new_F: tl.tensor, new_violation: tl.tensor, marked: tl.tensor, ideal: tl.tensor, failures: tl.tensor,
    batch: tl.tensor, n_obj: tl.constexpr, OBJECTIVES: tl.constexpr, TILE: tl.constexpr,
) -> None:  # fmt: skip
    run, k = tl.program_id(0).to(tl.int64), tl.arange(0, OBJECTIVES)
    failed, least = tl.load(failures + run), tl.load(ideal + run * n_obj + k, mask=k < n_obj, other=0)
    for first in range(0, batch, TILE):
        live = first + tl.arange(0, TILE) < batch
        row = run * batch + first + tl.arange(0, TILE)
        own = violation_of(new_F, new_violation, row, live, n_obj)
        tl.store(marked + row, own, mask=live)
        failed += tl.sum(tl.where(own < INFINITY, 0, 1))
        counts = (live & (own == 0))[:, None] & (k[None, :] < n_obj)
        values = tl.load(new_F + row[:, None] * n_obj + k[None, :], mask=counts, other=INFINITY)
        least = tl.minimum(least, tl.min(values, axis=0))
    tl.debug_barrier()
    tl.store(failures + run, failed)
    tl.store(ideal + run * n_obj + k, least, mask=k < n_obj)
