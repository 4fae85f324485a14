"""Divide each objective by its range in the feasible population.

A range that is too short makes its objective steep. The search then shuns that objective, the range shrinks further,
and an end of the front is lost for good. That grows likely with many objectives, so there the estimate is `cautious`.
One member that resists dominance would stretch most ranges and so shorten the rest. A `trimmed` estimate leaves it out.
"""

import math
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torchmoead.components.normalisation.definition import Ranges, update_scale
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Update
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.numba.needs import Needs, Work
from torchmoead.kernels.stage import Stage
from torchmoead.scalarization import Form
from torchmoead.selection import MANY_OBJECTIVES

INERTIA = 0.8  # the most that one range shrinks against the others in an update
USUAL_OBJECTIVES = 3
USUAL_SKEW = 4.0  # a range over the median's distance from the ideal point


@dataclass(frozen=True, kw_only=True)
class Normalisation(Update):
    """Divide each objective by its range in the feasible population, before it is scalarized.

    Args:
        cautious: Let the ranges shrink slowly, which keeps the ends of a front with many objectives.
        trimmed: Leave out members that lie far out in most objectives.
    """

    cautious: bool = False
    trimmed: bool = False

    _needs = SUBPROBLEMS
    _gives = ("ranges",)

    def _join(self, search: Evolution) -> Part:
        return Rescaling(search, cautious=self.cautious, trimmed=self.trimmed)


class Rescaling(Part):
    def __init__(self, search: Evolution, *, cautious: bool, trimmed: bool) -> None:
        task, n_obj = search.task, search.task.n_obj
        inertia = INERTIA ** (USUAL_OBJECTIVES / n_obj) if cautious else INERTIA
        # PBI holds each member on its ray, so the population only ever shows the ranges that it was given.
        on_rays = search.subproblems.terms.form == Form.PBI and n_obj >= MANY_OBJECTIVES
        if on_rays:
            inertia = INERTIA ** (1 / n_obj)
        self._search = search
        self._cautious = cautious or on_rays
        self._ranges = Ranges(task.full(n_obj), inertia, outlier_from=n_obj // 2 + 1 if trimmed else 0)
        self.after_breeding = [Stage(update_scale, self._ranges, every=search.adapt_period)]

    def survey(self) -> None:
        self._search.run_now(self.after_breeding)
        if self._cautious:
            self._widen_skewed_ranges()

    def _widen_skewed_ranges(self) -> None:
        """Where most random points lie near an objective's best, they have seen little of its range."""
        state, known = self._search.state, self._ranges.first_range > 0
        places = (state.F - state.ideal[..., None]) * state.scale[..., None]
        places = torch.where(state.violation[:, None] == 0, places, 1)
        median = places.sort(dim=-1).values[..., places.shape[-1] // 2]
        flattest = torch.where(known, state.scale, torch.inf).amin(dim=1, keepdim=True)
        widened = torch.maximum(state.scale * (USUAL_SKEW * median).clamp(min=1e-4, max=1), flattest)
        torch.where(known, widened, state.scale, out=state.scale)

    def tensors(self) -> dict[str, Tensor]:
        return self._ranges.tensors()


def _workspace(X: Tensor, n_obj: int, **_: Any) -> Needs:
    return {"extent": Work("real", n_obj), "steepest": math.sqrt(torch.finfo(X.dtype).max)}


WORKSPACES = {update_scale: _workspace}
