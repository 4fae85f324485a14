"""The tensors of learned moves.

A *place* is a column of a block, and a *code* is its value, counted from 0. A point's *values* are its objectives,
then its constraints, then the sums of the linear rules on its options.
"""

from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

from torchmoead.kernels.data import Kind
from torchmoead.kernels.stage import Record


class Shape(NamedTuple):
    """Blocks of one shape are varied together."""

    kind: Kind
    size: int
    first: int  # the first place of one such block


@dataclass
class Places(Record):
    """Tables `[places]` of int32."""

    prefix = "place_"
    shapes: tuple[Shape, ...]
    column: Tensor
    following: Tensor  # the next column of its block, and after the last the first
    kind: Tensor
    first: Tensor  # the first place of its block
    size: Tensor  # of its block
    levels: Tensor
    feature: Tensor  # its first feature
    most_levels: int

    def sizes(self) -> dict[str, int]:
        return {"places": len(self.column)}


@dataclass
class Limits(Record):
    """The values after the objectives must lie from `low` to `high`."""

    prefix = "limit_"
    low: Tensor
    high: Tensor
    slack: Tensor  # in steps: by how much a predicted value may miss
    rules: Tensor  # [rules, n_var]


@dataclass
class Leaders(Record):
    """A leader is the best point so far for one weighted sum of the objectives."""

    prefix = "leader_"
    keys: Tensor
    operator: int
    weights: Tensor  # [leaders, n_obj]
    X: Tensor  # [runs, leaders, n_var]
    values: Tensor  # [runs, leaders, values]
    violation: Tensor  # [runs, leaders]
    steps: Tensor  # [runs, values]: how much a blind move changes each. This is the unit of all costs.
    merit: Tensor  # [runs, moves]: what a child of each move has lately gained for its leader

    def sizes(self) -> dict[str, int]:
        return {"leaders": self.values.shape[1], "values": self.values.shape[2]}


@dataclass
class Effects(Record):
    """The model: a point's values are the sum of its features' effects, and a constant."""

    prefix = "effect_"
    mean: Tensor  # [runs, features, values]
    variance: Tensor  # [runs, features]: how little is known of each, from 1 down

    def sizes(self) -> dict[str, int]:
        return {"features": self.variance.shape[1]}
