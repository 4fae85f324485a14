"""The working memory of the CPU kernels that scalarize a population."""

from typing import Any

from torchmoead.directions import BLOCK
from torchmoead.evolution.subproblems import Replacement
from torchmoead.kernels.numba.needs import KEYS, Needs, Work, fixed_if_few
from torchmoead.scalarization import Form


def for_replacing(n_obj: int, pop: int, blocks: int, form: int, rule: int, **_: Any) -> Needs:
    usual = {"form": int(form), "rule": int(rule)} if (form, rule) == (Form.MAX, Replacement.MFI) else {}
    arrays = {
        "found": Work("int32", pop),
        "shifted": Work("real", n_obj * BLOCK),
        "fitness": Work("real", BLOCK * blocks),
        "values": Work("real", BLOCK * blocks),
        "boxes": Work("real", n_obj * blocks),
    }
    return KEYS | fixed_if_few(n_obj, **usual) | arrays
