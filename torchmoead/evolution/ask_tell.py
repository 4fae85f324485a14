"""A search holds an algorithm's state for all runs. It is asked for a batch of points, and is told their values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Constraints, Points
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.evaluate import violation_of
from torchmoead.kernels.torch.replace import mark_failures

TAGS = 3  # the mating pool, the operator and the ticket


class Batch(NamedTuple):
    """Points, with the tags that say how they were bred. Those that we did not breed have tags of -1."""

    X: Tensor  # [runs, points, n_var]
    tags: Tensor  # [runs, points, TAGS], int32

    @classmethod
    def untagged(cls, X: Tensor) -> "Batch":
        return cls(X, X.new_full((*X.shape[:2], TAGS), -1, dtype=torch.int32))

    @property
    def size(self) -> int:
        return self.X.shape[1]

    def part(self, start: int, end: int | None = None) -> "Batch":
        return Batch(self.X[:, start:end], self.tags[:, start:end])

    def then(self, other: "Batch") -> "Batch":
        return Batch(*(torch.cat(pair, dim=1) for pair in zip(self, other, strict=True)))


class Estimates(NamedTuple):
    """What a search knows of a noisy problem's true values."""

    points: Points
    errors: Tensor  # of F

    @classmethod
    def of(cls, search: "Search", X: Tensor, values: Tensor, errors: Tensor, least: int) -> "Estimates":
        """`values` are objectives, then constraints. An inequality must hold by a standard error."""
        n_obj, constraints = search.task.n_obj, search.constraints
        F, G = (
            values[..., :n_obj],
            values[..., n_obj:] + errors[..., n_obj:].nan_to_num(0) * (constraints.equality == 0),
        )
        violation = mark_failures(F, violation_of(constraints, G) if G.numel() else torch.zeros_like(F[..., 0]))
        rows = torch.arange(max(least, X.shape[1]), device=X.device) % X.shape[1]
        return cls(Points(X[:, rows], F[:, rows], violation[:, rows]), errors[:, rows, :n_obj])


class Part:
    """An addition to an algorithm, with its own state. Its stages join each generation in five places."""

    before_survival: Sequence[Stage] = ()
    after_survival: Sequence[Stage] = ()
    breeding: Sequence[Stage] = ()  # these alter the offspring
    last_breeding: Sequence[Stage] = ()  # these write valid points that nothing may alter
    after_breeding: Sequence[Stage] = ()

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        """Make the `number`-th draw of random points `[runs, points, n_var]` valid."""
        return points

    def shape_given_points(self, points: Tensor) -> Tensor:
        return points

    def lend(self, points: Tensor) -> None:
        """Hear of points that are handed out apart from the waiting batch."""

    def survey(self) -> None:
        """Look at the first population, before the algorithm does."""

    def survey_constraints(self, G: Tensor) -> None:
        """Look at the first population's constraints."""

    def begin(self) -> None:
        """Look at the first population, after the algorithm has."""

    def tensors(self) -> dict[str, Tensor]:
        return {}

    def results(self) -> Points | None:
        """Points that belong in the result besides the population."""
        return None

    def estimates(self) -> Estimates | None:
        return None


class Search(ABC):
    """The first population waits in `first`. After it, a batch waits in `offspring`, and `step` is its number."""

    backend: str
    stratified = False  # whether its first points must be spread with care
    gives_up = True  # if the whole first population fails

    def __init__(self, task: Task, pop: int, batch: int) -> None:
        if max(pop, batch) * task.n_var >= 2**31:
            raise ValueError(f"pop_size x n_var is {pop * task.n_var:,}; the limit is 2^31, so lower pop_size")
        self.task = task
        self.pop = pop
        self.batch = batch
        self.step = 0
        self.reported = pop  # the points in a result that is selected from more
        self.parts: list[Part] = []
        self.first = task.full(pop, task.n_var)
        self.offspring = task.full(batch, task.n_var)
        self.failures = task.full(dtype=torch.int64)
        n_con = len(task.tolerances)
        limits = torch.finfo(task.lower.dtype)
        self.constraints = Constraints(
            weights=task.full(1, n_con, value=1),
            equality=task.tensor([each is not None for each in task.tolerances], torch.int32),
            tolerance=task.tensor([each or 0 for each in task.tolerances]),
            limits=task.tensor([limits.tiny, limits.max / (2 * max(1, n_con)), 0]),
            G=task.full(batch, n_con),
        )

    @abstractmethod
    def start(self, F: Tensor, violation: Tensor, G: Tensor | None = None, *, warm: bool) -> None:
        """Take the values of the first population, which is `warm` if it holds given points."""

    @abstractmethod
    def ask(self, first: int) -> Tensor:
        """Return the waiting batch, with new points from this place on."""

    @abstractmethod
    def tell(self, F: Tensor, G: Tensor | None) -> None:
        """Take the values `[runs, batch, ...]` of the whole waiting batch."""

    def tell_many(self, X: Tensor, F: Tensor, G: Tensor | None) -> bool:
        """Take several batches of other points at once, and say whether it could."""
        return False

    @abstractmethod
    def ask_apart(self, count: int, number: int, pending: Callable[[], list[Tensor]]) -> Batch:
        """Return the `number`-th lot besides the waiting batch.

        About `count` points are wanted. `pending` gives each run's points that have no values yet.
        """

    @abstractmethod
    def release(self, promised: int) -> Batch:
        """Give up the waiting batch. At least its first `promised` places are returned."""

    def insert(self, lot: Batch, first: int) -> None:
        """Put points in the waiting batch, from this place on."""
        self.offspring[:, first : first + lot.size] = lot.X

    @abstractmethod
    def population(self) -> Points:
        """The points that a result starts from."""

    def standing(self) -> Points:
        """The points by which progress is judged."""
        return self.population()

    def archived(self) -> Points | None:
        """The points that a result may take besides the population."""
        return next(filter(None, (part.results() for part in self.parts)), None)

    def estimates(self) -> Estimates | None:
        """Under noise, the points that a result takes in the place of all others."""
        return next(filter(None, (part.estimates() for part in self.parts)), None)

    def tensors(self) -> dict[str, Tensor]:
        """Everything that a checkpoint holds besides `step`. Restoring copies into these."""
        own = {"X": self.first, "offspring": self.offspring, "failures": self.failures} | self.constraints.tensors()
        return own | {name: value for part in self.parts for name, value in part.tensors().items()}

    def restore(self, tensors: dict[str, Tensor], step: int) -> None:
        """What a file of an older format lacks keeps its first value."""
        for name, tensor in self.tensors().items():
            tensor.copy_(tensors.get(name, tensor))
        self.step = step
