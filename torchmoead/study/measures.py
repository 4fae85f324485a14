"""What a study measures of each run: one of our indicators, the user's own, or the time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from torchmoead.indicators import scoring
from torchmoead.problems.fingerprint import digest_of
from torchmoead.problems.loading import Recipe, origin
from torchmoead.support import checks

SECONDS = "seconds"
TITLES = {
    "igd": "IGD",
    "igd_plus": "IGD+",
    "gd": "GD",
    "epsilon_additive": "Additive epsilon",
    "r2": "R2",
    "r2_tch": "R2 (Tch)",
    "r2_mtch": "R2 (mTch)",
    "r2_from_reference": "R2 from the reference point",
    "hypervolume": "Hypervolume",
    "hypervolume_estimate": "Hypervolume estimate",
    scoring.PLATEMO: "Hypervolume (PlatEMO)",
    "spacing": "Spacing",
    "spread": "Spread",
    SECONDS: "Seconds",
}
CONTRACT = "an indicator is a function (F, reference) of two tensors [points, n_obj] that returns one number"


@dataclass(frozen=True)
class Measure:
    label: str
    larger: bool  # is better
    function: Callable[[Tensor, Tensor], Any] | None = None  # the user's
    code: str = ""  # a digest of that function

    @property
    def title(self) -> str:
        return self.label if self.function else TITLES[self.label]

    @property
    def noun(self) -> str:
        """The title, within a sentence."""
        return self.title if self.function or not self.title[1].islower() else self.title[0].lower() + self.title[1:]

    @property
    def is_time(self) -> bool:
        """The runs of a batch share one time, so times are neither tested nor ranked."""
        return self.label == SECONDS

    @property
    def is_exact_volume(self) -> bool:
        return self.label in ("hypervolume", scoring.PLATEMO)

    def score(self, yardstick: scoring.Yardstick, fronts: Tensor, *, estimate: bool = False) -> Tensor:
        """Score each set of `[..., points, n_obj]`."""
        if self.function is None:
            return yardstick.score(self.label, fronts, estimate=estimate)
        reference, sets = yardstick.minimized(yardstick.front), yardstick.minimized(fronts).flatten(0, -3)
        scores = [self._own_score(self.function, F[~F.isnan().any(dim=-1)], reference) for F in sets]
        return torch.tensor(scores, dtype=torch.float64, device="cpu").view(fronts.shape[:-2])

    def _own_score(self, function: Callable[[Tensor, Tensor], Any], F: Tensor, reference: Tensor) -> float:
        if len(F) == 0:
            return -math.inf if self.larger else math.inf
        try:
            score = float(function(F, reference.clone()))
        except Exception as error:
            cause = ": ".join(filter(None, (origin(error), type(error).__name__, str(error))))
            raise ValueError(f"it failed ({cause}); {CONTRACT}") from error
        if math.isnan(score):
            raise ValueError(f"it returned NaN for a front of {len(F)} points; return infinity for the worst score")
        return score


def read_measure(entry: Any, folder: Path) -> Measure:
    settings = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    for key in settings:
        checks.one_of("key of an indicator", key, ("name", "label", "larger_is_better"))
    name = settings.pop("name", None)
    if isinstance(name, str) and ".py:" in name:
        recipe = Recipe.parse(name, {}, folder)
        assert recipe.path is not None
        function, label, source = recipe.member(recipe.path), recipe.name, recipe.source
    elif callable(name):
        function, label, source = name, getattr(name, "__name__", type(name).__name__), b""
    else:
        name = checks.one_of("indicator", name, TITLES)
        if settings:
            raise ValueError(f"{name} is built in, so its {next(iter(settings))} cannot be set; leave that out")
        return Measure(name, name in scoring.LARGER_IS_BETTER)
    if not callable(function):
        raise TypeError(f"{name} is a {type(function).__name__}, but {CONTRACT}")
    label = str(settings.get("label", label))
    if label in TITLES:
        raise ValueError(f"{label!r} is the name of a built-in indicator; give yours another label")
    larger = checks.flag("larger_is_better", settings.get("larger_is_better", False))
    return Measure(label, larger, function, digest_of([function, source]))


def try_out(measure: Measure, yardstick: scoring.Yardstick) -> None:
    """Raise if the measure cannot score a few points just behind the reference front."""
    if not measure.is_time:
        points = yardstick.front[:: max(1, len(yardstick.front) // 10)]
        measure.score(yardstick, torch.lerp(points, yardstick.reference_point, 0.01)[None], estimate=True)
