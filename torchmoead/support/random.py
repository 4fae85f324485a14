"""Random numbers as a hash of (seed, step, stream, slot), so that no generator has state.

Everything is wrapping 32-bit arithmetic, which vector units, GPUs and torch all do alike.
"""

import math
import zlib
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.utils.weak import WeakIdKeyDictionary

STREAMS = 8
MATE, CROSS, MUTATE, MUTATION_STEP, ROUND, ORDER, START, TIE = range(STREAMS)
WORD_BITS = 31
# The golden ratio, and the multipliers of Chris Wellons' public-domain lowbias32, as signed values.
GOLDEN, MIX_A, MIX_B = 0x9E3779B9 - 2**32, 0x7FEB352D, 0x846CA68B - 2**32
STEPS_AHEAD, MOST_AHEAD = 64, 2**12  # whose keys are derived at once: of one run, and of all together

Words = TypeVar("Words", Tensor, np.ndarray)
_derived = WeakIdKeyDictionary()  # from the runs' keys to their version, a first step and the keys of the streams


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
    on_host, salt = keys.cpu().numpy(), signed(zlib.crc32(purpose.encode()))
    return torch.from_numpy(mix(on_host[:, :1], on_host[:, 1:], np.arange(2, dtype=np.int32) ^ salt)).to(keys.device)


def _shift(x: Words, by: int) -> Words:
    shifted = x >> by
    shifted &= 2 ** (32 - by) - 1
    return shifted


def mix(low: Words, high: Words, slot: Words) -> Words:
    x = slot * GOLDEN + low
    x ^= _shift(x, 16)
    x *= MIX_A
    x ^= _shift(x, 15)
    x ^= high
    x *= MIX_B
    x ^= _shift(x, 16)
    return x


def _stream_keys(keys: Tensor, step: int) -> Tensor:
    """Return `[runs, STREAMS, 2]`. Those of the next steps are derived with them, in the same few calls."""
    version = None if keys.is_inference() else keys._version
    known, first, table = _derived.get(keys, (None, 0, keys))
    if version is None or known != version or not 0 <= step - first < table.shape[1]:
        first, steps = step, max(1, min(STEPS_AHEAD, MOST_AHEAD // len(keys)))
        slots = torch.arange(2 * STREAMS * steps, dtype=torch.int32, device=keys.device) + signed(2 * STREAMS * step)
        table = mix(keys[:, :1], keys[:, 1:], slots).view(len(keys), steps, STREAMS, 2)
        _derived[keys] = version, first, table
    return table[:, step - first]


class Draws:
    """The random words of one step, for all runs."""

    def __init__(self, keys: Tensor, step: int) -> None:
        self._keys = _stream_keys(keys, step)

    def words(self, stream: int, *shape: int, first: int = 0) -> Tensor:
        """Return uniform 31-bit words `[runs, *shape]`, from consecutive slots."""
        return self.words_of(stream, [shape], first=first)[0]

    def words_of(self, stream: int, shapes: Sequence[Sequence[int]], *, first: int = 0) -> list[Tensor]:
        """Return the words of this stream and the next ones, each in its shape, for the calls of one."""
        sizes = list(map(math.prod, shapes))
        slots = torch.arange(max(sizes), dtype=torch.int32, device=self._keys.device)
        low, high = self._keys[:, stream : stream + len(shapes)].transpose(0, 1).split(1, dim=-1)
        words = _shift(mix(low, high, slots + signed(first) if first else slots), 1)
        return [each[:, :size].view(len(each), *shape) for each, size, shape in zip(words, sizes, shapes, strict=True)]

    def words_at(self, stream: int, slots: Tensor) -> Tensor:
        """Return the words of int32 slots `[runs, ...]`."""
        low, high = self._keys[:, stream].split(1, dim=-1)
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
