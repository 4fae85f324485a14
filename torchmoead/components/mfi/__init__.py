"""Step 3.3 of Algorithm 2, which is Algorithm 1: an offspring takes the subproblem that it improves most."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from torchmoead.components.mfi.batch.definition import replace_at_once
from torchmoead.components.mfi.definition import replace
from torchmoead.components.mfi.workspace import for_bounding, for_replacing
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Survival
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.subproblems import Replacement, Subproblems
from torchmoead.kernels.numba.needs import Needs
from torchmoead.kernels.stage import Record, Stage
from torchmoead.support import checks

RULES = {
    "mfi": Replacement.MFI,
    "random": Replacement.RANDOM,
    "min-fitness": Replacement.MIN_FITNESS,
    "mfi-batch": Replacement.MFI_BATCH,
}
FEWEST_FOR_BOUNDS = 1000  # subproblems; with fewer, it is quicker to list all that an offspring improves


@dataclass(frozen=True)
class MFI(Survival):
    """Each offspring takes the subproblem that it improves most (eq. 16), and then members of its mating pool.

    Args:
        rule: "mfi"; "mfi-batch", which is MFI for a whole batch at once; "min-fitness", which starts with the
            subproblem on which the offspring is best; or "random", which takes only members of the mating pool.
        replacements: The most subproblems n_r that one offspring takes.
    """

    rule: str = "mfi"
    replacements: int = 2

    _needs = SUBPROBLEMS

    def __post_init__(self) -> None:
        checks.one_of("replacement", self.rule, RULES)
        object.__setattr__(self, "replacements", checks.whole("replacements", self.replacements, 1))

    def _join(self, search: Evolution) -> Part:
        rules = {"rule": RULES[self.rule], "replacements": min(self.replacements, search.pop)}
        search.shared["replacement"] = rules
        return Part(survival=[replacing(search.subproblems.terms, rules)])


def replacing(terms: Subproblems, rules: dict[str, int], on: tuple[Record, Record] | None = None) -> Stage:
    """Return the stage in which offspring contest these subproblems."""
    contested = dataclasses.replace(terms, **rules)  # type: ignore[arg-type]
    return Stage(replace_at_once if contested.rule == Replacement.MFI_BATCH else replace, contested, on=on)


def _workspace(pop: int, rule: int, **others: Any) -> Needs:
    if rule == Replacement.MFI and pop >= FEWEST_FOR_BOUNDS:
        return for_bounding(pop=pop, rule=rule, **others) | {"module": "numba_bounds"}
    return for_replacing(pop=pop, rule=rule, **others)


WORKSPACES = {replace: _workspace}
