"""The search of MOEA/D: Algorithm 2, with the optional archive, normalisation, relocation and preference."""

import math
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from torchmoead.algorithms import adaptation, relocation
from torchmoead.algorithms.base import Points, Search, Setting, breeding_plan
from torchmoead.algorithms.preference import focused
from torchmoead.directions import BLOCK, nearest_neighbours
from torchmoead.kernels.data import Archive, Crossover, Rule, Subproblems
from torchmoead.kernels.torch.replace import fitness_of
from torchmoead.scalarization import Form, Terms, as_scalarization, scaled_terms

if TYPE_CHECKING:
    from torchmoead.algorithms.moead import MOEAD

RULES = {"mfi": Rule.MFI, "random": Rule.RANDOM, "min-fitness": Rule.MIN_FITNESS}
TOURNAMENT = 10
UTILITY_PERIOD = 30  # generations
LARGEST_MATCHING = 2000
ADAPT_PERIOD = 2  # populations' worth of evaluations
RELOCATION_PERIOD = 10  # adaptations
CAPACITY = 7  # of the archive, in populations


def archive_capacity(pop: int) -> int:
    return BLOCK * math.ceil(max(2 * pop, min(CAPACITY * pop, 1024)) / BLOCK)


def generation_size(pop: int, n_obj: int, allocation: bool) -> int:
    """A fifth of the population, unless the axes would leave no place for a tournament."""
    if not allocation:
        return pop
    return pop // 5 if pop // 5 > n_obj else min(pop, 2 * n_obj)


