"""Names for what users pass, and for tensors by their shape. Runs always come first."""

from typing import Any, TypeAlias

from torch import Tensor

ArrayLike: TypeAlias = Any  # a tensor, an array or nested lists

Decisions: TypeAlias = Tensor  # [runs, points, n_var]
Objectives: TypeAlias = Tensor  # [runs, points, n_obj]
Violations: TypeAlias = Tensor  # [runs, points]
Weights: TypeAlias = Tensor  # [pop, n_obj]
Rows: TypeAlias = Tensor  # [points, columns]
Scores: TypeAlias = Tensor  # one for each set of points
