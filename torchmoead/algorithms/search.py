"""A search holds an algorithm's state for all runs, and puts its generation together from stages."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from torchmoead.algorithms.base import Setting
from torchmoead.kernels.choice import with_backend
from torchmoead.kernels.data import Breeding, Constraints, Objective, Points, Rows, State
from torchmoead.kernels.stage import Record, Stage
from torchmoead.kernels.torch.breed import breed
from torchmoead.kernels.torch.engine import Engine
from torchmoead.kernels.torch.evaluate import evaluate, weigh
from torchmoead.kernels.torch.replace import take_in
from torchmoead.kernels.trace.graph import Traced
from torchmoead.support import random

SPARE_STEPS = 2**27  # their random numbers lie far from those of the ordinary steps


class Part:
    """An addition to an algorithm, with its own state. Its stages join each generation in four places."""

    before_survival: Sequence[Stage] = ()
    after_survival: Sequence[Stage] = ()
    breeding: Sequence[Stage] = ()  # these alter the offspring
    after_breeding: Sequence[Stage] = ()

    def shape_first_points(self, points: Tensor, number: int) -> Tensor:
        """Make the `number`-th draw of random points `[runs, points, n_var]` valid."""
        return points

    def shape_given_points(self, points: Tensor) -> Tensor:
        return points

    def lend(self, points: Tensor) -> None:
        """Hear of points that are handed out apart from the waiting batch."""

    def survey(self, search: "Search") -> None:
        """Look at the first population, before the algorithm does."""

    def begin(self, search: "Search") -> None:
        """Look at the first population, after the algorithm has."""

    def tensors(self) -> dict[str, Tensor]:
        return {}

    def results(self) -> Points | None:
        """Points that belong in the result besides the population."""
        return None


class Search(ABC):
    """A bred batch always waits in `state.offspring`, and `step` is its number."""

    engine: Engine
    unfit: str | None = None  # why only the torch back end can run it
    stratified = False  # whether its first points must be spread with care
    gives_up = True  # if the whole first population fails

    def __init__(self, setting: Setting, pop: int, batch: int, plan: Breeding) -> None:
        n_var, n_obj, operators = setting.n_var, setting.n_obj, len(plan.crossover)
        if max(pop, batch) * n_var >= 2**31:
            raise ValueError(f"pop_size x n_var is {pop * n_var:,}; the limit is 2^31, so lower pop_size")
        self.setting, self.pop, self.batch, self.plan, self.step = setting, pop, batch, plan, 0
        self.parts: list[Part] = []
        self.reported = pop  # the points in a result that is selected from more
        even_odds = [random.word_limit((index + 1) / operators) for index in range(operators)]
        self.state = State(
            X=setting.full(pop, n_var),
            F=setting.full(n_obj, pop),
            violation=setting.full(pop),
            ideal=setting.full(n_obj, value=math.inf),
            scale=setting.full(n_obj, value=1),
            utility=setting.full(pop, value=1),
            earlier_F=setting.full(n_obj, pop),
            failures=setting.full(dtype=torch.int64),
            odds=setting.tensor([even_odds] * setting.runs, torch.int32),
            offspring=setting.full(batch, n_var),
            pool=setting.full(batch, dtype=torch.int32),
            operator=setting.full(batch, dtype=torch.int32),
            gain=setting.full(batch),
            parents=setting.full(3, batch, dtype=torch.int32),
            ticket=setting.full(batch, dtype=torch.int32),
            new_F=setting.full(batch, n_obj),
            new_violation=setting.full(batch),
        )
        n_con, limits = len(setting.tolerances), torch.finfo(setting.lower.dtype)
        self.constraints = Constraints(
            weights=setting.full(1, n_con, value=1),
            equality=setting.tensor([each is not None for each in setting.tolerances], torch.int32),
            tolerance=setting.tensor([each or 0 for each in setting.tolerances]),
            limits=setting.tensor([limits.tiny, limits.max / (2 * max(1, n_con)), 0]),
            G=setting.full(batch, n_con),
        )

    @abstractmethod
    def begin(self, *, warm: bool) -> None:
        """Prepare the evaluated first population, which is `warm` if it holds given points."""

    @abstractmethod
    def survival(self) -> list[Stage]:
        """The stages that apply an evaluated batch to the population."""

    def assemble(self) -> None:
        """Bind the stages to a back end, once all parts have joined."""

        def of_parts(place: str) -> list[Stage]:
            return [stage for part in self.parts for stage in getattr(part, place)]

        breeding = [Stage(breed), *of_parts("breeding")]
        survival = [*of_parts("before_survival"), *self.survival(), *of_parts("after_survival")]
        weighing = [Stage(weigh, self.constraints)] if self.setting.tolerances else []
        self.generation = [*weighing, *survival, *breeding, *of_parts("after_breeding")]

        def bind(kind: type[Engine]) -> tuple[list[Callable[[int], None]], ...]:
            self.engine = kind(self.state, self.plan)
            return self.engine.calls(breeding), self.engine.calls(self.generation)

        like = self.setting.lower
        self._breeding, self._generation = with_backend(bind, self.setting.backend, like.device, like.dtype, self.unfit)

    def start(self, F: Tensor, violation: Tensor, *, warm: bool, G: Tensor | None = None) -> None:
        """Take the evaluation `[runs, pop, ...]` of `state.X`, and breed the first batch."""
        self.state.violation.copy_(take_in(self.state, F, violation))
        self.state.F.copy_(F.mT)
        for part in self.parts:
            part.survey(self)
        self.begin(warm=warm)
        for part in self.parts:
            part.begin(self)
        self.state.new_violation.zero_()  # where there are no constraints, nothing else writes it
        self.breed(0)

    def breed(self, step: int) -> None:
        for call in self._breeding:
            call(step)

    @property
    def breeds_ahead(self) -> bool:
        return type(self).breed_the_rest is Search.breed_the_rest

    def breed_the_rest(self, first: int) -> None:  # noqa: B027
        """For an algorithm that does not breed ahead: fill the waiting batch, from this place on."""

    def tags(self) -> Tensor:
        """How each waiting point was bred, `[runs, batch, 3]`."""
        return torch.stack(self.state.tags(), dim=-1)

    def spare(self, count: int, number: int, pending: list[Tensor]) -> tuple[Tensor, Tensor]:
        """Breed the `number`-th batch apart from the waiting one, and return it with its tags.

        About `count` points are wanted, and each run's `pending` points have no values yet.
        """
        waiting = [self.state.offspring, *self.state.tags()]
        saved = [each.clone() for each in waiting]
        try:
            self.breed(SPARE_STEPS + number)
            bred = self.state.offspring.clone(), self.tags()
        finally:
            for target, values in zip(waiting, saved, strict=True):
                target.copy_(values)
        for part in self.parts:
            part.lend(bred[0])
        return bred

    def advance(self) -> None:
        """Take in the waiting batch, whose evaluation is in `state.new_F` and `constraints.G`, and breed the next."""
        self.step += 1
        for call in self._generation:
            call(self.step)

    def leaping(self, traced: Traced, function: Rows) -> Callable[[int], None]:
        """Return a function that evaluates and advances so many generations, with a compiled objective."""
        objective = Objective(traced, function, self.setting.tensor(self.setting.signs), self.constraints.G)
        repeat = self.engine.repeating([Stage(evaluate, objective), *self.generation])

        def leap(generations: int) -> None:
            repeat(self.step + 1, generations)
            self.step += generations

        return leap

    def run_now(self, *stages: Stage) -> None:
        for call in self.engine.calls(stages):
            call(0)  # at which every stage is due

    def tensors(self) -> dict[str, Tensor]:
        """Everything that a checkpoint holds besides `step`. Restoring copies into these."""
        owners: list[Record | Part] = [self.state, self.constraints, *self.parts]
        return {name: value for owner in owners for name, value in owner.tensors().items()}

    def restore(self, tensors: dict[str, Tensor], step: int) -> None:
        """What a file of an older format lacks keeps its first value."""
        for name, tensor in self.tensors().items():
            tensor.copy_(tensors.get(name, tensor))
        self.step = step

    def standing(self) -> Points:
        """The points by which progress is judged."""
        return self.state.population()

    def archived(self) -> Points | None:
        return next(filter(None, (part.results() for part in self.parts)), None)
