"""Evaluate a batch of a differentiable problem, with one backward pass for all the parts that need slopes."""

from typing import Protocol

from torch import Tensor

from torchmoead.evolution.ask_tell import Search


class Reader(Protocol):
    """A part that needs the gradient of a weighted sum of the values, at some of the waiting batch's points."""

    def weigh(self, values: Tensor, first: int) -> Tensor:
        """Return a weight for each value of the points from this place on, which is zero for others' points."""

    def keep(self, gradients: Tensor, first: int) -> None: ...


class Slopes:
    def __init__(self, search: Search) -> None:
        self._task = search.task
        self.readers: list[Reader] = []

    def evaluate(self, X: Tensor, first: int) -> Tensor:
        def weigh(values: Tensor) -> Tensor:
            weights, *others = (reader.weigh(values, first) for reader in self.readers)
            return sum(others, weights)

        assert self._task.differentiate is not None
        values, gradients = self._task.differentiate(X, weigh)
        for reader in self.readers:
            reader.keep(gradients, first)
        return values


def read_slopes(search: Search, reader: Reader) -> None:
    if not isinstance(search.gradients, Slopes):
        search.gradients = Slopes(search)
    search.gradients.readers.append(reader)


def catch_up(search: Search) -> None:
    """Find the slopes of a batch whose values came from ask and tell, or from a journal."""
    assert search.gradients is not None
    search.gradients.evaluate(search.offspring, 0)
