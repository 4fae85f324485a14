"""Bring an indicator's arguments to one form: minimised sets `[sets or 1, points, n_obj]`."""

import math
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import torch
from torch import Tensor

from torchmoead.support.shapes import ArrayLike
from torchmoead.support.targets import off_target
from torchmoead.support.tensors import as_floats, point_sets

Maximize = bool | Sequence[bool]


class ResultLike(Protocol):
    """What `Result` is to this folder, which lies below it."""

    @property
    def violation(self) -> Tensor: ...

    @property
    def maximize(self) -> tuple[bool, ...]: ...


PointSets: TypeAlias = ArrayLike | ResultLike


def is_result(given: Any) -> bool:
    return hasattr(given, "violation") and hasattr(given, "maximize")


def _unwrapped(given: Any, maximize: Maximize) -> tuple[Tensor, Maximize]:
    """A `Result` gives its feasible points and its signs, with distances from any targets."""
    if not is_result(given):
        return given, maximize
    if maximize is not False and np.broadcast_to(maximize, len(given.maximize)).tolist() != list(given.maximize):
        raise ValueError(f"maximize is {maximize!r}, but the result's is {given.maximize}; leave maximize out")
    F = off_target(given.F, getattr(given, "targets", ()))
    return torch.where(given.violation[..., None] == 0, F, math.nan), given.maximize


def aligned(
    F: PointSets, name: str, other: Any, maximize: Maximize, *, single: bool = False, keep_graph: bool = False
) -> tuple[Tensor, Tensor, torch.Size]:
    """Return F, a set (or with `single` a point) that goes with it, and their common leading shape."""
    F, maximize = _unwrapped(F, maximize)
    if is_result(other) and not single:
        other, maximize = _unwrapped(other.merged(), maximize)
        other = other[0]
    points, leading = point_sets("F", F, keep_graph=keep_graph)
    n_obj = points.shape[-1]
    partner = as_floats(name, other, points, keep_graph=keep_graph)
    if single:
        partner = (partner.expand(n_obj) if partner.ndim == 0 else partner).unsqueeze(-2)
    partner, partner_leading = point_sets(name, partner, keep_graph=keep_graph)
    if partner.shape[-1] != n_obj:
        raise ValueError(
            f"F has {n_obj} objectives, but {name} has {partner.shape[-1]}; "
            "put the objectives on the last dimension of both"
        )
    if partner.shape[1] == 0:
        raise ValueError(f"{name} is empty; give it at least one point")
    try:
        common = torch.Size(torch.broadcast_shapes(leading, partner_leading)) if partner_leading else leading
    except RuntimeError:
        raise ValueError(
            f"F has leading dimensions {list(leading)} and {name} {list(partner_leading)}; give one {name}, "
            "or one for each set"
        ) from None
    points = points.view(*leading, *points.shape[1:]).expand(*common, -1, -1).reshape(common.numel(), *points.shape[1:])
    if len(partner) > 1:
        partner = partner.view(*partner_leading, *partner.shape[1:]).expand(*common, -1, -1).flatten(0, -3)
    if points.shape[1] == 0:
        points = points.new_full((len(points), 1, n_obj), math.nan)
    if maximize is not False:
        flags = as_floats("maximize", maximize, points)
        if flags.shape not in ((), (n_obj,)):
            raise ValueError(f"maximize is {maximize!r}; give True, False, or a list of {n_obj} such flags")
        points, partner = points * (1 - 2 * flags), partner * (1 - 2 * flags)
    return points, partner if len(points) else partner[:0], common


def is_padding(points: Tensor) -> Tensor:
    return points.isnan().any(dim=-1)


def out_of_reach(points: Tensor) -> Tensor:
    """Move padding to infinity, where no search finds it."""
    return torch.where(is_padding(points)[..., None], math.inf, points)
