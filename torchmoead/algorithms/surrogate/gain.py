"""What a candidate would add to the front's hypervolume."""

import numpy as np

from torchmoead import dominance
from torchmoead.directions import sphere_sample
from torchmoead.selection import normalized

RAYS, RAYS_FOR_SAMPLES = 600, 128
REFERENCE, NOISY_REFERENCE = 1.25, 1.1  # in ranges of the front
TRADE_OFF = 0.025


class Gain:
    """Hypervolume, as the sum over rays from the reference point of the farthest reach to the power of n_obj.

    Objectives are `[points, samples, n_obj]`. The mean over joint samples is the noisy expected improvement of
    Daulton et al. (2021), and a single sample is a plain forecast.
    """

    def __init__(self, front: np.ndarray, hoped: np.ndarray, samples: int) -> None:
        together = np.vstack([front, hoped])
        together = together[dominance.non_dominated(together).numpy()]
        seen = np.vstack([_without_extreme_trade_offs(each) for each in (together, front)])
        self.low, extent = seen.min(axis=0), np.ptp(seen, axis=0)
        self.extent = np.where(extent > 1e-9 * np.ptp(hoped, axis=0), extent, np.ptp(hoped, axis=0)) + 1e-300
        count, self._reference = (RAYS, REFERENCE) if samples == 1 else (RAYS_FOR_SAMPLES, NOISY_REFERENCE)
        self._rays = 1 / sphere_sample(front.shape[1], count).numpy().astype(np.float32)
        self._held = np.zeros((samples, count), dtype=np.float32)

    def reach(self, F: np.ndarray) -> np.ndarray:
        depth = (self._reference - (F - self.low) / self.extent).clip(0, 2).astype(np.float32)
        reach = depth[..., :1] * self._rays[:, 0]
        for k in range(1, F.shape[-1]):
            np.minimum(reach, depth[..., k, None] * self._rays[:, k], out=reach)
        return reach ** F.shape[-1]

    def add(self, reach: np.ndarray) -> None:
        self._held = np.maximum(self._held, reach.max(axis=0, initial=0))

    def of(self, reach: np.ndarray) -> np.ndarray:
        return (reach - self._held).clip(min=0).sum(axis=(1, 2))


def _without_extreme_trade_offs(F: np.ndarray) -> np.ndarray:
    """A point that is best in one objective by a hair must not set the front's range in the others."""
    if len(F) < 3:
        return F
    points = normalized(F)
    return F[dominance.non_dominated(points + TRADE_OFF * points.sum(axis=1, keepdims=True)).numpy()]
