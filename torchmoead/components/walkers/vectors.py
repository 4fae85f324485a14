"""The few operations on vectors that the walkers are written in. `numba.py` has the same ones, with the same bits.

A vector is the start of a flat array, as a pointer is, so each operation takes a length.
"""

from typing import Any

import numpy as np

from torchmoead.support import random


def at(array: Any, offset: int) -> Any:
    return array[offset:]


def by_reference(record: Any) -> Any:
    return record


def dot(first: Any, second: Any, count: int) -> Any:
    return np.add.accumulate(first[:count] * second[:count])[-1] if count else 0.0  # in order, as the kernel adds


def add_scaled(target: Any, factor: float, source: Any, count: int) -> None:
    target[:count] += factor * source[:count]


def copy(target: Any, source: Any, count: int) -> None:
    target[:count] = source[:count]


def clear(target: Any, count: int) -> None:
    target[:count] = 0


def word_at(keys: Any, slot: int) -> int:
    numbers: Any = np.array([slot], dtype=np.int32)
    return int(random.mix(keys[0], keys[1], numbers)[0]) >> 1 & (2**random.WORD_BITS - 1)
