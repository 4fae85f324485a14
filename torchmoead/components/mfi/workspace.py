"""The working memory of the CPU kernels that scalarize a population."""

from typing import Any

from torchmoead.directions import BLOCK
from torchmoead.evolution.subproblems import Replacement
from torchmoead.kernels.numba.needs import KEYS, Needs, Work, fixed_if_few
from torchmoead.scalarization import Form

USUAL = Replacement.MFI, Replacement.MFI_BATCH


def for_replacing(n_obj: int, pop: int, blocks: int, form: int, rule: int, **_: Any) -> Needs:
    usual = {"form": int(form), "rule": int(rule)} if form == Form.MAX and rule in USUAL else {}
    arrays = {
        "found": Work("int32", pop),
        "shifted": Work("real", n_obj * BLOCK),
        "fitness": Work("real", BLOCK * blocks),
        "values": Work("real", BLOCK * blocks),
        "boxes": Work("real", n_obj * blocks),
    }
    return KEYS | fixed_if_few(n_obj, pop, **usual) | arrays


def for_bounding(n_obj: int, blocks: int, **others: Any) -> Needs:
    arrays = {name: Work("real", blocks) for name in ("worst_fitness", "worst_violation", "bounds")}
    return for_replacing(n_obj=n_obj, blocks=blocks, **others) | arrays | {"least": Work("real", n_obj * blocks)}
