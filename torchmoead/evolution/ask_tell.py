"""A search holds an algorithm's state for all runs. It is asked for a batch of points, and is told their values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import torch
from torch import Tensor

from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Constraints, Points
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.evaluate import mark_failures, violation_of

TAGS = 3  # the mating pool, the operator and the child's id
# The tensors that had other names up to format 4.
RENAMED = {"ticket": "child_id", "scout_tickets": "scout_ids", "bridge_ticket": "bridge_child_id"}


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

    @property
    def is_awaited(self) -> Tensor:
        """Mark the points that no operator bred and whose values a part waits for, `[runs, points]`."""
        _, operator, child_id = self.tags.unbind(-1)
        return (operator < 0) & (child_id >= 0)

    def part(self, start: int, end: int | None = None) -> "Batch":
        return Batch(self.X[:, start:end], self.tags[:, start:end])

    def then(self, other: "Batch") -> "Batch":
        return Batch(*(torch.cat(pair, dim=1) for pair in zip(self, other, strict=True)))


class Estimates(NamedTuple):
    """What a search knows of a noisy problem's true values."""

    points: Points
    errors: Tensor  # of F
    G: Tensor | None = None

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
        return cls(Points(X[:, rows], F[:, rows], violation[:, rows]), errors[:, rows, :n_obj], values[:, rows, n_obj:])


class Part:
    """What a component adds to one search: its tensors, and its stages in these places of each generation."""

    before_survival: Sequence[Stage] = ()
    survival: Sequence[Stage] = ()
    after_survival: Sequence[Stage] = ()
    mating: Sequence[Stage] = ()  # these choose the parents, which are then crossed and mutated
    breeding: Sequence[Stage] = ()  # these alter the offspring
    last_breeding: Sequence[Stage] = ()  # these write valid points that nothing may alter
    after_breeding: Sequence[Stage] = ()

    def __init__(self, **places: Sequence[Stage]) -> None:
        """A part that has no tensors is just its stages."""
        for place, stages in places.items():
            setattr(self, place, stages)

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        """Make the `number`-th draw of random points `[runs, points, n_var]` valid."""
        return points

    def shape_given_points(self, points: Tensor) -> Tensor:
        return points

    def lend(self, points: Tensor) -> None:
        """Called with the points that `ask(count=)` returned."""

    def survey(self) -> None:
        """Look at the first population, as it was evaluated."""

    def survey_constraints(self, G: Tensor) -> None:
        """Look at the first population's constraints."""

    def arrange(self, *, warm: bool) -> None:
        """Put the first population in order. It is `warm` if it holds given points."""

    def begin(self) -> None:
        """Look at the first population, once it is in order."""

    def restore(self, tensors: dict[str, Tensor]) -> None:
        """Make room for stored tensors whose names or shapes are not fixed."""

    def tensors(self) -> dict[str, Tensor]:
        return {}

    def results(self) -> Points | None:
        """Points that belong in the result besides the population."""
        return None

    def unwanted(self) -> Tensor | None:
        """Mark the members, and then the archived points, that a result passes over: `[runs, points]`."""
        return None

    def estimates(self) -> Estimates | None:
        return None


class Gradients(Protocol):
    def evaluate(self, X: Tensor, first: int) -> Tensor:
        """Return the values of the waiting batch's points from this place on."""


class Search(ABC):
    """The first population waits in `first`. After it, a batch waits in `offspring`, and `step` is its number."""

    backend: str
    stratified = False  # whether its first points must be spread with care
    gives_up = True  # if the whole first population fails
    gradients: Gradients | None = None  # the part that evaluates each batch, as it needs the slopes

    def __init__(self, task: Task, pop: int, batch: int) -> None:
        if max(pop, batch) * task.n_var >= 2**31:
            raise ValueError(f"pop_size x n_var is {pop * task.n_var:,}; the limit is 2^31, so lower pop_size")
        self.task = task
        self.pop = pop
        self.batch = batch
        self.step = 0
        self.unpaid = 0  # the points that it has been told at no cost
        self.reported = pop  # the points in a result that is selected from more
        self.parts: list[Part] = []
        self.compilable: list[Any] = []  # the parts for the user's operators that `minimize` may compile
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
        """Return the `number`-th batch besides the waiting batch.

        About `count` points are wanted. `pending` gives each run's points that have no values yet.
        """

    @abstractmethod
    def release(self, promised: int) -> Batch:
        """Give up the waiting batch. At least its first `promised` places are returned."""

    def insert(self, batch: Batch, first: int) -> None:
        """Put points in the waiting batch, from this place on."""
        self.offspring[:, first : first + batch.size] = batch.X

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
        tensors = {RENAMED.get(name, name): values for name, values in tensors.items()}
        for part in self.parts:
            part.restore(tensors)
        for name, tensor in self.tensors().items():
            tensor.copy_(tensors.get(name, tensor))
        self.step = step
