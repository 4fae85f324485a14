"""Names for what users pass, and for tensors by their shape. Runs always come first."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from torch import Tensor


class SupportsArray(Protocol):
    """A tensor, a NumPy array or a table of pandas."""

    def __array__(self) -> Any: ...


Numbers: TypeAlias = float | SupportsArray
# The depths are spelt out, as a recursive alias would take a string for nested lists.
ArrayLike: TypeAlias = Numbers | Sequence[Numbers] | Sequence[Sequence[Numbers]] | Sequence[Sequence[Sequence[Numbers]]]
Values: TypeAlias = ArrayLike | Mapping[str, Any]  # of objectives or constraints, perhaps by name
GivenPoints: TypeAlias = ArrayLike | Sequence[Mapping[str, Any]]  # perhaps a dict for each

Decisions: TypeAlias = Tensor  # [runs, points, n_var]
Objectives: TypeAlias = Tensor  # [runs, points, n_obj]
Violations: TypeAlias = Tensor  # [runs, points]
Weights: TypeAlias = Tensor  # [pop, n_obj]
Rows: TypeAlias = Tensor  # [points, columns]
Scores: TypeAlias = Tensor  # one for each set of points
