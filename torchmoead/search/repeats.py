"""Notice noise in a problem that does not declare it: the same point, with clearly different values."""

import numpy as np
from torch import Tensor

from torchmoead.support import checks

CLEARLY = 1e-3  # of an objective's range, and of its size
MOST_KEPT, KEY_COLUMNS = 2000, 64


class NoiseWatch:
    """It looks at the first run."""

    def __init__(self, *, declared: bool) -> None:
        self._done = declared
        self._told: dict[bytes, np.ndarray] = {}

    def note(self, X: Tensor, F: Tensor) -> None:
        """Hear of points that the user tells."""
        if self._done or not X.shape[1]:
            return
        self.look_within(X, F)
        for x, f in zip(X[0, -MOST_KEPT:].cpu().numpy(), F[0, -MOST_KEPT:].cpu().numpy().copy(), strict=True):
            if (earlier := self._told.setdefault(x.tobytes(), f)) is not f:
                self._compare(earlier, f, 0)
        if len(self._told) > 2 * MOST_KEPT:
            self._told = dict(list(self._told.items())[-MOST_KEPT:])

    def look_within(self, X: Tensor, F: Tensor) -> None:
        if self._done or X.shape[1] < 2:
            return
        points, values = X[0].cpu().numpy(), F[0].cpu().numpy()
        telling = points[:, :KEY_COLUMNS]
        keys = (telling * np.sqrt(np.arange(2, telling.shape[1] + 2))).sum(axis=1)
        order = np.argsort(np.where(np.isfinite(values).all(axis=1), keys, np.nan))
        pairs = np.flatnonzero(np.diff(keys[order]) == 0)
        first, second = order[pairs], order[pairs + 1]
        if (same := (points[first] == points[second]).all(axis=1)).any():
            finite = values[np.isfinite(values).all(axis=1)]
            self._compare(values[first[same]], values[second[same]], np.ptp(finite, axis=0) if len(finite) else 0)

    def _compare(self, first: np.ndarray, second: np.ndarray, extent: np.ndarray | float) -> None:
        with np.errstate(invalid="ignore"):
            differ = np.abs(first - second) > CLEARLY * np.maximum(extent, np.abs(first)) + 1e-9
        if not self._done and (differ & np.isfinite(first) & np.isfinite(second)).any():
            self._done = True
            checks.warn(
                "the same point has had clearly different values, and a search keeps the luckiest; "
                "if the objective is noisy, say so with noisy=True"
            )
