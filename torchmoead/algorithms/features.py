"""The coordinates in which a model sees points."""

import numpy as np

from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Kind


class Features:
    """Coordinates in which points that are near each other have like values."""

    def __init__(self, task: Task) -> None:
        self._lower, upper = (bound.cpu().double().numpy() for bound in (task.lower, task.upper))
        self._width, self._groups = upper - self._lower, task.groups
        self.numeric = self._width > 0
        for _, first, size in self._groups:
            self.numeric[first : first + size] = False

    def __call__(self, X: np.ndarray) -> np.ndarray:
        parts = [(X - self._lower)[:, self.numeric] / self._width[self.numeric] - 0.5]
        for kind, first, size in self._groups:
            codes = X[:, first : first + size].astype(np.int64)
            if kind == Kind.PERMUTATION:
                parts.append(codes.argsort(axis=1) / size - 0.5)
            else:
                parts.append(np.zeros((len(X), int(self._width[first]) + 1)))
                np.put_along_axis(parts[-1], codes, 0.5, axis=1)
        return np.hstack(parts)
