"""Variation for the variables that are no numbers: choices, orders and subsets."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from torchmoead.kernels.data import Breeding, Group, Kind, Move, State
from torchmoead.kernels.stage import Record
from torchmoead.support import random
from torchmoead.support.random import Draws, below
from torchmoead.support.tensors import rows_at


class Bounds(Protocol):
    @property
    def lower(self) -> Tensor: ...

    @property
    def upper(self) -> Tensor: ...


@dataclass
class Kinds(Record):
    prefix = "kinds_"
    groups: tuple[Group, ...]
    keys: Tensor
    kind: Tensor  # [n_var], int32
    first: Tensor  # [n_var], int32: of the column's group
    size: Tensor
    moves: Tensor  # [operators], int32


COLUMN, OTHER, MOVE, CHANCE = range(4)  # the rows of a nudge's words
MUTATIONS, MOVES = 3, 5  # the first so many of `Move`
WRITTEN = max(Move) + 1  # in the place of a move: the operator has varied these variables itself
AFTER_CROSSING = random.word_limit(0.3)
REAL_NUDGE = 2.0**-21  # of the range, for each unit of a word's top 16 bits
WIDEST_DOUBLING = 20


def vary_kinds(state: State, plan: Breeding, kinds: Kinds, step: int) -> None:
    """A child either crosses its base with a mate, or is the base with one nudge."""
    (_, batch, n_var), draws = state.offspring.shape, Draws(kinds.keys, step)
    base, mate = (rows_at(state.X, state.parents[:, row].long()) for row in (0, 2))
    words, luck = draws.words(random.MATE, 4, batch), draws.words(random.CROSS, batch, n_var)
    move = kinds.moves[state.operator.long()].long()
    move = torch.where(move == Move.ANY.value, below(words[:, MOVE], MOVES), move)
    base = torch.where(move[..., None] == WRITTEN, state.offspring, base)
    crossing = (move >= MUTATIONS) & (move < MOVES)
    from_mate = crossing[..., None] & ((luck & 1) > 0)
    children = torch.where(kinds.kind > Kind.WHOLE.value, base, state.offspring)
    children = torch.where((kinds.kind == Kind.CHOICE.value) & from_mate, mate, children)
    for kind, first, size in kinds.groups:
        if kind != Kind.CHOICE and size > 1:
            own, theirs, taken, numbers = (each.narrow(-1, first, size) for each in (base, mate, from_mate, luck))
            crossed = _mixed(own, theirs, taken) if kind == Kind.SUBSET else _reordered(own, theirs, numbers, move)
            children.narrow(-1, first, size).copy_(crossed)
    chosen = torch.where(crossing, words[:, CHANCE] <= AFTER_CROSSING, move < MUTATIONS)
    chosen &= kinds.kind[below(words[:, COLUMN], n_var)] > Kind.WHOLE.value  # numbers have had their mutation
    move = torch.where(crossing, below(words[:, MOVE] & 0xFFFF, MUTATIONS << 15), move)
    state.offspring.copy_(nudged(children, plan, kinds, words, move, chosen, 0))


def _mixed(own: Tensor, theirs: Tensor, taken: Tensor) -> Tensor:
    """Pair the members that only one of two subsets has, in order, and take some of the mate's."""
    same = own[..., None] == theirs[..., None, :]
    only_own, offered = ~same.any(dim=-1), theirs.gather(-1, same.any(dim=-2).byte().argsort(dim=-1, stable=True))
    partners = offered.gather(-1, (only_own.cumsum(dim=-1) - 1).clamp(min=0))
    return torch.where(only_own & taken, partners, own).sort(dim=-1).values


def _reordered(own: Tensor, theirs: Tensor, words: Tensor, move: Tensor) -> Tensor:
    size = own.shape[-1]
    place, move = torch.arange(size, device=own.device), move[..., None]
    one, two = below(words[..., :1], size), below(words[..., 1:2], size)
    place_in_mate = theirs.argsort(dim=-1).gather(-1, own.long())
    # ORDER: the items of a stretch take the order that they have in the mate.
    low, high = torch.minimum(one, two), torch.maximum(one, two)
    keys = torch.where(place < low, place - size, torch.where(place > high, place + size, place_in_mate))
    # LINK: reverse a stretch, so that an item gets one of the neighbours that it has in the mate.
    wanted = (place_in_mate.gather(-1, one) + torch.where((two & 1) > 0, 1, size - 1)) % size
    other = (place_in_mate == wanted).byte().argmax(dim=-1, keepdim=True)
    low, high = torch.where(other > one, one + 1, other), torch.where(other > one, other, one - 1)
    linked = torch.where((move == Move.LINK.value) & (place >= low) & (place <= high), low + high - place, place)
    return own.gather(-1, torch.where(move == Move.ORDER.value, keys.argsort(dim=-1), linked))


def nudged(
    rows: Tensor, bounds: Bounds, kinds: Kinds, words: Tensor, move: Tensor, chosen: Tensor, turn: int
) -> Tensor:
    """Make the smallest change at one random column. A whole number's step may double with each `turn`."""
    place = torch.arange(rows.shape[-1], device=rows.device)
    column, word, upward = (
        below(words[:, COLUMN, :, None], len(place)),
        words[:, OTHER, :, None],
        words[:, CHANCE, :, None] & 1,
    )
    kind, first, size, lower, upper = (
        each[column] for each in (kinds.kind, kinds.first, kinds.size, bounds.lower, bounds.upper)
    )
    value, others = rows.gather(-1, column), (upper - lower).clamp(max=2**30).long()

    whole = (1 + below(word, others.clamp(max=2 ** min(turn // 2, WIDEST_DOUBLING)))).to(rows.dtype)
    length = torch.where(kind == Kind.REAL.value, (word >> 15).to(rows.dtype) * REAL_NUDGE * (upper - lower), whole)
    upward = ((upward > 0) | (value == lower)) & (value < upper)
    new = torch.where(upward, value + length, value - length).clamp(lower, upper)
    new = torch.where(
        kind == Kind.CHOICE.value, ((value.long() + 1 + below(word, others)) % (others + 1)).to(rows.dtype), new
    )

    # A subset takes the so-manyth index that it lacks, and shifts it to its place.
    inside, lacking = (place >= first) & (place < first + size), below(word, others + 1 - size)
    newcomer = lacking + (inside & (rows - (place - first) <= lacking)).sum(dim=-1, keepdim=True)
    home = first + (inside & (place != column) & (rows < newcomer)).sum(dim=-1, keepdim=True)
    swaps, is_order = (kind == Kind.SUBSET.value) & (size <= others), (kind == Kind.PERMUTATION.value) & (size > 1)
    new = torch.where(swaps, newcomer.to(rows.dtype), torch.where(kind > Kind.CHOICE.value, value, new))
    other = first + below(word, size - 1)
    other = torch.where(is_order, other + (other >= column), torch.where(swaps, home, column))

    move, low, high = (
        torch.where(is_order, move[..., None], Move.SHIFT.value),
        torch.minimum(column, other),
        torch.maximum(column, other),
    )
    shifted = torch.where(place == other, column, place + (other - column).sign())
    turned = (move == Move.REVERSE.value) | (place == low) | (place == high)
    source = torch.where(move == Move.SHIFT.value, shifted, torch.where(turned, low + high - place, place))
    source = torch.where((place >= low) & (place <= high), source, place)
    return torch.where(chosen[..., None], rows.scatter(-1, column, new).gather(-1, source), rows)
