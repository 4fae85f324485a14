"""The moves within a block: which features each exchanges, and how it is made.

A move is given by a place `one` in the block and a random `word`, both `[runs, points, trials]`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.kernels.data import Kind
from torchmoead.support.random import below

REVERSE, SHIFT, SWAP = range(3)  # of an order
CHANGE = REVERSE  # of one option; in the other two moves, two columns swap theirs


def edge(one: Tensor, two: Tensor) -> Tensor:
    """Number a pair of different items, in whichever order they come."""
    high = torch.maximum(one, two)
    return (high * (high - 1) >> 1) + torch.minimum(one, two)


@dataclass
class Moves(ABC):
    """Each tensor is `[runs, points, size of the block]`."""

    levels: Tensor
    feature: Tensor  # the first of each place

    @abstractmethod
    def exchanged(self, codes: Tensor, move: int, one: Tensor, word: Tensor) -> tuple[list[Tensor], Tensor]:
        """Return the features that each trial adds and removes, in turn, and whether it is a move at all."""

    @abstractmethod
    def made(self, codes: Tensor, move: int, one: Tensor, word: Tensor) -> Tensor:
        """Return the codes after one trial."""


class OfOptions(Moves):
    def _other(self, codes: Tensor, one: Tensor, word: Tensor) -> Tensor:
        other = below(word, self.levels.gather(-1, one) - 1)
        return other + (other >= codes.gather(-1, one))

    def exchanged(self, codes: Tensor, move: int, one: Tensor, word: Tensor) -> tuple[list[Tensor], Tensor]:
        own, first = codes.gather(-1, one), self.feature.gather(-1, one)
        if move == CHANGE:
            return [first + self._other(codes, one, word), first + own], torch.ones_like(own, dtype=torch.bool)
        two = below(word, codes.shape[-1])
        other, second = codes.gather(-1, two), self.feature.gather(-1, two)
        fits = (other < self.levels.gather(-1, one)) & (own < self.levels.gather(-1, two))
        return [first + other, first + own, second + own, second + other], fits & (own != other)

    def made(self, codes: Tensor, move: int, one: Tensor, word: Tensor) -> Tensor:
        if move == CHANGE:
            return codes.scatter(-1, one, self._other(codes, one, word))
        return _swapped(codes, one, below(word, codes.shape[-1]))


class OfSubset(Moves):
    """Every move replaces one item. The items are left unsorted."""

    def exchanged(self, codes: Tensor, move: int, one: Tensor, word: Tensor) -> tuple[list[Tensor], Tensor]:
        item, first = below(word, self.levels[..., :1]), self.feature[..., :1]
        return [first + item, first + codes.gather(-1, one)], (item[..., None] != codes[..., None, :]).all(dim=-1)

    def made(self, codes: Tensor, move: int, one: Tensor, word: Tensor) -> Tensor:
        return codes.scatter(-1, one, below(word, self.levels[..., :1]))


class OfOrder(Moves):
    """Its last item counts as a neighbour of its first. Swaps are only made blind, so their features go unstated."""

    def exchanged(self, codes: Tensor, move: int, one: Tensor, word: Tensor) -> tuple[list[Tensor], Tensor]:
        size = codes.shape[-1]
        two = below(word, size)
        way = (two - one).sign()
        places = torch.cat([one - way, one, one + way, two, two + way], dim=-1) % size
        before, own, inner, other, after = codes.gather(-1, places).chunk(5, dim=-1)
        pairs = [(own, after), (before, own), (before, other), (other, after)]
        if move == SHIFT:
            pairs = [(own, after), (before, own), (before, inner), (other, after), (own, other), (own, inner)]
        edges = self.feature[..., :1] + edge(*(torch.stack(ends) for ends in zip(*pairs, strict=True)))
        return list(edges), (one != two) & ((one - two).abs() != size - 1)

    def made(self, codes: Tensor, move: int, one: Tensor, word: Tensor) -> Tensor:
        two, place = below(word, codes.shape[-1]), torch.arange(codes.shape[-1], device=codes.device)
        if move == SWAP:
            return _swapped(codes, one, two)
        between = (place >= torch.minimum(one, two)) & (place <= torch.maximum(one, two))
        source = one + two - place if move == REVERSE else torch.where(place == two, one, place + (two - one).sign())
        return codes.gather(-1, torch.where(between, source, place))


def _swapped(codes: Tensor, one: Tensor, two: Tensor) -> Tensor:
    return codes.scatter(-1, one, codes.gather(-1, two)).scatter(-1, two, codes.gather(-1, one))


MOVES_OF: dict[Kind, type[Moves]] = {Kind.CHOICE: OfOptions, Kind.SUBSET: OfSubset, Kind.PERMUTATION: OfOrder}
