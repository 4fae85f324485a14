"""The operators that the default adds to SBX and DE, by the names in `MOEAD.parts`."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from torchmoead.algorithms.adaptive.bridge import LONG_STEPS, Bridge
from torchmoead.algorithms.adaptive.cloud import CloudSampling
from torchmoead.algorithms.adaptive.credit import Quota, even_quotas
from torchmoead.algorithms.adaptive.descent import Descent
from torchmoead.algorithms.adaptive.mixing import Grafting, Mixing, Spanning
from torchmoead.algorithms.adaptive.probe import Probing
from torchmoead.algorithms.adaptive.scout import Scouting
from torchmoead.algorithms.moead.algorithm import Decomposition
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Kind, Move
from torchmoead.selection import MANY_OBJECTIVES
from torchmoead.variation import DE, SBX


class Operator(NamedTuple):
    variation: Any  # None where the part writes the child
    quota: Quota
    part: Callable[[Decomposition, int], Part] | None = None
    move: Move = Move.ANY


EXTRA = {
    # Without a mutation, its steps follow the population's spread and not the bounds.
    "refine": Operator(DE(mutation_rate=0), Quota(0, 0.1, only_in_need=True), move=Move.KEEP),
    "cloud": Operator(None, Quota(0.05), CloudSampling, Move.KEEP),
    "probe": Operator(None, Quota(0.04, before_feasible=1), Probing),
    "scout": Operator(None, Quota(0.02, 0.45, before_feasible=0.7), Scouting),
    "bridge": Operator(None, Quota(0.2, 0.35, before_feasible=0.5), Bridge),
    "descend": Operator(SBX(), Quota(0.1, before_feasible=1), Descent),  # its walkers start from SBX's children
}
SCOUT_BESIDE_BRIDGE = Quota(0.02, 0.1, before_feasible=0.7)  # under constraints, a stall is mostly a band to cross
FAR_MATES = [Operator(SBX(), Quota(0.05), Mixing), Operator(DE(), Quota(0.03), Mixing)]
# One variable moves by the whole difference of two members, which is often that of two local optima.
HOP = Operator(DE(scale=1, rate=0, mutation_rate=0), Quota(0.05, only_in_need=True), Mixing)
MIXING = [*FAR_MATES, HOP]
# Far mates draw a population into one basin, and scouts find the others. So scouts start early, and take over in need.
SCOUT_BESIDE_MIXING = Quota(0.08, 0.42, before_feasible=0.7)
MIXING_BESIDE_SCOUT = [
    each._replace(quota=each.quota._replace(floor_in_need=-yielded))
    for each, yielded in zip(MIXING, (0.045, 0.025, 0.02), strict=True)
]
GRAFT = Operator(SBX(rate=0.08), Quota(0.1), Grafting)  # without mutation, it would hold runs in local optima
# A large population has few generations, so it hops early. With its earnings too, hops would cost the front its ends.
MIXING_FOR_MANY = [*FAR_MATES, HOP._replace(quota=Quota(0.2, 0.1, only_in_need=True)), GRAFT]
# Its small gains come easily, and would take the offspring that widen the front.
SPAN = Operator(SBX(), Quota(0.05, only_in_need=True), Spanning)
QUOTAS_BESIDE_SPAN = {
    "cloud": Quota(0.12),  # it follows a constraint's boundary
    "probe": Quota(0.04, 0.08, before_feasible=1),  # only probes leave a local optimum on which both populations agree
    "scout": Quota(0.02, 0.05, before_feasible=0.7),
    "bridge": Quota(0.15, 0.2, before_feasible=0.5),
}
MOST_PROMISED = 0.97  # of the offspring, by all floors together

MOVES = (Move.ORDER, Move.SHIFT, Move.LINK, Move.REVERSE, Move.SWAP)  # a crossing first, then a mutation


def mixes(parts: Sequence[str], task: Task) -> bool:
    """Say whether "mix" acts. Noise and gradients have their own ways to choose mates and steps."""
    numeric = len(task.integer) < task.n_var and not task.groups
    return "mix" in parts and numeric and not task.noisy and task.differentiate is None


def operators_for(variations: Sequence[Any], parts: Sequence[str], task: Task) -> list[Operator]:
    moves = [Move.ANY] * len(variations)
    if len(variations) > 1 and task.groups:
        # Each move of an order earns its own share, in a pair with one of the variations.
        count = max(len(variations), len(MOVES) * any(group.kind == Kind.PERMUTATION for group in task.groups))
        variations = [variations[index % len(variations)] for index in range(count)]
        moves = [MOVES[index % len(MOVES)] for index in range(count)]
    floor = min(0.05, 0.25 / len(variations))
    quotas = [Quota(floor, before_feasible=1.5 if isinstance(each, SBX) else 0.5) for each in variations]
    given = zip(variations, quotas if parts else even_quotas(len(variations)), moves, strict=True)
    has_reals = len(task.integer) < task.n_var
    useful = {"refine": has_reals, "cloud": has_reals, "scout": has_reals and not (task.groups or task.noisy)}
    useful["descend"] = has_reals and task.differentiate is not None
    useful["bridge"] = bool(task.tolerances) and not task.groups
    extra = {name: operator for name, operator in EXTRA.items() if name in parts and useful.get(name, True)}
    if {"scout", "bridge"} <= set(extra):
        extra["scout"] = extra["scout"]._replace(quota=SCOUT_BESIDE_BRIDGE)
    added = _with_mixing(extra, task.n_obj) if mixes(parts, task) else [*extra.values()]
    return _within_the_whole([Operator(each, quota, move=move) for each, quota, move in given] + added)


def _with_mixing(extra: dict[str, Operator], n_obj: int) -> list[Operator]:
    if "scout" in extra and "bridge" not in extra and n_obj < MANY_OBJECTIVES:
        extra = extra | {"scout": extra["scout"]._replace(quota=SCOUT_BESIDE_MIXING)}
        return [*extra.values(), *MIXING_BESIDE_SCOUT]
    mixing = MIXING_FOR_MANY if n_obj >= MANY_OBJECTIVES else MIXING
    if "bridge" not in extra:
        return [*extra.values(), *mixing]
    extra = {name: each._replace(quota=QUOTAS_BESIDE_SPAN.get(name, each.quota)) for name, each in extra.items()}
    extra["bridge"] = extra["bridge"]._replace(part=functools.partial(Bridge, steps=LONG_STEPS))
    return [*extra.values(), *mixing, SPAN]


def _within_the_whole(operators: list[Operator]) -> list[Operator]:
    promised = sum(each.quota.floor + each.quota.floor_in_need for each in operators)
    if promised <= MOST_PROMISED:
        return operators
    return [each._replace(quota=each.quota.scaled(MOST_PROMISED / promised)) for each in operators]
