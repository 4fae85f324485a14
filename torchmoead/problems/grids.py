"""The values `lower`, `lower + step` and so on, at any scale, and what a dtype can hold of them."""

import decimal
import functools
import math
from typing import Any

import numpy as np
import torch

OFF_GRID = 0.02  # of a step: a value that was rounded may lie so far from its place
EXACT_DECIMALS = 22  # float64 holds the powers of ten up to here
STEP_DIGITS, MOST_DECIMALS = 13, 308


def _spacing(lower: Any, upper: Any) -> np.ndarray:
    return np.spacing(np.maximum(np.abs(lower), np.abs(upper)))


def require_distinct_steps(lower: Any, upper: Any, step: float) -> None:
    if step * OFF_GRID < np.max(_spacing(lower, upper)) or step < 10.0 ** (STEP_DIGITS - MOST_DECIMALS):
        raise ValueError(
            f"step is {step:g}, which float64 cannot resolve between lower and upper; "
            "take a larger step, or search an offset from lower in larger units"
        )


def last_step(lower: Any, upper: Any, step: float) -> np.ndarray:
    """Bounds far from zero are rounded by more than a billionth of a step, which must not cost the last value."""
    return np.floor(np.subtract(upper, lower) / step + 1e-9 + 2 * _spacing(lower, upper) / step)


def snapped(steps: np.ndarray) -> np.ndarray:
    return np.where(np.abs(steps - steps.round()) <= OFF_GRID, steps.round(), steps)


@functools.lru_cache(maxsize=4096)
def whole_making_power(lower: float | tuple[float, ...], step: float) -> float:
    """Return the power of ten that makes a grid's values whole, so that three steps of 0.1 give just 0.3."""
    numbers = [step, *np.ravel(lower).tolist()]
    decimals = max(0, *(-int(decimal.Decimal(repr(each)).as_tuple().exponent) for each in numbers))
    return 10.0 ** min(decimals, max(EXACT_DECIMALS, STEP_DIGITS - math.ceil(math.log10(step))))


@functools.lru_cache(maxsize=4096)
def inner_bounds(lower: Any, upper: Any, dtype: torch.dtype) -> tuple[Any, Any]:
    """Round bounds inward to values of the dtype. Where none lies between them, both become the nearest."""
    if dtype == torch.float64:
        return lower, upper
    lower, upper = np.array(lower), np.array(upper)
    with np.errstate(over="ignore"):
        low, high = lower.astype(np.float32), upper.astype(np.float32)
    inner_low = np.where(low < lower, np.nextafter(low, np.float32(np.inf)), low)
    inner_high = np.where(high > upper, np.nextafter(high, np.float32(-np.inf)), high)
    inner = (np.where(inner_low <= inner_high, each, low).tolist() for each in (inner_low, inner_high))
    first, second = (tuple(each) if isinstance(each, list) else each for each in inner)
    return first, second
