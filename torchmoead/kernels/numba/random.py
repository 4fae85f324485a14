"""The kernels' form of `support.random`."""

from typing import Any

from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import store
from torchmoead.kernels.numba.simd import LANES, first_lane, lanes
from torchmoead.support.random import GOLDEN, MIX_A, MIX_B


@helper
def mix(low: Any, high: Any, slot: Any) -> Any:
    x = slot * GOLDEN + low
    x = (x ^ (x >> 16)) * MIX_A
    x = (x ^ (x >> 15) ^ high) * MIX_B
    return x ^ (x >> 16)


@helper
def derive_keys(keys: Any, seed: Any, step: int) -> None:
    store(keys, mix(seed[0], seed[1], lanes() + LANES * step), lanes() < LANES)


@helper
def words(keys: Any, slot: Any) -> Any:
    """`keys` points at the two keys of one stream."""
    return mix(keys[0], keys[1], slot) >> 1


@helper
def word_at(keys: Any, slot: int) -> int:
    return first_lane(words(keys, lanes() + slot)) + 0
