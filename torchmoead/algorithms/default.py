"""The operators that `MOEAD.parts` adds to the variations, as one table."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from torchmoead.components import Bridge, Cloud, Descend, FarMates, Learned, Probe, Refine, Scout, Share, Span, WithMove
from torchmoead.evolution.component import applies
from torchmoead.evolution.task import Traits
from torchmoead.kernels.data import Kind
from torchmoead.selection import MANY_OBJECTIVES
from torchmoead.variation import DE, SBX


class Row(NamedTuple):
    """Of the rows with one name, the first whose conditions all hold is used."""

    name: str
    when: str  # parts that act, and "many" for four or more objectives; a minus negates one
    share: Share


# One variable moves by the whole difference of two members, which is often that of two local optima.
HOP = FarMates(DE(scale=1, rate=0, mutation_rate=0))
# With many objectives, a child that differs in more than a few variables hardly ever beats its parent.
GRAFT = FarMates(SBX(rate=0.08), sparse=True)

TABLE = (
    Row("refine", "refine", Share(Refine(), 0, stalled=0.1, greedy=True)),
    # Under constraints, the cloud follows their boundary.
    Row("cloud", "cloud mix bridge", Share(Cloud(), 0.12)),
    Row("cloud", "cloud", Share(Cloud(), 0.05)),
    # Only probes leave a local optimum on which the population and the bridge agree.
    Row("probe", "probe mix bridge", Share(Probe(), 0.04, stalled=0.12, before_feasible=1)),
    Row("probe", "probe", Share(Probe(), 0.04, before_feasible=1)),
    # Under constraints, a stall is mostly a band to cross, which is the bridge's work.
    Row("scout", "scout bridge mix", Share(Scout(), 0.02, stalled=0.07, before_feasible=0.7)),
    Row("scout", "scout bridge", Share(Scout(), 0.02, stalled=0.12, before_feasible=0.7)),
    # Far mates draw a population into one basin, and the scout finds the others. So it starts early.
    Row("scout", "scout mix -many", Share(Scout(), 0.08, stalled=0.5, before_feasible=0.7)),
    Row("scout", "scout", Share(Scout(), 0.02, stalled=0.47, before_feasible=0.7)),
    Row("bridge", "bridge mix", Share(Bridge(long_steps=True), 0.15, stalled=0.35, before_feasible=0.5)),
    Row("bridge", "bridge", Share(Bridge(), 0.2, stalled=0.55, before_feasible=0.5)),
    Row("descend", "descend", Share(Descend(), 0.1, before_feasible=1)),
    # After a stall, far mates and hops make room for the scout.
    Row("far SBX", "mix scout -bridge -many", Share(FarMates(SBX()), 0.05, stalled=0.005)),
    Row("far SBX", "mix", Share(FarMates(SBX()), 0.05)),
    Row("far DE", "mix scout -bridge -many", Share(FarMates(DE()), 0.03, stalled=0.005)),
    Row("far DE", "mix", Share(FarMates(DE()), 0.03)),
    Row("hop", "mix scout -bridge -many", Share(HOP, 0.05, stalled=0.03, greedy=True)),
    # A large population has few generations, so it hops early. Credit for hops would cost the front its ends.
    Row("hop", "mix many", Share(HOP, 0.2, stalled=0.3, greedy=True)),
    Row("hop", "mix", Share(HOP, 0.05, greedy=True)),
    Row("graft", "mix many", Share(GRAFT, 0.1)),
    # Credit would overrate spans, whose gains are small but frequent. So their earnings count only after a stall.
    Row("span", "mix bridge", Share(Span(), 0.05, greedy=True)),
    Row("learn", "learn", Share(Learned(), 0.1, before_feasible=1)),
)
MOVES = ("order", "shift", "link", "reverse", "swap")  # a crossing first, then a mutation


def acting(parts: Sequence[str], traits: Traits, table: Sequence[Row]) -> set[str]:
    """Return the parts that apply to such a problem, and "many" if that holds."""
    facts = {row.name for row in table if row.name in parts and applies(row.share.operator, traits)}
    # Noise and gradients have their own ways to choose mates and steps.
    if "mix" in parts and traits.has_reals and not (traits.groups or traits.noisy or traits.differentiable):
        facts.add("mix")
    return facts | {"many"} if traits.n_obj >= MANY_OBJECTIVES else facts


def added_operators(facts: set[str], table: Sequence[Row]) -> list[Share]:
    chosen: dict[str, Share] = {}
    for row in table:
        if all((word.lstrip("-") in facts) != word.startswith("-") for word in row.when.split()):
            chosen.setdefault(row.name, row.share)
    return list(chosen.values())


def given_operators(variations: Sequence[Any], traits: Traits, *, beside_parts: bool) -> list[Any]:
    """Return the user's variations as operators. Beside the parts, each keeps a small share."""
    operators = list(variations)
    if len(variations) > 1 and traits.groups and not any(map(callable, variations)):
        # Each move of an order earns its own share, in a pair with one of the variations.
        count = max(len(variations), len(MOVES) * any(group.kind == Kind.PERMUTATION for group in traits.groups))
        variations = [variations[index % len(variations)] for index in range(count)]
        operators = [WithMove(each, MOVES[index % len(MOVES)]) for index, each in enumerate(variations)]
    if not beside_parts:
        return operators
    share = min(0.05, 0.25 / len(operators))
    merits = [1.5 if isinstance(each, SBX) else 0.5 for each in variations]
    return [Share(each, share, before_feasible=merit) for each, merit in zip(operators, merits, strict=True)]
