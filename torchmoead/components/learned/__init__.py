"""Learned moves, for bits, options, subsets and orders."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead import directions
from torchmoead.components.learned import definition
from torchmoead.components.learned.blocks import Block, blocks_of, feature_count
from torchmoead.components.learned.definition import MOVES, ROUNDS, TRIALS, breed_from_leaders, learn_from_children
from torchmoead.components.learned.records import Effects, Leaders, Limits, Places, Shape
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import Operator
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.evolution.task import Task, Traits
from torchmoead.kernels.data import Kind, Points
from torchmoead.kernels.numba.needs import KEYS, Needs, Work, fixed_if_few
from torchmoead.kernels.stage import Stage
from torchmoead.support import random

FEWEST_PLACES = 8
MOST_CONSTRAINTS, MOST_RULES = 256, 64  # a walk's time grows with both, and a rule that it ignores is still mended
MOST_EFFECTS = 2**22  # of one run
LEADERS = 16  # for each objective but one, at most
LEAST_WEIGHT = 0.005
FIRST_MERIT = 0.1
EQUALITY_SLACK = 0.1  # steps, as no learnt sum hits a value exactly


@dataclass(frozen=True)
class Learned(Operator):
    """Learn what each bit, option, item or pair of neighbours is worth, and breed by a short search on that model.

    Its parents are its own: the best points so far for a few weighted sums of the objectives.
    """

    def _obstacle(self, traits: Traits) -> str | None:
        blocks = blocks_of(traits.groups, traits.levels)
        if sum(len(block.columns) for block in blocks) < max(FEWEST_PLACES, traits.n_var / 2):
            return (
                f"at least {FEWEST_PLACES} columns, and half of all, must be choices, orders, subsets or "
                "whole numbers with few values"
            )
        if traits.noisy:
            return "under noise, it would learn luck"
        if traits.n_con > MOST_CONSTRAINTS:
            return f"it models at most {MOST_CONSTRAINTS} constraints"
        too_large = feature_count(blocks) * (traits.n_obj + traits.n_con) > MOST_EFFECTS
        return f"its model would hold more than {MOST_EFFECTS:,} effects" if too_large else None

    def _footprint(self, sizes: Sizes) -> Footprint:
        traits, linear = Traits.of(sizes.problem), sizes.problem.formulation.linear
        values = traits.n_obj + traits.n_con + (0 if linear is None else min(len(linear.A), MOST_RULES))
        model = feature_count(blocks_of(traits.groups, traits.levels)) * (values + 2) * sizes.itemsize
        in_torch = 8 * sizes.batch * (TRIALS * (6 * ROUNDS + 12 * values) + 16 * traits.n_var)
        return Footprint(model + LEADERS * traits.n_obj * sizes.row, in_torch * sizes.in_torch)

    def _breeder(self, search: Evolution, operator: int) -> Part:
        return Learning(search, operator)


class Learning(Part):
    def __init__(self, search: Evolution, operator: int) -> None:
        self._search = search
        search.shared.setdefault("writers of kinds", []).append(operator)
        task = search.task
        ranges = (task.upper - task.lower).tolist()
        blocks = blocks_of(task.groups, {column: int(ranges[column]) + 1 for column in task.integer})
        places, self._limits = _places(task, blocks), _limits(task, blocks)
        weights = directions.lattice(task.n_obj, directions.divisions_within(task.n_obj, LEADERS * (task.n_obj - 1)))
        count, values = len(weights), task.n_obj + len(self._limits.low)
        self._leaders = Leaders(
            keys=random.keys_for("learned", task.keys),
            operator=operator,
            weights=task.tensor(weights.clamp(min=LEAST_WEIGHT)),
            X=task.full(count, task.n_var),
            values=task.full(count, values),
            violation=task.full(count),
            steps=task.full(values, value=1),
            merit=task.full(MOVES, value=FIRST_MERIT),
        )
        features = feature_count(blocks)
        self._effects = Effects(task.full(features, values), task.full(features, value=1))
        _state_the_rules(self._effects, self._limits, blocks)
        records = places, self._limits, self._leaders, self._effects
        self.after_survival = [Stage(learn_from_children, *records, search.constraints)]
        self.breeding = [Stage(breed_from_leaders, *records)]

    def survey(self) -> None:
        task = self._search.task
        self.survey_constraints(task.full(self._search.pop, len(task.tolerances), value=math.nan))

    def survey_constraints(self, G: Tensor) -> None:
        """Start each leader at its best member of the first population."""
        leaders, (X, F, violation) = self._leaders, self._search.population()
        values = definition.values_of(self._limits, X, F, G)
        leaders.steps.copy_(_typical_gap(values) / math.sqrt(X.shape[-1]))
        leaders.X.copy_(X[:, :1])
        leaders.values.fill_(math.nan)
        leaders.violation.fill_(math.inf)
        definition.accept(leaders, Points(X, values, violation))

    def tensors(self) -> dict[str, Tensor]:
        return self._leaders.tensors() | self._effects.tensors()


def _typical_gap(values: Tensor) -> Tensor:
    """Return the median of the differences between successive points that are neither 0 nor unknown, or else 1."""
    gaps = values.diff(dim=1).abs()
    known = gaps.isfinite() & (gaps > 0)
    ordered = torch.where(known, gaps, math.inf).sort(dim=1).values
    return ordered.gather(1, known.sum(dim=1, keepdim=True) // 2)[:, 0].nan_to_num(posinf=1)


def _places(task: Task, blocks: list[Block]) -> Places:
    rows: list[tuple[int, ...]] = []
    shapes: dict[tuple[Kind, int], Shape] = {}
    features = itertools.accumulate((count for block in blocks for count in block.feature_counts()), initial=0)
    for kind, columns, levels in blocks:
        first, size = len(rows), len(columns)
        shapes[kind, size] = Shape(kind, size, first)
        for column, following, count in zip(columns, (*columns[1:], columns[0]), levels, strict=True):
            rows.append((column, following, kind.value, first, size, count, next(features)))
    tables = (task.tensor(table, torch.int32) for table in zip(*rows, strict=True))
    return Places(tuple(shapes.values()), *tables, max(max(block.levels) for block in blocks))  # type: ignore[call-arg, arg-type]


def _limits(task: Task, blocks: list[Block]) -> Limits:
    """A walk heeds the constraints, and the widest linear rules on options alone. The rest are mended afterwards."""
    ends = [(-math.inf, 0.0, 0.0) if each is None else (-each, each, EQUALITY_SLACK) for each in task.tolerances]
    rules = np.zeros((0, task.n_var))
    if task.linear is not None and blocks[-1].kind == Kind.CHOICE:
        heeded = task.linear.at(np.flatnonzero(~np.delete(task.linear.A, blocks[-1].columns, axis=1).any(axis=1)))
        heeded = heeded.at(heeded.widest(MOST_RULES))
        ends += [(low, high, 0.0) for low, high in zip(heeded.low, heeded.high, strict=True)]
        rules = heeded.A
    low, high, slack = (task.tensor(each) for each in np.reshape(ends, (-1, 3)).T)
    return Limits(low, high, slack, task.tensor(rules))


def _state_the_rules(effects: Effects, limits: Limits, blocks: list[Block]) -> None:
    """An option's effect on a linear rule is known. Options are the last features, and rules the last values."""
    if len(limits.rules):
        _, columns, levels = blocks[-1]
        owners = np.repeat(columns, levels).tolist()
        codes = limits.rules.new_tensor([code for count in levels for code in range(count)])
        effects.mean[:, -len(codes) :, -len(limits.rules) :] = (limits.rules[:, owners] * codes).T


def _workspace(places: int, place_most_levels: int, features: int, n_obj: int, values: int, **_: Any) -> Needs:
    arrays = {
        "codes": Work("int32", places),
        "held": Work("int32", place_most_levels),
        "pairs": Work("int32", 6),
        "numbers": Work("int32", 3 * TRIALS),
        "prices": Work("float64", n_obj),
        "predicted": Work("float64", values),
        "differences": Work("int32", 2 * places),
        "marks": Work("int32", features),
    }
    return KEYS | fixed_if_few(n_obj) | arrays


WORKSPACES = {breed_from_leaders: _workspace, learn_from_children: _workspace}
