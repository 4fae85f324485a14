"""Keep luck from holding a population, and report values that luck did not choose.

The search goes in rounds of three phases:

    search    The algorithm runs. Its members' values slowly worsen, so a lucky draw soon loses its place.
    audition  Each finalist is a member, or the mean of what that subproblem has lately held, in which the errors of
              choice cancel. A few draws of both show where a mean is no good, as between two parts of a front.
    measure   The finalists are drawn again and again. Only these draws are reported, smoothed along the front.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import torch
from torch import Tensor

from torchmoead.algorithms.features import Features
from torchmoead.directions import farthest_points
from torchmoead.evolution.ask_tell import Estimates, Part
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record, Stage
from torchmoead.kernels.torch.evaluate import mark_failures, violation_of
from torchmoead.support.tensors import rows_at

REMEASURED = -2  # in the place of an operator
MOST_FINALISTS = 120
FIRST_SEARCH, SEARCH_GROWTH, LONGEST_SEARCH = 6, 24, 60  # in populations' worth of evaluations
AUDITION_DRAWS, FIRST_DRAWS, DRAWS_GROWTH, MOST_DRAWS = 1, 3, 2, 12  # of each point
AGEING = 0.3  # standard deviations, in a population's worth of evaluations
LUCKIEST = 3.0  # standard deviations
MEMORY = 0.6  # of a round's search, over which members are averaged
CLEARLY_WORSE = 2.5  # standard errors
MARGIN = 1.5  # standard deviations, by which the search keeps an inequality


class Phase(IntEnum):
    SEARCH = 0
    AUDITION = 1
    MEASURE = 2


@dataclass
class Tally(Record):
    """Points, with the draws of their objectives and constraints."""

    X: Tensor
    sums: Tensor  # from `origin`, against cancellation
    squares: Tensor
    counts: Tensor  # of the finite ones
    origin: Tensor

    def clear(self) -> None:
        for each in (self.sums, self.squares, self.counts):
            each.zero_()

    def add(self, slots: Tensor, values: Tensor, counted: Tensor) -> None:
        counted, slots = counted[..., None] & values.isfinite(), slots[..., None].expand_as(values)
        first = torch.full_like(self.origin, math.inf).scatter_reduce(
            1, slots, torch.where(counted, values, math.inf), "amin"
        )
        torch.where((self.counts == 0) & (first < math.inf), first, self.origin, out=self.origin)
        offsets = torch.where(counted, values - self.origin.gather(1, slots), 0)
        for total, each in ((self.sums, offsets), (self.squares, offsets**2), (self.counts, counted.to(offsets))):
            total.scatter_add_(1, slots, each)

    def means(self) -> Tensor:
        return self.origin + self.sums / self.counts

    def deviation(self) -> Tensor:
        """Of one draw, `[runs, 1, values]`."""
        scatter = (self.squares - self.sums**2 / self.counts.clamp(min=1)).clamp(min=0).sum(dim=1, keepdim=True)
        return (scatter / (self.counts - 1).clamp(min=0).sum(dim=1, keepdim=True).clamp(min=1)).sqrt()


class Remeasuring(Part):
    def __init__(self, search: Evolution) -> None:
        task, width = search.task, search.task.n_obj + len(search.task.tolerances)
        self._search = search
        self._count = count = min(search.pop, MOST_FINALISTS)
        self._blends = search.decomposed is not None  # elsewhere, a member's place means nothing
        weights = search.subproblems.first_weights.numpy() if self._blends and count < search.pop else None
        places = range(count) if weights is None else sorted(farthest_points(weights, count, [0]))
        self._places = task.tensor([list(places)] * task.runs, torch.int64)
        self._real = task.tensor([column not in task.integer for column in range(task.n_var)], torch.bool)
        self._tallies = {
            name: Tally(task.full(size, task.n_var), *(task.full(size, width) for _ in range(4)))
            for name, size in (("contenders", 2 * count), ("finalists", count), ("reported", count))
        }
        self._average = torch.zeros_like(search.first)
        self._least = task.full(task.n_obj, value=math.inf)
        self._deviation = task.full(1, width)
        # The round, its phase, and the phase's evaluations that were told and that were handed out.
        self._clock = torch.zeros(4, dtype=torch.int64, device="cpu")
        self.before_survival = [Stage(self._hear)]
        self.last_breeding = [Stage(self._send)]

    def begin(self) -> None:
        self._average.copy_(self._search.first)

    def _length(self, number: int, phase: int) -> int:
        if phase == Phase.SEARCH:
            return min(FIRST_SEARCH + SEARCH_GROWTH * number, LONGEST_SEARCH) * self._search.pop
        if phase == Phase.AUDITION:
            return 2 * self._count * AUDITION_DRAWS * (self._blends and number > 0)
        return self._count * min(FIRST_DRAWS + DRAWS_GROWTH * number, MOST_DRAWS)

    def _tally(self, phase: int) -> Tally:
        return self._tallies["contenders" if phase == Phase.AUDITION else "finalists"]

    def _send(self, state: State, plan: Breeding, step: int) -> None:
        _, phase, _, given = self._clock.tolist()
        if phase != Phase.SEARCH:
            X = self._tally(phase).X
            slots = (torch.arange(self._search.batch, device=X.device) + given) % X.shape[1]
            state.offspring.copy_(X[:, slots])
            state.child_id.copy_(slots)
            state.operator.fill_(REMEASURED)
            self._clock[3] += self._search.batch

    def _hear(self, state: State, plan: Breeding, step: int) -> None:
        search, n_obj = self._search, state.F.shape[1]
        number, phase, told, _ = self._clock.tolist()
        G, remeasured = search.constraints.G, state.operator == REMEASURED
        if G.numel():
            margin = MARGIN * self._deviation[..., n_obj:] * (search.constraints.equality == 0)
            state.new_violation.copy_(violation_of(search.constraints, G + margin))
        if phase == Phase.SEARCH:
            self._age(state, self._length(number, phase))
        else:
            tally = self._tally(phase)
            slots = state.child_id.long().clamp(0, tally.X.shape[1] - 1)
            ours = remeasured & (rows_at(tally.X, slots) == state.offspring).all(dim=-1)
            tally.add(slots, torch.cat([state.new_F, G], dim=-1), ours)
        self._discount_the_luckiest(state)
        self._clock[2] = told = told + search.batch
        while told >= self._length(number, phase):
            (self._nominate, self._choose, self._report)[phase](state)
            number, phase, told = number + (phase == Phase.MEASURE), (phase + 1) % len(Phase), 0
            self._clock.copy_(torch.tensor([number, phase, 0, 0]))

    def _discount_the_luckiest(self, state: State) -> None:
        """The least of many draws lies far below the ideal point, and would turn most directions off the front."""
        feasible = mark_failures(state.new_F, state.new_violation)[..., None] == 0
        least = torch.where(feasible, state.new_F, math.inf).amin(dim=1)
        torch.minimum(torch.minimum(self._least, least), state.ideal, out=self._least)
        floor = self._least + LUCKIEST * self._deviation[:, 0, : state.F.shape[1]]
        state.ideal.copy_(floor)
        floor = floor.nan_to_num(posinf=-math.inf)
        state.F.clamp_(min=floor[..., None])
        torch.where(feasible, state.new_F.clamp(min=floor[:, None]), state.new_F, out=state.new_F)

    def _age(self, state: State, length: int) -> None:
        share = self._search.batch / self._search.pop
        state.F += AGEING * share * self._deviation.mT[:, : state.F.shape[1]]
        self._average.lerp_(state.X, min(1, self._search.batch / (MEMORY * length)))

    def _nominate(self, state: State) -> None:
        members = rows_at(state.X, self._places)
        task = self._search.task
        blends = torch.where(self._real, rows_at(self._average, self._places), members).clamp(task.lower, task.upper)
        for part in self._search.parts:
            blends = part.shape_given_points(blends)
            if task.linear is not None:  # a known point may break the rules, and must not be evaluated so
                members = part.shape_given_points(members)
        self._tallies["contenders"].X.copy_(torch.cat([members, blends], dim=1))
        self._tallies["contenders"].clear()

    def _choose(self, state: State) -> None:
        """A mean stands unless its member is clearly better, and no worse in anything."""
        contenders, n_obj = self._tallies["contenders"], state.F.shape[1]
        means = contenders.means()
        violation = violation_of(self._search.constraints, means[..., n_obj:]) if means.shape[-1] > n_obj else None
        member, blend = means.split(self._count, dim=1)
        error = self._deviation * math.sqrt(2 / AUDITION_DRAWS)
        scale = state.scale[:, None]
        loss = ((blend - member)[..., :n_obj] * scale).sum(dim=-1)
        sound = loss <= CLEARLY_WORSE * (error[..., :n_obj] * scale).norm(dim=-1)
        if violation is not None:
            broken = violation_of(
                self._search.constraints,
                blend[..., n_obj:] - error[..., n_obj:] * (self._search.constraints.equality == 0),
            )
            sound &= broken <= violation[:, : self._count]
        finalists = self._tallies["finalists"]
        torch.where(sound[..., None], contenders.X[:, self._count :], contenders.X[:, : self._count], out=finalists.X)
        finalists.clear()

    def _report(self, state: State) -> None:
        for name, values in self._tallies["finalists"].tensors().items():
            getattr(self._tallies["reported"], name).copy_(values)
        self._deviation.copy_(self._tallies["reported"].deviation())

    def estimates(self) -> Estimates:
        """Until the first round is done, the members' values are single draws that luck has chosen."""
        search, tally = self._search, self._tallies["reported"]
        if not self._clock[0]:
            return Estimates(search.population(), torch.full_like(search.population().F, math.nan))
        from torchmoead.algorithms.gaussian_process import Draws, GaussianProcess

        features = Features(search.task)
        X, values, counts, deviation = (
            each.cpu().double().numpy() for each in (tally.X, tally.means(), tally.counts, self._deviation)
        )
        errors = np.zeros_like(values)
        for run, column in np.argwhere(deviation[:, 0] > 0):
            rows = counts[run, :, column] > 0
            places, which = np.unique(features(X[run, rows]), axis=0, return_inverse=True)
            which = which.ravel()
            total = np.bincount(which, counts[run, rows, column])
            means = np.bincount(which, (values * counts)[run, rows, column]) / total
            process = GaussianProcess(Draws(places, means, total), noisy=True, noise=deviation[run, 0, column] ** 2)
            values[run, rows, column], errors[run, rows, column] = (each[which] for each in process.smoothed())
        return Estimates.of(search, tally.X, search.task.tensor(values), search.task.tensor(errors), search.pop)

    def tensors(self) -> dict[str, Tensor]:
        own = {"average": self._average, "deviation": self._deviation, "least": self._least, "clock": self._clock}
        own |= {f"{name}_{key}": each for name, tally in self._tallies.items() for key, each in tally.tensors().items()}
        return {f"noise_{name}": each for name, each in own.items()}
