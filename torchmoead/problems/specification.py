"""Limits on constraints and targets for objectives. People see measured values, and a search sees them restated.

For a search, a target is a distance to minimise, and one limit is an inequality. A window is an equality about its
middle, with half its width as the tolerance. So a constraint is only shifted, and models of it meet no kink.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead.support import checks
from torchmoead.support.targets import off_target


class Limit(NamedTuple):
    lower: float | None
    upper: float | None

    @property
    def origin(self) -> float:
        given = [each for each in self if each is not None]
        return sum(each / len(given) for each in given)

    @property
    def sign(self) -> int:
        return -1 if self.upper is None else 1

    @property
    def tolerance(self) -> float | None:
        return None if self.lower is None or self.upper is None else self.upper / 2 - self.lower / 2

    def excess(self, measured: np.ndarray) -> np.ndarray:
        """Return by how much each value lies outside."""
        if self.lower is None or self.upper is None:
            return self.sign * (measured - self.origin)
        return np.maximum(self.lower - measured, measured - self.upper)

    def restated(self, measured: Tensor) -> Tensor:
        shifted = self.sign * (measured - self.origin)
        if self.lower is None or self.upper is None:
            return shifted
        # Rounding must not move a value on a window's edge to its other side.
        edge = measured.new_full((), self.upper / 2 - self.lower / 2)
        inside = (self.lower <= measured) & (measured <= self.upper)
        size = torch.where(inside, shifted.abs().minimum(edge), shifted.abs().maximum(edge.nextafter(2 * edge)))
        return size.copysign(shifted)


class Specification(NamedTuple):
    targets: tuple[float | None, ...]  # for each objective
    limits: tuple[Limit | None, ...]  # for each constraint

    @property
    def has_targets(self) -> bool:
        return any(target is not None for target in self.targets)

    def restated(self, F: Tensor, G: Tensor | None) -> tuple[Tensor, Tensor | None]:
        if G is not None and any(self.limits):
            pairs = zip(self.limits, G.unbind(-1), strict=True)
            G = torch.stack([limit.restated(values) if limit else values for limit, values in pairs], dim=-1)
        return off_target(F, self.targets), G

    def as_measured(self, G: Tensor) -> Tensor:
        """Undo `restated` for estimates of the constraints, which no call has returned."""
        signs = G.new_tensor([limit.sign if limit else 1 for limit in self.limits])
        return G * signs + G.new_tensor([limit.origin if limit else 0 for limit in self.limits])


def checked_specification(
    limits: Any,
    targets: Any,
    names: tuple[Sequence[str], Sequence[str]],
    maximize: Sequence[bool],
    equalities: Sequence[int],
) -> Specification | None:
    """`names` are those of the objectives and of the constraints."""
    targets = _by_name("targets", targets, names[0], "objective_names", '{"moisture": 12}')
    limits = _by_name("limits", limits, names[1], "constraint_names", '{"spread": (5, 7), "cost": (None, 30)}')
    for name in (name for name, flag in zip(names[0], maximize, strict=True) if flag and name in targets):
        raise ValueError(f"{name!r} has a target and is maximised; give maximize one flag for each, with False for it")
    for name in (names[1][index] for index in equalities if names[1][index] in limits):
        raise ValueError(f"{name!r} has limits and is an equality; leave it out of equalities")
    if not targets and not limits:
        return None
    return Specification(
        tuple(_number(f"the target of {name!r}", targets[name]) if name in targets else None for name in names[0]),
        tuple(_limit(name, limits[name]) if name in limits else None for name in names[1]),
    )


def _by_name(label: str, given: Any, names: Sequence[str], home: str, example: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{label} is {given!r}; give them by name, as in {example}")
    for name in (name for name in given or () if name not in names):
        counted = ", and count it in n_con" * (label == "limits")
        raise ValueError(f"{label} names {name!r}, but {home} are {list(names)}; list it there{counted}")
    return given or {}


def _number(label: str, value: Any) -> float:
    return float(checks.real(label, value, -math.inf))


def _limit(name: str, pair: Any) -> Limit:
    pair = pair.tolist() if hasattr(pair, "tolist") else pair
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"the limits of {name!r} are {pair!r}; give (lower, upper), with None for one that is open")
    lower, upper = (
        None if value is None or value == open_end else _number(f"a limit of {name!r}", value)
        for value, open_end in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if lower is None and upper is None:
        raise ValueError(f"both limits of {name!r} are open; give one, or return it as an extra output")
    if lower is not None and upper is not None and lower >= upper:
        raise ValueError(
            f"the limits of {name!r} are {lower:g} and {upper:g}, which leave no room; give a lower one below the "
            "upper, or make it an objective with a target"
        )
    return Limit(lower, upper)
