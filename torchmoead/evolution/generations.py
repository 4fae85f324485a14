"""A search whose generation is a list of stages, which a back end runs on one state."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from torchmoead.evolution.ask_tell import Batch, Search
from torchmoead.evolution.breeding import Crossing, MatingPlan, breeding_plan
from torchmoead.evolution.breeding.definition import breed
from torchmoead.evolution.decomposed import Decomposed
from torchmoead.evolution.task import Task
from torchmoead.evolution.weighing.definition import weigh
from torchmoead.kernels.choice import with_backend
from torchmoead.kernels.data import Mapping, Points, Rows, State
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.engine import Engine
from torchmoead.kernels.torch.evaluate import evaluate, take_in
from torchmoead.kernels.trace.graph import Program
from torchmoead.support import random

APART_STEPS = 2**27  # the random numbers of `ask(count=)` lie far from those of the ordinary steps
ADAPT_PERIOD = 2  # populations' worth of evaluations


class Evolution(Search):
    """The tensors that all parts share. `roles.assemble` adds the parts, and `bind` turns their stages into calls."""

    engine: Engine

    def __init__(
        self, task: Task, pop: int, decomposed: Decomposed | None, mating: MatingPlan, crossings: Sequence[Crossing]
    ) -> None:
        batch, n_obj = mating.batch, task.n_obj
        super().__init__(task, pop, batch)
        self.decomposed = decomposed
        self.mating = mating
        self.shared: dict[str, Any] = {}  # what a component offers to later ones, under a name that it gives
        self.after_fused_evaluation: list[Stage] = []  # these see the values that fused generations keep from `tell`
        neighbours = task.tensor([[[0]] * pop], torch.int32) if decomposed is None else decomposed.neighbours
        self.plan = breeding_plan(task, mating, crossings, neighbours)
        even_odds = [random.word_limit((index + 1) / len(crossings)) for index in range(len(crossings))]
        self.state = State(
            X=self.first,
            F=task.full(n_obj, pop),
            violation=task.full(pop),
            ideal=task.full(n_obj, value=math.inf),
            scale=task.full(n_obj, value=1),
            utility=task.full(pop, value=1),
            earlier_F=task.full(n_obj, pop),
            failures=self.failures,
            odds=task.tensor([even_odds] * task.runs, torch.int32),
            offspring=self.offspring,
            pool=task.full(batch, dtype=torch.int32),
            operator=task.full(batch, dtype=torch.int32),
            gain=task.full(batch),
            parents=task.full(3, batch, dtype=torch.int32),
            child_id=task.full(batch, dtype=torch.int32),
            new_F=task.full(batch, n_obj),
            new_violation=task.full(batch),
            constrained=bool(task.tolerances),
        )

    @property
    def adapt_period(self) -> int:
        """The batches from one adaptation to the next."""
        return math.ceil(ADAPT_PERIOD * self.pop / self.batch)

    @property
    def subproblems(self) -> Decomposed:
        """For a component that has stated its need of them."""
        assert self.decomposed is not None
        return self.decomposed

    def bind(self) -> "Evolution":
        """Bind the stages to a back end, once all parts have joined.

        A bred batch always waits, so `stages` starts after the evaluation and ends with the next breeding.
        """
        weighing = [Stage(weigh, self.constraints)] if self.task.tolerances else []
        survival = self._of_parts("before_survival", "survival", "after_survival")
        breeding = [*self._of_parts("mating"), Stage(breed), *self._of_parts("breeding", "last_breeding")]
        self.stages = [*weighing, *survival, *breeding, *self._of_parts("after_breeding")]

        def calls_on(kind: type[Engine]) -> tuple[list[Callable[[int], None]], ...]:
            self.engine = kind(self.state, self.plan)
            return self.engine.calls(self.stages), self.engine.calls(breeding)

        like = self.task.lower
        calls_torch = self.decomposed is not None and self.decomposed.terms.own is not None
        unfit = "its kernels cannot call your own scalarization" if calls_torch else None
        self._calls, self._breeding = with_backend(calls_on, self.task.backend, like.device, unfit)
        self.backend = self.engine.name
        return self

    def _of_parts(self, *places: str) -> list[Stage]:
        return [stage for place in places for part in self.parts for stage in getattr(part, place)]

    def start(self, F: Tensor, violation: Tensor, G: Tensor | None = None, *, warm: bool) -> None:
        self.state.violation.copy_(take_in(self.state, F, violation))
        self.state.F.copy_(F.mT)
        for part in self.parts:
            part.survey()
            if G is not None:
                part.survey_constraints(G)
        for part in self.parts:
            part.arrange(warm=warm)
        for part in self.parts:
            part.begin()
        self.state.new_violation.zero_()  # where there are no constraints, nothing else writes it
        self._breed(0)

    def _breed(self, step: int) -> None:
        for call in self._breeding:
            call(step)

    def ask(self, first: int) -> Tensor:
        return self.offspring

    def tell(self, F: Tensor, G: Tensor | None) -> None:
        self.state.new_F.copy_(F)
        if G is not None:
            self.constraints.G.copy_(G)
        self.advance()

    def advance(self) -> None:
        """Take in the waiting batch, whose values are in `state.new_F` and `constraints.G`, and breed the next."""
        self.step += 1
        for call in self._calls:
            call(self.step)

    def fused(self, program: Program, function: Rows) -> Callable[[int], None]:
        """Return a function that runs so many generations, with a compiled objective as one more stage."""
        signs = self.task.tensor(self.task.signs)
        record = Mapping(program, function, self.offspring, self.state.new_F, signs, self.constraints.G)
        repeat = self.engine.repeating([Stage(evaluate, record), *self.after_fused_evaluation, *self.stages])

        def run(generations: int) -> None:
            repeat(self.step + 1, generations)
            self.step += generations

        return run

    def ask_apart(self, count: int, number: int, pending: Callable[[], list[Tensor]]) -> Batch:
        waiting = self.release(self.batch)
        try:
            self._breed(APART_STEPS + number)
            bred = self.release(self.batch)
        finally:
            self.insert(waiting, 0)
        for part in self.parts:
            part.lend(bred.X)
        return bred

    def release(self, promised: int) -> Batch:
        return Batch(self.offspring.clone(), torch.stack(self.state.tags(), dim=-1))

    def insert(self, batch: Batch, first: int) -> None:
        super().insert(batch, first)
        for target, tags in zip(self.state.tags(), batch.tags.unbind(-1), strict=True):
            target[:, first : first + batch.size] = tags

    def run_now(self, stages: Sequence[Stage]) -> None:
        for call in self.engine.calls(stages):
            call(0)  # at which every stage is due

    def population(self) -> Points:
        return self.state.population()

    def tensors(self) -> dict[str, Tensor]:
        return super().tensors() | self.state.tensors()
