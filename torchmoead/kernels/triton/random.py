"""The kernels' form of `support.random`."""

import triton
import triton.language as tl

from torchmoead.support import random

GOLDEN, MIX_A, MIX_B = (tl.constexpr(value % 2**32) for value in (random.GOLDEN, random.MIX_A, random.MIX_B))
KEYS_PER_STEP = tl.constexpr(2 * random.STREAMS)


@triton.jit
def mix(low: tl.tensor, high: tl.tensor, slot: tl.tensor) -> tl.tensor:
    x = slot.to(tl.uint32) * GOLDEN + low
    x = (x ^ (x >> 16)) * MIX_A
    x = (x ^ (x >> 15) ^ high) * MIX_B
    return x ^ (x >> 16)


@triton.jit
def words(seed: tl.tensor, step: tl.tensor, stream: tl.constexpr, slot: tl.tensor) -> tl.tensor:
    """Return 31-bit words. `seed` points at the run's two keys."""
    low, high = tl.load(seed).to(tl.uint32), tl.load(seed + 1).to(tl.uint32)
    place = step.to(tl.int64) * KEYS_PER_STEP + 2 * stream
    return (mix(mix(low, high, place), mix(low, high, place + 1), slot) >> 1).to(tl.int32)


@triton.jit
def below(word: tl.tensor, bound: tl.tensor) -> tl.tensor:
    return ((word.to(tl.int64) * bound) >> 31).to(tl.int32)
