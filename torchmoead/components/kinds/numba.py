"""The CPU kernels of `definition`. A call works on one run."""

from typing import Any

from torchmoead.components.kinds import definition
from torchmoead.components.kinds.definition import CHANCE, COLUMN, MOVE, MOVES, MUTATIONS, OTHER
from torchmoead.kernels.data import Kind, Move
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import own
from torchmoead.kernels.numba.random import derive_keys, word_at
from torchmoead.kernels.numba.simd import first_lane, like
from torchmoead.support.random import CROSS, MATE, WORD_BITS

REAL, WHOLE, CHOICE, PERMUTATION, SUBSET = (kind.value for kind in Kind)
ANY, REVERSE, SHIFT, SWAP, LINK, ORDER, KEEP = (move.value for move in Move)


@helper
def pick(word: int, bound: int) -> int:
    return (word * bound) >> WORD_BITS


@helper
def reverse(row: Any, low: int, high: int) -> None:
    for offset in range((high - low + 1) // 2):
        row[low + offset], row[high - offset] = row[high - offset], row[low + offset]


@helper
def shift(row: Any, column: int, other: int) -> None:
    value, way = row[column], 1 if other > column else -1
    for place in range(column, other, way):
        row[place] = row[place + way]
    row[other] = value


@helper
def nudge(s: Any, row: Any, key: Any, slot: int, move: int, turn: int) -> None:
    column, word = pick(word_at(key, slot + COLUMN * s.batch), s.n_var), word_at(key, slot + OTHER * s.batch)
    kind, first, size, value = s.kinds_kind[column], s.kinds_first[column], s.kinds_size[column], row[column]
    lower, upper = s.lower[column], s.upper[column]
    others = int(min(upper - lower, 2**30))
    if kind <= WHOLE:
        length = first_lane(like(row, 1 + pick(word, min(others, 1 << min(turn // 2, definition.WIDEST_DOUBLING)))))
        length = first_lane(like(row, word >> 15) * definition.REAL_NUDGE) * (upper - lower) if kind == REAL else length
        upward = (word_at(key, slot + CHANCE * s.batch) & 1 or value == lower) and value < upper
        row[column] = min(max(value + length if upward else value - length, lower), upper)
    elif kind == CHOICE:
        row[column] = (int(value) + 1 + pick(word, others)) % (others + 1)
    elif kind == SUBSET and size <= others:
        newcomer, home = pick(word, others + 1 - size), first
        for place in range(first, first + size):
            if row[place] <= newcomer:
                newcomer, home = newcomer + 1, home + (place != column)
        row[column] = newcomer
        shift(row, column, home)
    elif kind == PERMUTATION and size > 1:
        other = first + pick(word, size - 1)
        other += other >= column
        if move == SHIFT:
            shift(row, column, other)
        elif move == REVERSE:
            reverse(row, min(column, other), max(column, other))
        else:
            row[column], row[other] = row[other], value


@helper
def mix_subset(row: Any, own: Any, theirs: Any, size: int, key: Any, slot: int) -> None:
    """`shared` walks the mate's members to find ours, and `offered` with `passed` to find its own."""
    shared = offered = passed = 0
    for place in range(size):
        while shared < size - 1 and theirs[shared] < own[place]:
            shared += 1
        if theirs[shared] != own[place]:
            while True:
                while passed < size - 1 and own[passed] < theirs[offered]:
                    passed += 1
                if own[passed] != theirs[offered] or offered == size - 1:
                    break
                offered += 1
            if word_at(key, slot + place) & 1:
                row[place] = theirs[offered]
            offered = min(offered + 1, size - 1)
    for place in range(1, size):
        home = place
        while home and row[home - 1] > row[place]:
            home -= 1
        shift(row, place, home)


@helper
def reorder(row: Any, theirs: Any, size: int, one: int, two: int, move: int, place_of: Any) -> None:
    for place in range(size):
        place_of[int(row[place])] = place
    if move == ORDER:
        low, high = min(one, two), max(one, two)
        filled = low
        for place in range(size):
            if low <= place_of[int(theirs[place])] <= high:
                row[filled] = theirs[place]
                filled += 1
        return
    for place in range(size):
        if theirs[place] == row[one]:
            other = place_of[int(theirs[(place + (1 if two & 1 else size - 1)) % size])]
            reverse(row, one + 1 if other > one else other, other if other > one else one - 1)
            return


def vary_kinds(s: Any, run: int, step: int, thread: int) -> None:
    batch, n_var, keys = s.batch, s.n_var, own(s, s.work_keys, thread)
    derive_keys(keys, s.kinds_keys + 2 * run, step)
    key, luck = keys + 2 * MATE, keys + 2 * CROSS
    for child in range(batch):
        row, word = s.offspring + (run * batch + child) * n_var, word_at(key, child + MOVE * batch)
        base = s.X + (run * s.pop + s.parents[run * 3 * batch + child]) * n_var
        mate = s.X + (run * s.pop + s.parents[(run * 3 + 2) * batch + child]) * n_var
        move = s.kinds_moves[s.operator[run * batch + child]]
        if move == definition.WRITTEN:
            continue
        move = pick(word, MOVES) if move == ANY else move
        crossing = MUTATIONS <= move < MOVES
        for column in range(n_var):
            if s.kinds_kind[column] > WHOLE:
                taken = crossing and s.kinds_kind[column] == CHOICE and word_at(luck, child * n_var + column) & 1
                row[column] = mate[column] if taken else base[column]
        first = 0
        while crossing and first < n_var:
            size, slot = s.kinds_size[first], child * n_var + first
            if size > 1 and s.kinds_kind[first] == SUBSET:
                mix_subset(row + first, base + first, mate + first, size, luck, slot)
            elif size > 1:
                one, two = pick(word_at(luck, slot), size), pick(word_at(luck, slot + 1), size)
                reorder(row + first, mate + first, size, one, two, move, own(s, s.work_places, thread))
            first += size
        chosen = word_at(key, child + CHANCE * batch) <= definition.AFTER_CROSSING if crossing else move < MUTATIONS
        if chosen and s.kinds_kind[pick(word_at(key, child + COLUMN * batch), n_var)] > WHOLE:
            nudge(s, row, key, child, pick(word & 0xFFFF, MUTATIONS << 15) if crossing else move, 0)
