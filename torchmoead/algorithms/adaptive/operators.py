"""The operators that the default adds to SBX and DE, by the names in `MOEAD.parts`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from torchmoead.algorithms.adaptive.operator_choice import Claim, even_claims
from torchmoead.algorithms.adaptive.probe import Probing
from torchmoead.algorithms.adaptive.scout import Scouting
from torchmoead.algorithms.base import Setting
from torchmoead.algorithms.search import Part, Search
from torchmoead.variation import DE, SBX


class Operator(NamedTuple):
    variation: Any  # None where the part writes the child
    claim: Claim
    part: Callable[[Search, int], Part] | None = None


EXTRA = {
    # Without a mutation, its steps follow the population's spread and not the bounds.
    "refine": Operator(DE(mutation_rate=0), Claim(0, 0.12, only_in_need=True, before_feasible=0.5)),
    "probe": Operator(None, Claim(0.04, before_feasible=1), Probing),
    "scout": Operator(None, Claim(0.02, 0.45, before_feasible=0.7), Scouting),
}


def operators_for(variations: Sequence[Any], parts: Sequence[str], setting: Setting) -> list[Operator]:
    if not parts:
        return list(map(Operator, variations, even_claims(len(variations))))
    floor = min(0.05, 0.25 / len(variations))
    given = [Operator(each, Claim(floor, before_feasible=1.5 if isinstance(each, SBX) else 0.5)) for each in variations]
    continuous = len(setting.integer) < setting.n_var
    return given + [EXTRA[name] for name in EXTRA if name in parts and (continuous or name == "probe")]
