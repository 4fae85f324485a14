"""The graph of an objective for one point, in a small set of operations.

A value is a float32, a float64 or a truth value. Whole numbers are float64.

| operation                            | operands                 | detail                                      |
| ------------------------------------ | ------------------------ | ------------------------------------------- |
| input                                |                          | the variable                                |
| constant                             |                          | its place among the constants               |
| cast, neg, not, abs, sqrt, ROUNDINGS | one                      |                                             |
| add, sub, mul, div, and, or          | two                      |                                             |
| lt, le, eq, ne                       | two                      |                                             |
| FUNCTIONS                            | one or two               |                                             |
| where                                | a condition, and two     |                                             |
| pack                                 | any number, in float64   |                                             |
| dot                                  | a pack                   | the place of its weights among the constants|
| pick                                 | a pack, and an index     |                                             |
| lookup                               | an index                 | the place of the table among the constants  |

An index is in range or NaN, and NaN gives NaN.
"""

from typing import NamedTuple

import numpy as np

SINGLE, DOUBLE, TRUTH = "float32", "float64", "bool"
ROUNDINGS = ("floor", "ceil", "trunc", "round")
FUNCTIONS = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "erf", "erfc", "lgamma"),
    *("pow", "atan2", "fmod", "hypot"),
)
DOT_STEP = 4  # a dot's pack is padded to a multiple of this


class UntraceableError(Exception):
    """The message names what the objective does that a graph cannot hold."""


class Node(NamedTuple):
    operation: str
    kind: str
    operands: tuple[int, ...] = ()
    detail: int = 0


class Graph(NamedTuple):
    """It holds no values, so objectives that differ only in their constants share their machine code."""

    nodes: tuple[Node, ...]  # each after its operands
    objectives: tuple[int, ...]
    constraints: tuple[int, ...]
    n_var: int
    kind: str  # of the inputs and the outputs


class Traced(NamedTuple):
    graph: Graph
    constants: np.ndarray
