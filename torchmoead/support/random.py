"""Random numbers as a hash of (seed, step, stream, slot), so that no generator has state.

Everything is wrapping 32-bit arithmetic, which vector units, GPUs and torch all do alike.
"""

import zlib
from collections.abc import Sequence

import torch
from torch import Tensor

STREAMS = 8
MATE, CROSS, MUTATE, MUTATION_STEP, ROUND, ORDER, START, TIE = range(STREAMS)
WORD_BITS = 31
# The golden ratio, and the multipliers of Chris Wellons' public-domain lowbias32, as signed values.
GOLDEN, MIX_A, MIX_B = 0x9E3779B9 - 2**32, 0x7FEB352D, 0x846CA68B - 2**32


def signed(value: int) -> int:
    return (value + 2**31) % 2**32 - 2**31


def seed_keys(seeds: Sequence[int], device: torch.device) -> Tensor:
    """Spread each seed over two 32-bit keys with SplitMix64, which maps no two seeds alike."""
    keys = []
    for seed in seeds:
        x = (seed + 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        x ^= x >> 31
        keys.append((signed(x), signed(x >> 32)))
    return torch.tensor(keys, dtype=torch.int32, device=device)


def keys_for(purpose: str, keys: Tensor) -> Tensor:
    """Give a part streams of its own, which still depend on nothing but the run's seed."""
    salt = signed(zlib.crc32(purpose.encode()))
    return mix(keys[:, :1], keys[:, 1:], torch.arange(2, dtype=torch.int32, device=keys.device) ^ salt)


def _shift(x: Tensor, by: int) -> Tensor:
    return (x >> by) & (2 ** (32 - by) - 1)


def mix(low: Tensor, high: Tensor, slot: Tensor) -> Tensor:
    x = slot * GOLDEN + low
    x = (x ^ _shift(x, 16)) * MIX_A
    x = (x ^ _shift(x, 15) ^ high) * MIX_B
    return x ^ _shift(x, 16)


class Draws:
    """The random words of one step, for all runs."""

    def __init__(self, keys: Tensor, step: int) -> None:
        slots = torch.arange(2 * STREAMS, dtype=torch.int32, device=keys.device) + signed(2 * STREAMS * step)
        self._keys = mix(keys[:, :1], keys[:, 1:], slots)

    def words(self, stream: int, *shape: int, first: int = 0) -> Tensor:
        """Return uniform 31-bit words `[runs, *shape]`, from consecutive slots."""
        slots = torch.arange(torch.Size(shape).numel(), dtype=torch.int32, device=self._keys.device) + signed(first)
        low, high = self._keys[:, 2 * stream, None], self._keys[:, 2 * stream + 1, None]
        return _shift(mix(low, high, slots), 1).view(-1, *shape)

    def words_at(self, stream: int, slots: Tensor) -> Tensor:
        """Return the words of int32 slots `[runs, ...]`."""
        low, high = self._keys[:, 2 * stream, None], self._keys[:, 2 * stream + 1, None]
        return _shift(mix(low, high, slots.flatten(1)), 1).view(slots.shape)

    def uniform(self, stream: int, *shape: int, dtype: torch.dtype, first: int = 0) -> Tensor:
        """Return numbers from 0 up to, but never at, 1."""
        return as_uniform(self.words(stream, *shape, first=first), dtype)


def dropped_bits(dtype: torch.dtype) -> int:
    """Those of a word that would round."""
    return 7 * (dtype == torch.float32)


def as_uniform(words: Tensor, dtype: torch.dtype) -> Tensor:
    return (words >> dropped_bits(dtype)).to(dtype) * 2.0 ** (dropped_bits(dtype) - WORD_BITS)


def below(words: Tensor, bound: Tensor | int) -> Tensor:
    """Map words to whole numbers from 0 to `bound - 1`."""
    return (words.long() * bound) >> WORD_BITS


def word_limit(probability: float) -> int:
    """Return the limit for which `word <= limit` has this probability."""
    return round(probability * 2**WORD_BITS) - 1
