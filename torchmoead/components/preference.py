"""Concentrate the directions near an aspiration point."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import SUBPROBLEMS, Update
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Stage
from torchmoead.scalarization import scaled_terms, terms_of
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import host_floats

ANCHOR_FACTOR = 0.01  # c(w) of the axes, which must not outbid the region for offspring


@dataclass(frozen=True)
class Preference(Update):
    """Where on the front you want the solutions.

    The directions shrink toward the one from the ideal point to `point`. Only the axes stay, as
    they locate the ideal point and the ranges.

    Args:
        point: The objective values you hope for, in your signs and units. They need not be attainable.
        width: The region's size across, as a share of the whole simplex of directions.
    """

    point: ArrayLike
    width: float = 0.2

    _needs = SUBPROBLEMS
    _steers = ("weights", "p")

    def __post_init__(self) -> None:
        point = host_floats("point", self.point)
        if point.ndim != 1 or not point.isfinite().all():
            raise ValueError(f"the preference's point is {self.point!r}; give one finite value for each objective")
        object.__setattr__(self, "point", tuple(point.tolist()))
        object.__setattr__(self, "width", checks.real("width", self.width, 0, 1, above=True))

    def _join(self, search: Evolution) -> Part:
        return Focus(search, self)


def check_preference(preference: object) -> None:
    if preference is not None and not isinstance(preference, Preference):
        raise TypeError(f"preference is {preference!r}; pass Preference(point, width)")


def require_fitting(preference: Preference, n_obj: int) -> None:
    if (count := np.asarray(preference.point).size) != n_obj:
        raise ValueError(f"the preference's point has {count} values; give one for each of the {n_obj} objectives")


class Focus(Part):
    def __init__(self, search: Evolution, preference: Preference) -> None:
        task = search.task
        require_fitting(preference, task.n_obj)
        self._search = search
        self._weights, self._width = task.tensor(search.subproblems.first_weights), preference.width
        self._aspiration = task.tensor(preference.point) * task.tensor(task.signs)
        self.after_breeding = [Stage(self._aim, every=search.adapt_period)]

    def survey(self) -> None:
        self._search.run_now(self.after_breeding)

    def _aim(self, state: State, plan: Breeding, step: int) -> None:
        weights, factor = focused(self._weights, (self._aspiration - state.ideal) * state.scale, self._width)
        subproblems = self._search.subproblems
        subproblems.weights.copy_(weights)
        subproblems.terms.adopt(scaled_terms(terms_of(subproblems.scalarization, weights), factor))


def focused(weights: Tensor, aspiration: Tensor, width: float) -> tuple[Tensor, Tensor]:
    """Return each run's weights and their c(w), for aspirations `[runs, n_obj]` measured from the ideal point."""
    # An aspiration beyond the ideal point in every objective is approached along the diagonal.
    shortfall = (-aspiration.amax(dim=-1, keepdim=True)).clamp(min=0)
    toward = (aspiration + 2 * shortfall).nan_to_num(1, 1, 1).clamp(min=1e-9)
    centre = (toward / toward.sum(dim=-1, keepdim=True))[:, None]
    anchor = weights.amax(dim=-1) == 1
    shrunk = torch.where(anchor[:, None], weights, centre + width * (weights - centre))
    return shrunk, torch.where(anchor, ANCHOR_FACTOR, torch.ones_like(shrunk[..., 0]))
