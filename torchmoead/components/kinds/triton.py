"""The CUDA kernels of `definition`."""

import triton
import triton.language as tl

from torchmoead.components.kinds import definition
from torchmoead.kernels.data import Kind, Move
from torchmoead.kernels.triton.common import NEVER, clamp, first_of, value_at
from torchmoead.kernels.triton.launches import holding
from torchmoead.kernels.triton.random import below, words
from torchmoead.support import random

REAL, WHOLE, CHOICE, PERMUTATION, SUBSET = (tl.constexpr(kind.value) for kind in Kind)
ANY, REVERSE, SHIFT, SWAP, LINK, ORDER, KEEP = (tl.constexpr(move.value) for move in Move)
WRITTEN = tl.constexpr(definition.WRITTEN)
MATE, CROSS, MUTATE = map(tl.constexpr, (random.MATE, random.CROSS, random.MUTATE))
COLUMN, OTHER, MOVE, CHANCE = map(
    tl.constexpr, (definition.COLUMN, definition.OTHER, definition.MOVE, definition.CHANCE)
)
MUTATIONS, MOVES, AFTER_CROSSING = map(
    tl.constexpr, (definition.MUTATIONS, definition.MOVES, definition.AFTER_CROSSING)
)
REAL_NUDGE, WIDEST_DOUBLING = tl.constexpr(definition.REAL_NUDGE), tl.constexpr(definition.WIDEST_DOUBLING)


@triton.jit
def rearrange(row: tl.tensor, source: tl.tensor, place: tl.tensor, live: tl.tensor) -> None:
    tl.debug_barrier()
    values = tl.load(row + source, mask=live)
    tl.debug_barrier()
    tl.store(row + place, values, mask=live)
    tl.debug_barrier()