class Decomposition(Search):
    def __init__(self, algorithm: "MOEAD", setting: Setting) -> None:
        n_obj, operators = setting.n_obj, len(algorithm._variations)
        pop = algorithm._population(n_obj)
        generation = generation_size(pop, n_obj, algorithm.allocation)
        batch = algorithm.offspring_batch or generation
        if batch > generation:
            raise ValueError(
                f"offspring_batch is {batch}, but a generation has {generation} offspring; "
                f"choose from 1 to {generation}"
            )
        super().__init__(setting, pop, batch, operators)
        self.algorithm = algorithm
        self._utility_period = UTILITY_PERIOD * generation if algorithm.allocation else 0
        self._adapt_period = math.ceil(ADAPT_PERIOD * pop / batch)
        self._moves = algorithm.relocate and pop <= relocation.LARGEST_POPULATION
        self._adapts = algorithm.normalize or operators > 1 or algorithm.preference is not None
        self._scalarization = as_scalarization(algorithm.scalarization)
        with torch.device("cpu"):
            weights = algorithm._weights(n_obj)
            subproblems = self._subproblems(weights)
            spaces = self._scalarization._directions(weights).view(-1, pop, n_obj)
            neighbours = torch.stack([nearest_neighbours(space, min(algorithm.neighbours, pop)) for space in spaces])
        if self._moves:
            neighbours = neighbours.expand(setting.runs, -1, -1)
        axes = (weights.amax(dim=1) == 1).nonzero().flatten().tolist()[:n_obj] if generation > n_obj else []
        plan = breeding_plan(
            setting,
            algorithm._variations,
            Crossover.SBX_WITH_BASE if operators > 1 else Crossover.SBX_OF_MATES,
            generation=generation,
            tournament=TOURNAMENT * algorithm.allocation,
            neighbours=neighbours,
            locality=algorithm.locality,
            axes=axes,
        )
        self.engine = setting.engine(own_scalarization=subproblems.form == Form.OWN)(self.state, plan, subproblems)
        self._weights = setting.tensor(weights.expand(setting.runs, -1, -1) if self._moves else weights)
        self._first_range = setting.full(n_obj)
        self._merit = setting.full(operators, value=1 / operators)
        log_length = self._adapt_period if operators > 1 else 0
        self._operator_log = setting.full(log_length, batch, dtype=torch.int32)
        self._gain_log = setting.full(log_length, batch)
        self._archive = None
        if algorithm.archive or self._moves:
            capacity = archive_capacity(pop)
            self._archive = Archive(
                setting.full(capacity, len(setting.lower)),
                setting.full(n_obj, capacity, value=math.inf),
                setting.full(capacity, value=-1, dtype=torch.float32),
            )
        if algorithm.preference is not None:
            self._aspiration = setting.tensor(
                [value * sign for value, sign in zip(algorithm.preference.point, setting.signs, strict=True)]
            )

    def _subproblems(self, weights: Tensor) -> Subproblems:
        algorithm, setting = self.algorithm, self.setting
        terms = self._scalarization._terms(weights)
        coefficients = terms.coefficients.view(-1, *weights.shape)
        if len(coefficients) not in (1, setting.runs):
            raise ValueError(
                f"p has {len(coefficients)} values, but there are {setting.runs} seeds; give one p, "
                "or one for each seed"
            )
        if not (coefficients < math.sqrt(torch.finfo(setting.lower.dtype).max)).all():
            raise ValueError(
                f"the scalarization's coefficients overflow {setting.lower.dtype}; choose a larger p or a smaller c(w)"
            )
        if algorithm.preference is not None and len(algorithm.preference.point) != setting.n_obj:
            raise ValueError(
                f"the preference's point has {len(algorithm.preference.point)} values; "
                f"give one for each of the {setting.n_obj} objectives"
            )
        if algorithm.preference is not None or self._moves:
            if terms.coefficients.ndim > 2:
                raise ValueError(
                    "a preference or relocation cannot be combined with one p for each run; give a single p"
                )
            coefficients = coefficients.expand(setting.runs, -1, -1)
        subproblems = Subproblems(
            form=terms.form,
            coefficients=setting.tensor(coefficients.mT),
            reach=setting.tensor(coefficients.mT),
            factor=setting.tensor(terms.factor.expand(len(coefficients), -1)),
            theta=terms.theta,
            own=terms.own,
            rule=RULES[algorithm.replacement],
            replacements=min(algorithm.max_replacements, self.pop),
        )
        subproblems.update_reach()
        return subproblems

    def _begin(self, *, warm: bool) -> None:
        state = self.state
        self._follow_population()
        if warm and self.pop <= LARGEST_MATCHING:
            self._match_to_subproblems()
        state.earlier_F.copy_(torch.where(state.violation[:, None] == 0, state.F, math.inf))
        if self._archive is not None:
            for first in range(0, self.pop, self.batch):
                X, F, violation = (
                    values.narrow(1, min(first, self.pop - self.batch), self.batch) for values in self.population()
                )
                state.offspring.copy_(X)
                self.engine.add_to_archive(self._archive, F.flatten(0, 1), violation.contiguous().view(-1))

    def _match_to_subproblems(self) -> None:
        """Seat each given point where it fits, or a fitter offspring would soon overwrite it."""
        from scipy.optimize import linear_sum_assignment

        rows = [
            fitness_of(self.state, self.engine.subproblems, F[:, None, None]).cpu() for F in self.state.F.unbind(-1)
        ]
        orders = []
        for run in range(self.setting.runs):
            cost = torch.cat([row[run] for row in rows]).double().clamp(min=1e-30).log().nan_to_num(0, 0, 0)
            cost[self.state.violation[run].cpu() > 0] = 0
            orders.append(torch.from_numpy(linear_sum_assignment(cost.T.numpy())[1]))
        self.keep(self.population(), torch.stack(orders).to(self.state.X.device))

    def advance(self, F: Tensor, violation: Tensor | None) -> None:
        step, period = self.step, self._utility_period
        update_utility = period > 0 and (step + 1) * self.batch % period < self.batch
        if self._archive is not None:
            self.engine.add_to_archive(self._archive, F, violation)
        choosing = self._adapts and self._merit.shape[1] > 1
        if choosing:
            self._operator_log.select(1, step % self._adapt_period).copy_(self.state.operator)
        self.engine.advance(F, violation, step, update_utility)
        self.step += 1
        if choosing:
            self._gain_log.select(1, step % self._adapt_period).copy_(self.state.gain)
        if self._adapts and self.step % self._adapt_period == 0:
            self._follow_population()
            if choosing:
                adaptation.update_odds(self.state, self._merit, self._operator_log, self._gain_log)

        if self._moves and self.step % (RELOCATION_PERIOD * self._adapt_period) == 0:
            self._relocate()

    def _relocate(self) -> None:
        assert self._archive is not None
        relocation.relocate(self.engine, self._archive, self._weights)
        self._adopt(self._scalarization._terms(self._weights))
        neighbours = self.engine.plan.neighbours
        neighbours.copy_(relocation.closest(self._scalarization._directions(self._weights), neighbours.shape[-1])[0])

    def _follow_population(self) -> None:
        state, preference = self.state, self.algorithm.preference
        if self.algorithm.normalize:
            adaptation.update_scale(state, self._first_range)
        if preference is not None:
            weights, factor = focused(self._weights, (self._aspiration - state.ideal) * state.scale, preference.width)
            self._adopt(scaled_terms(self._scalarization._terms(weights), factor))

    def _adopt(self, terms: Terms) -> None:
        subproblems = self.engine.subproblems
        subproblems.coefficients.copy_(terms.coefficients.mT)
        subproblems.factor.copy_(terms.factor)
        subproblems.update_reach()

    def tensors(self) -> dict[str, Tensor]:
        archive = {} if self._archive is None else self._archive.tensors()
        return {
            **super().tensors(),
            **self.engine.subproblems.tensors(),
            **{f"archive_{name}": value for name, value in archive.items()},
            "weights": self._weights,
            "neighbours": self.engine.plan.neighbours,
            "axes": self.engine.plan.axes,
            "first_range": self._first_range,
            "merit": self._merit,
            "operator_log": self._operator_log,
            "gain_log": self._gain_log,
        }

    def archived(self) -> Points | None:
        if self._archive is None or not self.algorithm.archive:
            return None
        gap = self._archive.gap
        return Points(self._archive.X, self._archive.F.mT, torch.where(gap < 0, math.inf, torch.zeros_like(gap)))
