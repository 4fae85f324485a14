"""The whole steps that keep equalities such as 137 x + 251 y + 499 z = 20,000, which no single variable can mend."""

import functools

import numpy as np

WEIGHT = 1e8  # of breaking an equality, against a step's length
LOVASZ = 0.9
MOST_SWAPS = 100_000


def short_steps(A: np.ndarray) -> np.ndarray:
    """Return short rows of whole numbers, whose whole combinations solve A x = 0. Very long ones may be missing."""
    return _short_steps(A.astype(np.float64).tobytes(), A.shape[1])


@functools.lru_cache(maxsize=16)  # the surrogate builds a search for each proposal
def _short_steps(entries: bytes, size: int) -> np.ndarray:
    A = np.frombuffer(entries).reshape(-1, size)
    A = A / np.abs(A).max(axis=1, keepdims=True)
    steps = _reduced(np.vstack([np.eye(size), WEIGHT * A]))
    return steps[(np.abs(steps @ A.T) <= 1e-14 * np.abs(steps) @ np.abs(A.T)).all(axis=1)]


def _reduced(basis: np.ndarray) -> np.ndarray:
    """Return, as rows, the combinations of its columns that Lenstra, Lenstra and Lovász's reduction gives."""
    R, combinations, k = np.linalg.qr(basis).R, np.eye(basis.shape[1]), 1
    for _ in range(MOST_SWAPS):
        if k >= len(R):
            break
        while len(long := np.flatnonzero(np.abs(R[:k, k]) > 0.501 * np.abs(R.diagonal()[:k]))):
            times = round(R[long[-1], k] / R[long[-1], long[-1]])
            R[:, k] -= times * R[:, long[-1]]
            combinations[k] -= times * combinations[long[-1]]
        above, own = R[k - 1, k], R[k, k]
        if above**2 + own**2 >= LOVASZ * R[k - 1, k - 1] ** 2:
            k += 1
            continue
        R[:, [k - 1, k]], combinations[[k - 1, k]] = R[:, [k, k - 1]], combinations[[k, k - 1]]
        R[k - 1 : k + 1] = np.array([[above, own], [-own, above]]) / np.hypot(above, own) @ R[k - 1 : k + 1]
        k = max(1, k - 1)
    return combinations


class Lattice:
    """The points `origin + z @ steps`, for whole z."""

    def __init__(self, origin: np.ndarray, steps: np.ndarray) -> None:
        self.origin, self.steps = origin, steps
        self._Q, self._R = np.linalg.qr(steps.T)

    def near(self, X: np.ndarray) -> np.ndarray:
        """Return the z of a point near each row (Babai, 1986)."""
        rest, Z = np.einsum("pn,nk->pk", X - self.origin, self._Q), np.zeros((len(X), len(self.steps)))
        for k in reversed(range(len(self.steps))):
            Z[:, k] = (rest[:, k] / self._R[k, k]).round()
            rest -= Z[:, k, None] * self._R[:, k]
        return Z

    def points(self, Z: np.ndarray) -> np.ndarray:
        return self.origin + Z @ self.steps
