"""Shape aliases. Runs always come first."""

from typing import Any, TypeAlias

from jaxtyping import Float
from torch import Tensor

ArrayLike: TypeAlias = Any  # a tensor, an array or nested lists

Decisions: TypeAlias = Float[Tensor, "runs _points n_var"]
Objectives: TypeAlias = Float[Tensor, "runs _points n_obj"]
Violations: TypeAlias = Float[Tensor, "runs _points"]
Weights: TypeAlias = Float[Tensor, "pop n_obj"]
Rows: TypeAlias = Float[Tensor, "points _"]
Scores: TypeAlias = Float[Tensor, "..."]
