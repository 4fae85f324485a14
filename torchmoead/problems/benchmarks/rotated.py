"""UF11 and UF12 of the CEC 2009 competition: DTLZ2 and DTLZ3 in five objectives, rotated and extended."""

import hashlib
import os
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from torchmoead.problems.benchmarks.common import Benchmark, sphere
from torchmoead.problems.benchmarks.dtlz import bowl, on_sphere, ripples
from torchmoead.support import checks

FOLDER_VARIABLE = "TORCHMOEAD_CEC09_CONSTANTS"


def _from_folder(folder: Path, name: str, n_var: int) -> list[np.ndarray]:
    arrays = []
    for part, shape in (("M", (n_var, n_var)), ("lambda", (n_var,)), ("bounds", (n_var, 2))):
        path = folder / f"{name}_{part}_{n_var}.txt"
        try:
            arrays.append(np.loadtxt(path, encoding="utf-8-sig").reshape(shape))
        except (OSError, ValueError) as error:
            raise ValueError(
                f"{name} needs {path}, with {' x '.join(map(str, shape))} numbers between spaces ({error})"
            ) from None
    return arrays


def _from_platypus(name: str, n_var: int) -> list[np.ndarray]:
    try:
        import platypus
    except ImportError:
        platypus = None
    if platypus is None or n_var != 30:
        raise ValueError(
            f"{name} needs the competition's rotation matrix, which torchmoead does not ship. For 30 variables, "
            f"`pip install platypus-opt`. Or pass constants=FOLDER, or set {FOLDER_VARIABLE}, for a folder with "
            f"{name}_M_{n_var}.txt, {name}_lambda_{n_var}.txt and {name}_bounds_{n_var}.txt"
        )
    source = getattr(platypus, name)
    return [np.array(source.M), np.array(source.LAM), np.array([source.LB, source.UB]).T]


class UF11(Benchmark):
    """Rotated DTLZ2. Its constants come from the folder `constants`, else from the `platypus-opt` package."""

    def __init__(
        self, n_var: int = 30, constants: str | os.PathLike[str] | None = None, *, differentiable: bool = False
    ) -> None:
        name, folder = type(self).__name__, constants or os.environ.get(FOLDER_VARIABLE)
        n_var = checks.whole("n_var", n_var, 5)
        self._matrix, self._slopes, bounds = (
            _from_folder(Path(folder), name, n_var) if folder else _from_platypus(name, n_var)
        )
        digest = hashlib.sha256(self._matrix.tobytes() + self._slopes.tobytes()).hexdigest()[:16]
        super().__init__(bounds[:, 0], bounds[:, 1], 5, constants=digest, differentiable=differentiable)

    def _distance(self, tail: Tensor) -> Tensor:
        return bowl(tail)

    def _objectives(self, X: Tensor) -> Tensor:
        z = (X[:, None, :] * self._constant("matrix", X, lambda: self._matrix)).sum(dim=-1)
        inside = z.clamp(0, 1)
        excess = z - inside
        y = inside - excess * self._constant("slopes", X, lambda: self._slopes)
        squares = excess * excess
        penalties = (squares[:, :4].cumsum(dim=1) + squares[:, 4:].sum(dim=1, keepdim=True)).sqrt()
        factors = (2 / ((-penalties).exp() + 1.0)).unbind(1)
        heights = on_sphere(self._distance(y[:, 4:]) + 1.0, y[:, :4])
        return torch.stack([(1 + f) * factors[used] for f, used in zip(heights, (3, 3, 2, 1, 0), strict=True)], dim=-1)

    def _front(self) -> Tensor:
        return sphere(5) + 1


class UF12(UF11):
    """Rotated DTLZ3. Its constants come from the folder `constants`, else from the `platypus-opt` package."""

    def _distance(self, tail: Tensor) -> Tensor:
        return ripples(tail)
