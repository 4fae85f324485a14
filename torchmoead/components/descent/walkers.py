"""Walkers follow the gradient of a smoothed 2-Tch. MFI and the archive take what they find.

A walker starts from a child that evolution has bred, and stays with that child's subproblem until it stalls. Each of
its evaluations is one projected L-BFGS step, in shares of the variables' ranges. Constraints join as an augmented
Lagrangian. The first walkers get the first places in a batch, so a small share still makes long walks.

Fast descent can draw a whole population to one point. So now and then a walk goes from a random place for one end.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchmoead.components.descent.lbfgs import Curvature
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.generations import APART_STEPS, Evolution
from torchmoead.evolution.slopes import catch_up
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record, Stage
from torchmoead.support import random
from torchmoead.support.tensors import rows_at

MOST_WALKERS = 20
WIDTH = 0.06  # of the log-sum-exp, in ranges of the objectives
LEAST_WEIGHT = 0.02
MARGIN = 0.02  # beyond the ideal point, so that the ends of the front move out
END_WALKERS, END_PERIOD = 3, 4  # so many walkers go for an end of the front, in one of so many walks
END_DEPTH = 10.0  # ranges below the ideal point, at which they then aim
LEAST_RANGE, MOST_SHRINKAGE = 0.3, 3e-3  # of the first population's ranges, against the others and together
FIRST_STEP, LONGEST_STEP = 0.02, 0.5  # of a variable's range
TOLERANCE, PATIENCE, LONGEST_WALK = 2e-5, 5, 50  # a walk ends after so many steps that each gain less
FIRST_PENALTY, PENALTY_GROWTH, MOST_PENALTY = 10.0, 2.0, 1e6
MULTIPLIER_PERIOD, SAFETY = 8, 1e-4  # steps, and how far within a constraint it aims


@dataclass
class Walkers(Record):
    """Each is `[runs, walkers, ...]`."""

    prefix = "walker_"
    x: Tensor  # the best point of this walk
    gradient: Tensor  # there, in shares of the ranges
    value: Tensor  # there; infinite until the first evaluation, and after the function has changed
    trial: Tensor  # the next point
    slope: Tensor  # the gradient at the trial
    length: Tensor  # the factor on the next step
    origin: Tensor  # of the objectives
    steepness: Tensor
    multipliers: Tensor
    penalty: Tensor
    walks: Tensor  # that it has begun
    age: Tensor  # 0 for one that waits for a start
    idle: Tensor  # steps in a row without a gain

    def first(self, count: int) -> "Walkers":
        return Walkers(*(each[:, :count] for each in vars(self).values()))


def _put(target: Tensor, values: Tensor | float, which: Tensor) -> None:
    target.copy_(torch.where(which.view(*which.shape, *[1] * (target.ndim - 2)), values, target))


class Descent(Part):
    def __init__(self, search: Evolution, operator: int) -> None:
        task, count, n_con = search.task, min(search.batch, MOST_WALKERS), len(search.task.tolerances)
        self._search = search
        self._operator = operator
        self._count = count
        self._keys = random.keys_for("descent", task.keys)
        sizes = {"x": [task.n_var], "gradient": [task.n_var], "trial": [task.n_var], "slope": [task.n_var]}
        sizes |= {"origin": [task.n_obj], "steepness": [task.n_obj], "multipliers": [n_con]}
        self._walkers = Walkers(**{name: task.full(count, *sizes.get(name, [])) for name in Walkers.__annotations__})
        self._walkers.penalty.fill_(FIRST_PENALTY)
        self._curvature = Curvature.empty(task, count)
        self._width = task.upper - task.lower
        self._width[list(task.integer)] = 0
        self._unit = torch.where(self._width > 0, 1 / self._width, 0)
        self._across = _across_the_equalities(task, self._width)
        self._signs = task.tensor([*task.signs, *[1] * n_con])
        self._sizes = task.full(1, n_con)  # of the constraints, in the first batch
        self._first_range = task.full(task.n_obj)
        self._supplied = torch.zeros(1, dtype=torch.int64, device="cpu")  # places of the batch that have their slopes
        self.after_survival = [Stage(self._hear)]
        self.last_breeding = [Stage(self._send)]

    def _send(self, state: State, plan: Breeding, step: int) -> None:
        chosen = state.operator == self._operator
        index = chosen.cumsum(dim=1) - 1
        walks = chosen & (index < self._count) & (step < APART_STEPS)  # a walker has one point out at a time
        state.child_id.copy_(torch.where(chosen, torch.where(walks, index, -1), state.child_id))
        if step >= APART_STEPS:
            return
        self._supplied.zero_()
        slots, out = self._slots(state)
        walkers = self._walkers
        runs, which = (out & (walkers.age > 0)).nonzero(as_tuple=True)
        state.offspring[runs, slots[runs, which]] = walkers.trial[runs, which]
        if not (starts := out & (walkers.age == 0)).any():
            return
        numbers = torch.arange(self._count, device=out.device)
        for_an_end = starts & (numbers < END_WALKERS) & (walkers.walks % END_PERIOD == 0)
        ends = (numbers + walkers.walks.long() // END_PERIOD) % state.F.shape[1]
        self._aim(state, state.parents[:, 0].long().gather(1, slots), starts, torch.where(for_an_end, ends, -1))
        walkers.walks += starts
        if for_an_end.any():
            runs, which = for_an_end.nonzero(as_tuple=True)
            state.offspring[runs, slots[runs, which]] = self._random_places(state, step)[runs, which]

    def _random_places(self, state: State, step: int) -> Tensor:
        task, count = self._search.task, min(END_WALKERS, self._count)
        shares = random.Draws(self._keys, step).uniform(random.START, count, task.n_var, dtype=state.X.dtype)
        return self._valid(torch.where(self._width > 0, task.lower + shares * self._width, state.X[:, :count]))

    def _valid(self, points: Tensor) -> Tensor:
        points = points.clamp(self._search.task.lower, self._search.task.upper)
        for part in self._search.parts:
            points = part.shape_given_points(points)
        return points

    def _slots(self, state: State) -> tuple[Tensor, Tensor]:
        """Return each walker's place in the batch, and whether it has one."""
        numbers = torch.arange(self._count, device=state.X.device)[:, None]
        marks = (state.operator == self._operator)[:, None] & (state.child_id[:, None] == numbers)
        return marks.byte().argmax(dim=-1), marks.any(dim=-1)

    def _aim(self, state: State, subproblem: Tensor, which: Tensor, end: Tensor) -> None:
        """`end` is the objective that a walker minimises alone, or -1."""
        walkers, coefficients = self._walkers, self._search.subproblems.terms.coefficients
        weights = 1 / rows_at(coefficients.mT.expand(len(which), -1, -1), subproblem)
        weights = (weights / weights.norm(dim=-1, keepdim=True)).nan_to_num(1).clamp(min=LEAST_WEIGHT)
        # Until a point is feasible, there is no ideal point.
        ideal = torch.where(state.ideal < math.inf, state.ideal, state.F.nan_to_num(math.inf).amin(dim=-1))
        ranges = torch.where(state.ideal < math.inf, 1 / state.scale, self._first_range)
        shrunk = (ranges / self._first_range).nan_to_num(0, 0).amax(dim=-1, keepdim=True).clamp(MOST_SHRINKAGE, 1)
        ranges = torch.maximum(ranges, LEAST_RANGE * shrunk * self._first_range)[:, None]
        is_end = end[..., None] == torch.arange(ideal.shape[-1], device=end.device)
        depth = torch.where(is_end, END_DEPTH, MARGIN)
        _put(walkers.origin, ideal[:, None] - depth * ranges, which)
        _put(walkers.steepness, 1 / (ranges * torch.where(end[..., None] < 0, weights, 1)), which)
        _put(walkers.value, math.inf, which)

    def _smoothed(self, walkers: Walkers, values: Tensor) -> tuple[Tensor, Tensor]:
        """Return each walker's function at minimised objectives and constraints, and its slope in each of them."""
        n_obj = walkers.origin.shape[-1]
        terms = (values[..., :n_obj] - walkers.origin) * walkers.steepness / WIDTH
        value, slopes = WIDTH * terms.logsumexp(dim=-1), terms.softmax(dim=-1) * walkers.steepness
        if values.shape[-1] == n_obj:
            return value, slopes
        pull = self._pull(walkers, values[..., n_obj:])
        value = value + pull.square().sum(dim=-1) / (2 * walkers.penalty)
        return value, torch.cat([slopes, pull / self._sizes], dim=-1)

    def _pull(self, walkers: Walkers, G: Tensor) -> Tensor:
        equality = self._search.constraints.equality > 0
        pull = walkers.multipliers + walkers.penalty[..., None] * (G / self._sizes + SAFETY * ~equality)
        return torch.where(equality, pull, pull.clamp(min=0))

    def survey(self) -> None:
        F = self._search.state.F
        extent = F.nan_to_num(-math.inf, -math.inf).amax(dim=-1) - F.nan_to_num(math.inf, math.inf, math.inf).amin(
            dim=-1
        )
        self._first_range.copy_(torch.where(extent > 0, extent, 1))

    def survey_constraints(self, G: Tensor) -> None:
        sizes = G.abs().nan_to_num(0, 0, 0).mean(dim=1, keepdim=True)
        self._sizes.copy_(torch.where(sizes > 0, sizes, 1))

    def _slots_among(self, first: int, count: int) -> tuple[Tensor, Tensor]:
        """The same as `_slots`, for a part of the batch."""
        slots, out = self._slots(self._search.state)
        return (slots - first).clamp(0, count - 1), out & (slots >= first) & (slots < first + count)

    def weigh(self, values: Tensor, first: int) -> Tensor:
        slots, out = self._slots_among(first, values.shape[1])
        slopes = self._smoothed(self._walkers, rows_at(values, slots) * self._signs)[1] * self._signs
        slopes = torch.where(out[..., None], slopes.nan_to_num(0, 0, 0), 0)
        return torch.zeros_like(values).scatter_add_(1, slots[..., None].expand_as(slopes), slopes)

    def keep(self, gradients: Tensor, first: int) -> None:
        slots, out = self._slots_among(first, gradients.shape[1])
        runs, which = out.nonzero(as_tuple=True)
        self._walkers.slope[runs, which] = gradients[runs, slots[runs, which]]
        supplied = int(self._supplied)
        if not self._slots_among(supplied, first - supplied)[1].any():  # places before these may hold known points
            self._supplied.fill_(first + gradients.shape[1])

    def _hear(self, state: State, plan: Breeding, step: int) -> None:
        slots, out = self._slots(state)
        if not (count := int((out.any(dim=0) * torch.arange(1, self._count + 1, device=out.device)).max())):
            return
        values = rows_at(torch.cat([state.new_F, self._search.constraints.G], dim=-1), slots)
        if self._supplied < self._search.batch and state.new_F[:, int(self._supplied) :].isfinite().any():
            catch_up(self._search)
        walkers, curvature = self._walkers.first(count), self._curvature.first(count)
        slots, out, values = slots[:, :count], out[:, :count], values[:, :count]
        value = self._smoothed(walkers, values)[0].nan_to_num(math.inf, math.inf, math.inf)
        accepted = self._judge(walkers, curvature, rows_at(state.offspring, slots), value, out)
        self._propose(walkers, curvature, out)
        if values.shape[-1] > state.F.shape[1]:
            self._update_multipliers(walkers, values[..., state.F.shape[1] :], accepted)
        ended = (walkers.idle >= PATIENCE) | (walkers.age >= LONGEST_WALK) | ~walkers.trial.sum(dim=-1).isfinite()
        walkers.age.masked_fill_(out & ended, 0)

    def _judge(self, walkers: Walkers, curvature: Curvature, x: Tensor, value: Tensor, out: Tensor) -> Tensor:
        """Move the walkers whose trial was better, and return which they are."""
        slope = walkers.slope.nan_to_num(0, 0, 0) * self._width  # an infinite one, as of a root at zero, is left out
        starts, fresh = out & (walkers.age == 0), walkers.value == math.inf
        curvature.forget(starts)
        s = (x - walkers.x) * self._unit
        bent = curvature.learn(s, self._tangent(slope - walkers.gradient) * (s != 0), out & ~fresh & (value < math.inf))
        accepted = out & (value < walkers.value)
        gained = accepted & (walkers.value - value > TOLERANCE)
        _put(walkers.idle, torch.where(gained, 0, walkers.idle + 1), out & (starts | ~fresh))
        walkers.idle.masked_fill_(out & fresh & ~accepted, PATIENCE)
        longer = torch.where(bent, (2 * walkers.length).clamp(max=1), 3 * walkers.length)
        _put(walkers.length, torch.where(fresh, 1, torch.where(accepted, longer, walkers.length / 2)), out)
        _put(curvature.gamma, FIRST_STEP / slope.abs().amax(dim=-1), starts)
        for target, new in ((walkers.x, x), (walkers.gradient, slope), (walkers.value, value)):
            _put(target, new, accepted)
        walkers.age += out
        return accepted

    def _tangent(self, vectors: Tensor) -> Tensor:
        return vectors if self._across is None else vectors - (vectors @ self._across.T) @ self._across

    def _propose(self, walkers: Walkers, curvature: Curvature, out: Tensor) -> None:
        task, gradient = self._search.task, self._tangent(walkers.gradient)
        free = torch.where(gradient > 0, walkers.x > task.lower, walkers.x < task.upper)
        step = curvature.inverse_times(gradient * free) * free * walkers.length[..., None]
        step = step * (LONGEST_STEP / step.abs().amax(dim=-1, keepdim=True)).clamp(max=1)
        trial = (walkers.x - step * self._width).clamp(task.lower, task.upper)
        if task.linear is not None or task.repair is not None:
            trial = self._valid(torch.where(out[..., None] & trial.isfinite(), trial, self._search.first[:, :1]))
        _put(walkers.trial, trial, out)

    def _update_multipliers(self, walkers: Walkers, G: Tensor, accepted: Tensor) -> None:
        """The walker's function changes, so its next point counts as its first."""
        due = accepted & (walkers.age > 1) & ((walkers.age % MULTIPLIER_PERIOD == 0) | (walkers.idle > 0))
        pull = self._pull(walkers, G)
        moved = (pull - walkers.multipliers).abs().amax(dim=-1) / walkers.penalty
        due &= moved > SAFETY / 2
        _put(walkers.multipliers, pull, due)
        _put(walkers.penalty, (PENALTY_GROWTH * walkers.penalty).clamp(max=MOST_PENALTY), due & (walkers.idle > 0))
        _put(walkers.penalty, FIRST_PENALTY, accepted & (walkers.age == 1))
        _put(walkers.value, math.inf, due)
        _put(walkers.trial, walkers.x, due)
        walkers.idle.masked_fill_(due, 0)

    def tensors(self) -> dict[str, Tensor]:
        own = {"walker_ranges": self._first_range, "walker_sizes": self._sizes, "walker_supplied": self._supplied}
        return own | self._walkers.tensors() | self._curvature.tensors()


def _across_the_equalities(task: Task, width: Tensor) -> Tensor | None:
    """Return orthonormal rows that span the directions which linear equalities forbid."""
    rules = task.linear
    if rules is None or not (rules.low == rules.high).any():
        return None
    _, sizes, rows = np.linalg.svd(rules.A[rules.low == rules.high] * width.cpu().numpy(), full_matrices=False)
    return task.tensor(rows[sizes > 1e-12 * sizes.max()])
