"""Turn a recipe's mating and operators into the tables that the breeding kernel reads."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead.evolution.breeding.definition import breed
from torchmoead.evolution.task import Task
from torchmoead.kernels import data
from torchmoead.kernels.data import Breeding, Crossover, Mates, Move
from torchmoead.kernels.numba.needs import KEYS, Needs, Work
from torchmoead.support import random
from torchmoead.variation import DE, SBX

NOISY_LOCALITY = 0.4  # of the usual: what luck has spread in a neighbourhood, far mates do not share
UNCHANGED = SBX(rate=0, mutation_rate=0)


class MatingPlan(NamedTuple):
    batch: int  # offspring that are evaluated together
    generation: int  # offspring
    tournament: int  # entrants for the first parent; 0 takes the members in turn
    mates: Mates = Mates.DRAWN
    locality: float = 0.0  # the probability that the mates are neighbours
    axes: tuple[int, ...] = ()  # the subproblems that open each generation
    lone_sbx: Crossover = Crossover.SBX_WITH_BASE  # what SBX crosses if it is the only operator


class Crossing(NamedTuple):
    """How the breeding kernel makes an operator's children."""

    variation: SBX | DE | None = None  # None if the operator's own stage writes them
    far: bool = False  # its mates come from everyone
    sparse: bool = False  # SBX crosses one variable, whatever its rate
    move: Move = Move.ANY


def breeding_plan(task: Task, mating: MatingPlan, crossings: Sequence[Crossing], neighbours: Tensor) -> Breeding:
    integer = np.zeros(task.n_var)
    integer[list(task.integer)] = 1
    sbx = mating.lone_sbx if len(crossings) == 1 else Crossover.SBX_WITH_BASE
    crossovers = [_crossover(each, sbx) for each in crossings]
    variations = [each.variation or UNCHANGED for each in crossings]
    mutation_rates = [1 / task.n_var if each.mutation_rate is None else each.mutation_rate for each in variations]
    spreads = np.stack([data.spread_table(getattr(each, "eta", 0)) for each in variations])
    steps = np.stack([data.mutation_table(each.mutation_eta) for each in variations])
    local_limits = [random.word_limit(0 if each.far else mating.locality) for each in crossings]
    if task.noisy:
        local_limits = [int(NOISY_LOCALITY * limit) for limit in local_limits]
    return Breeding(
        keys=task.keys,
        lower=task.lower,
        upper=task.upper,
        integer=task.tensor(integer, torch.int32),
        has_integer=bool(task.integer),
        generation=mating.generation,
        tournament=mating.tournament,
        mates=mating.mates,
        given_parents=task.full(3, mating.batch * (mating.mates == Mates.GIVEN), dtype=torch.int32),
        axes=task.tensor(list(mating.axes), torch.int32),
        neighbours=neighbours,
        local_limit=task.tensor(local_limits, torch.int32),
        crossover=task.tensor(list(map(int, crossovers)), torch.int32),
        crossovers=frozenset(crossovers),
        cross_limit=task.tensor([round(each.rate * data.RATE_STEPS) for each in variations], torch.int32),
        de_scale=task.tensor([getattr(each, "scale", 0) for each in variations]),
        spread=task.tensor(spreads, torch.float32),
        mutation_limit=task.tensor([random.word_limit(rate) for rate in mutation_rates], torch.int32),
        mutation_steps=task.tensor(steps, torch.float32),
    )


def _crossover(crossing: Crossing, sbx: Crossover) -> Crossover:
    if crossing.variation is None:
        return Crossover.ELSEWHERE
    if isinstance(crossing.variation, DE):
        return Crossover.DE
    return Crossover.SPARSE_SBX if crossing.sparse else sbx


def _workspace(batch: int, n_var: int, **_: Any) -> Needs:
    return KEYS | {"forced": Work("int32", batch), "mutated": Work("int32", batch * n_var)}


WORKSPACES = {breed: _workspace}
