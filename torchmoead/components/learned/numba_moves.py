"""The CPU kernels' form of `moves`. `first` is a block's first place, and `held` marks the items of a subset."""

from typing import Any

from torchmoead.components.kinds.numba import CHOICE, SUBSET, reverse, shift
from torchmoead.components.kinds.numba import pick as below
from torchmoead.components.learned.moves import CHANGE, SHIFT, SWAP
from torchmoead.kernels.numba.compiler import helper


@helper
def edge(one: int, two: int) -> int:
    high = max(one, two)
    return (high * (high - 1) >> 1) + min(one, two)


@helper
def around(codes: Any, place: int, size: int) -> int:
    return codes[size - 1 if place < 0 else 0 if place == size else place]


@helper
def exchanged(s: Any, first: int, codes: Any, held: Any, move: int, one: int, word: int, pairs: Any) -> int:
    """Write the features that a move adds and removes, in turn. Return how many, or 0 if it is no move."""
    kind, size, base = s.place_kind[first], s.place_size[first], s.place_feature[first + one]
    own, levels = codes[one], s.place_levels[first + one]
    if kind == SUBSET:
        item = below(word, levels)
        pairs[0], pairs[1] = base + item, base + own
        return 0 if held[item] else 2
    if kind == CHOICE and move == CHANGE:
        other = below(word, levels - 1)
        pairs[0], pairs[1] = base + other + (other >= own), base + own
        return 2
    two = below(word, size)
    other = codes[two]
    if kind == CHOICE:
        second = s.place_feature[first + two]
        pairs[0], pairs[1], pairs[2], pairs[3] = base + other, base + own, second + own, second + other
        return 4 if own != other and other < levels and own < s.place_levels[first + two] else 0
    if one == two or abs(one - two) == size - 1:
        return 0
    way = 1 if two > one else -1
    before, after = around(codes, one - way, size), around(codes, two + way, size)
    pairs[0], pairs[1] = base + edge(own, after), base + edge(before, own)
    pairs[2], pairs[3] = base + edge(before, other), base + edge(other, after)
    if move != SHIFT:
        return 4
    pairs[2], pairs[4] = base + edge(before, codes[one + way]), base + edge(own, other)
    pairs[5] = base + edge(own, codes[one + way])
    return 6


@helper
def make_move(s: Any, first: int, codes: Any, held: Any, move: int, one: int, word: int) -> None:
    kind, own, levels = s.place_kind[first], codes[one], s.place_levels[first + one]
    two = below(word, s.place_size[first])
    if kind == SUBSET:
        codes[one] = below(word, levels)
        held[own], held[codes[one]] = 0, 1
    elif kind == CHOICE and move == CHANGE:
        other = below(word, levels - 1)
        codes[one] = other + (other >= own)
    elif kind == CHOICE or move == SWAP:
        codes[one], codes[two] = codes[two], own
    elif move == SHIFT:
        shift(codes, one, two)
    else:
        reverse(codes, min(one, two), max(one, two))


@helper
def read_codes(s: Any, row: Any, first: int, codes: Any, held: Any) -> None:
    for place in range(s.place_size[first]):
        column = s.place_column[first + place]
        codes[place] = int(row[column] - s.lower[column])
    if s.place_kind[first] == SUBSET:
        for item in range(s.place_levels[first]):
            held[item] = 0
        for place in range(s.place_size[first]):
            held[codes[place]] = 1


@helper
def write_codes(s: Any, row: Any, first: int, codes: Any) -> bool:
    """Say whether that changed the row."""
    size, changed = s.place_size[first], False
    if s.place_kind[first] == SUBSET:
        for place in range(1, size):
            item, home = codes[place], place
            while home and codes[home - 1] > item:
                codes[home], home = codes[home - 1], home - 1
            codes[home] = item
    for place in range(size):
        column = s.place_column[first + place]
        value = s.lower[column] + codes[place]
        changed |= row[column] != value
        row[column] = value
    return changed