@triton.jit
def nudge(
    row: tl.tensor,
    tables: tl.tuple,
    drawn: tl.tuple,
    move: tl.tensor,
    turn: tl.tensor,
    n_var: tl.tensor,
    ROW: tl.constexpr,
) -> None:
    kinds, firsts, sizes, lowers, uppers = tables
    column, word, chance = drawn
    place, kind, first, size = (
        tl.arange(0, ROW),
        tl.load(kinds + column),
        tl.load(firsts + column),
        tl.load(sizes + column),
    )
    lower, upper, value = tl.load(lowers + column), tl.load(uppers + column), tl.load(row + column)
    values, others = tl.load(row + place, mask=place < n_var, other=0), tl.minimum(upper - lower, 2**30).to(tl.int32)
    whole = (1 + below(word, tl.minimum(others, 1 << tl.minimum(turn // 2, WIDEST_DOUBLING)))).to(value.dtype)
    length = tl.where(kind == REAL, (word >> 15).to(value.dtype) * REAL_NUDGE * (upper - lower), whole)
    upward = (((chance & 1) > 0) | (value == lower)) & (value < upper)
    new = clamp(tl.where(upward, value + length, value - length), lower, upper)
    new = tl.where(kind == CHOICE, ((value.to(tl.int32) + 1 + below(word, others)) % (others + 1)).to(value.dtype), new)
    inside, lacking = (place >= first) & (place < first + size), below(word, others + 1 - size)
    newcomer = lacking + tl.sum((inside & (values.to(tl.int32) - (place - first) <= lacking)).to(tl.int32))
    home = first + tl.sum((inside & (place != column) & (values.to(tl.int32) < newcomer)).to(tl.int32))
    swaps, is_order = (kind == SUBSET) & (size <= others), (kind == PERMUTATION) & (size > 1)
    other = first + below(word, size - 1)
    other = tl.where(is_order, other + (other >= column).to(tl.int32), tl.where(swaps, home, column))
    how, low, high = tl.where(is_order, move, SHIFT), tl.minimum(column, other), tl.maximum(column, other)
    shifted = tl.where(place == other, column, place + tl.where(other > column, 1, -1))
    turned = (how == REVERSE) | (place == low) | (place == high)
    tl.debug_barrier()
    tl.store(row + column, tl.where(swaps, newcomer.to(value.dtype), tl.where(kind > CHOICE, value, new)))
    source = tl.where(how == SHIFT, shifted, tl.where(turned, low + high - place, place))
    rearrange(row, source, place, (place >= low) & (place <= high))


@triton.jit
def sort_by(row: tl.tensor, values: tl.tensor, keys: tl.tensor, size: tl.tensor, ROW: tl.constexpr) -> None:
    """Write the values in the order of their keys, which differ."""
    place, rank = tl.arange(0, ROW), tl.zeros((ROW,), tl.int32)
    for other in range(size):
        rank += (value_at(keys, place == other) < keys).to(tl.int32)
    tl.store(row + rank, values, mask=place < size)


@triton.jit
def cross_group(
    row: tl.tensor, base: tl.tensor, mate: tl.tensor, luck: tl.tensor, kind: tl.tensor, size: tl.tensor,
    move: tl.tensor,
    ROW: tl.constexpr,
) -> None:  # fmt: skip
    place = tl.arange(0, ROW)
    live = place < size
    own, theirs = tl.load(base + place, mask=live, other=-1), tl.load(mate + place, mask=live, other=-2)
    in_mate, only_theirs = tl.full((ROW,), -1, tl.int32), live
    for other in range(size):
        in_mate = tl.where(own == tl.load(mate + other), other, in_mate)
        only_theirs &= theirs != tl.load(base + other)
    if kind == SUBSET:
        only_own = live & (in_mate < 0)
        turns, offers, mixed = (
            tl.cumsum(only_own.to(tl.int32), axis=0),
            tl.cumsum(only_theirs.to(tl.int32), axis=0),
            own,
        )
        for pair in range(1, tl.max(turns) + 1):
            mixed = tl.where(
                only_own & (turns == pair) & ((luck & 1) > 0), value_at(theirs, only_theirs & (offers == pair)), mixed
            )
        sort_by(row, mixed, mixed, size, ROW)
    else:
        one, two = below(value_at(luck, place == 0), size), below(value_at(luck, place == 1), size)
        if move == ORDER:
            keys = tl.where(
                place < tl.minimum(one, two),
                place - size,
                tl.where(place > tl.maximum(one, two), place + size, in_mate),
            )
            sort_by(row, own, keys, size, ROW)
        else:
            wanted = (value_at(in_mate, place == one) + tl.where((two & 1) > 0, 1, size - 1)) % size
            found = first_of(in_mate == wanted, place)
            low, high = tl.where(found > one, one + 1, found), tl.where(found > one, found, one - 1)
            rearrange(row, low + high - place, place, (place >= low) & (place <= high))


@triton.jit(do_not_specialize=["step"])
def vary_kinds(
    X: tl.tensor, offspring: tl.tensor, parents: tl.tensor, operator: tl.tensor, lower: tl.tensor, upper: tl.tensor,
    kinds_keys: tl.tensor, kinds_kind: tl.tensor, kinds_first: tl.tensor, kinds_size: tl.tensor, kinds_moves: tl.tensor,
    step: tl.tensor, pop: tl.tensor, batch: tl.tensor, n_var: tl.tensor, ROW: tl.constexpr,
) -> None:  # fmt: skip
    number, place = tl.program_id(0).to(tl.int64), tl.arange(0, ROW)
    run, child = number // batch, number % batch
    row, seed = offspring + number * n_var, kinds_keys + 2 * run
    base = X + (run * pop + tl.load(parents + run * 3 * batch + child)) * n_var
    mate = X + (run * pop + tl.load(parents + (run * 3 + 2) * batch + child)) * n_var
    word, move = words(seed, step, MATE, child + MOVE * batch), tl.load(kinds_moves + tl.load(operator + number))
    move = tl.where(move == ANY, below(word, MOVES), move)
    crossing, kinds = (move >= MUTATIONS) & (move < MOVES), tl.load(kinds_kind + place, mask=place < n_var, other=REAL)
    crossed = tl.where(crossing, kinds, REAL)
    taken = (crossed == CHOICE) & ((words(seed, step, CROSS, child * n_var + place) & 1) > 0)
    values = tl.where(
        taken, tl.load(mate + place, mask=taken, other=0), tl.load(base + place, mask=place < n_var, other=0)
    )
    tl.store(row + place, values, mask=tl.where(move == WRITTEN, REAL, kinds) > WHOLE)
    tl.debug_barrier()
    groups = (crossed > CHOICE) & (tl.load(kinds_size + place, mask=place < n_var, other=0) > 1)
    first = first_of(groups, place)
    while first < NEVER:
        size, luck = tl.load(kinds_size + first), words(seed, step, CROSS, child * n_var + first + place)
        cross_group(row + first, base + first, mate + first, luck, tl.load(kinds_kind + first), size, move, ROW)
        first = first_of(groups & (place >= first + size), place)
    tl.debug_barrier()
    column, chance = (
        below(words(seed, step, MATE, child + COLUMN * batch), n_var),
        words(seed, step, MATE, child + CHANCE * batch),
    )
    if tl.where(crossing, chance <= AFTER_CROSSING, move < MUTATIONS) & (tl.load(kinds_kind + column) > WHOLE):
        drawn = (column, words(seed, step, MATE, child + OTHER * batch), chance)
        how = tl.where(crossing, below(word & 0xFFFF, MUTATIONS * 32768), move)
        nudge(row, (kinds_kind, kinds_first, kinds_size, lower, upper), drawn, how, tl.zeros((), tl.int32), n_var, ROW)


LAUNCHES = {definition.vary_kinds: lambda a: holding(a, vary_kinds, a["runs"] * a["batch"], "ROW")}
