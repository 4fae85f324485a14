"""The graph of an objective for one point, in a small set of operations.

A value is a float32, a float64 or a truth value. Whole numbers are float64. An array is a row of values.

| operation                            | operands                 | detail, and size                              |
| ------------------------------------ | ------------------------ | --------------------------------------------- |
| input                                |                          | the variable                                  |
| constant                             |                          | its place among the constants                 |
| cast, neg, not, abs, sqrt, ROUNDINGS | one                      |                                               |
| add, sub, mul, div, and, or          | two                      |                                               |
| lt, le, eq, ne                       | two                      |                                               |
| FUNCTIONS                            | one or two               |                                               |
| where                                | a condition, and two     |                                               |
| pack, an array                       | any number               |                                               |
| product, an array                    | a pack                   | the place of the weights; the outputs' number |
| sort, an array of values and indices | a pack                   | the place of the pairs to compare; their number|
| element                              | a product or a sort      | which one                                     |
| pick                                 | a pack, and an index     |                                               |
| lookup                               | an index                 | the place of the table among the constants    |

An index is in range or NaN, and NaN gives NaN. A product's weights are in its own kind, with a row for each operand,
padded to `padded_outputs`. A sort is stable and rising.

Where a graph cannot give a point's values, as at an index out of range, its `alarm` is not 0. A kernel then writes
that number over the last constant.
"""

from typing import Any, NamedTuple

from torch import Tensor

SINGLE, DOUBLE, TRUTH = "float32", "float64", "bool"
ROUNDINGS = ("floor", "ceil", "trunc", "round")
FUNCTIONS = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "erf", "erfc", "lgamma"),
    *("pow", "atan2", "fmod", "hypot"),
)
VECTOR_BYTES = 32


class UntraceableError(Exception):
    """The message names what the objective does that a graph cannot hold."""


class Node(NamedTuple):
    operation: str
    kind: str
    operands: tuple[int, ...] = ()
    detail: int = 0
    size: int = 0


class Graph(NamedTuple):
    """It holds no values, so objectives that differ only in their constants share their machine code."""

    nodes: tuple[Node, ...]  # each after its operands
    objectives: tuple[int, ...]
    constraints: tuple[int, ...]
    n_var: int
    kind: str  # of the inputs and the outputs
    alarm: int | None
    alarm_place: int


class Program(NamedTuple):
    """A function of one point that a back end can run: a graph, or a CPU kernel that is already compiled."""

    graph: Graph
    constants: Tensor  # float64, on the device
    alarms: tuple[str, ...] = ()  # what the alarms 1, 2, ... mean
    kernel: Any = None  # with an `address`; the graph then gives only the sizes

    def raised_alarm(self) -> str | None:
        number = int(self.constants[-1]) if self.alarms else 0
        return self.alarms[number - 1] if number else None


def padded_outputs(outputs: int, kind: str) -> int:
    lanes = VECTOR_BYTES // (4 if kind == SINGLE else 8)
    return -(-outputs // lanes) * lanes
