"""Estimate how far rounding can move each output of a graph, so that a comparison can judge every value by itself.

Each node carries its value and its error. A jump, as at a comparison, passes on no error: that is no rounding.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from torchmoead.kernels.trace.graph import FUNCTIONS, SINGLE, Graph, Node, Program, padded_outputs

Estimate = tuple[Any, ...]  # values and errors, with the points last

EXACT: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("lt", "le", "eq", "ne")},
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "floor": np.floor,
    "ceil": np.ceil,
    "trunc": np.trunc,
    "round": np.rint,
}


def rounding_errors(program: Program, X: np.ndarray) -> np.ndarray:
    """Return `[points, objectives and constraints]`."""
    graph, constants = program.graph, program.constants.cpu().numpy()
    found: list[Estimate] = []
    zeros = np.zeros(len(X))
    with np.errstate(all="ignore"):
        for node in graph.nodes:
            operands = [found[operand] for operand in node.operands]
            if node.operation in ("input", "constant"):
                value = X[:, node.detail] if node.operation == "input" else zeros + constants[node.detail]
                found.append((value, zeros + _last_place(node, value) * (node.kind == SINGLE)))
            elif node.operation in EXACT:
                found.append((EXACT[node.operation](*(value for value, _ in operands)) + zeros, zeros))
            else:
                found.append(_moved(node, operands, constants, graph) or _computed(node, operands))
    return np.nan_to_num(
        np.column_stack([found[output][1] for output in graph.objectives + graph.constraints]), posinf=0
    )


def _last_place(node: Node, value: np.ndarray) -> np.ndarray:
    return np.abs(value) * (2.0**-23 if node.kind == SINGLE else 2.0**-52)


def _moved(node: Node, operands: list[Estimate], constants: np.ndarray, graph: Graph) -> Estimate | None:
    first = operands[0]
    match node.operation:
        case "where":
            return tuple(np.where(first[0] != 0, *pair) for pair in zip(*operands[1:], strict=True))
        case "pack":
            return tuple(np.array(each) for each in zip(*operands, strict=True))
        case "element":
            return first[0][node.detail], first[1][node.detail]
        case "pick":
            index = np.nan_to_num(operands[1][0]).astype(int)[None]
            return tuple(np.take_along_axis(each, index, axis=0)[0] for each in first)
        case "lookup":
            return constants[node.detail + np.nan_to_num(first[0]).astype(int)], 0 * first[1]
        case "sort":
            order = np.argsort(first[0], axis=0, kind="stable")
            values, errors = (np.take_along_axis(each, order, axis=0) for each in first)
            return np.vstack([values, order]), np.vstack([errors, 0 * order])
        case "product":
            shape = len(first[0]), padded_outputs(node.size, node.kind)
            weights = constants[node.detail :].view(node.kind)[: shape[0] * shape[1]].reshape(shape).T.astype(float)
            errors = first[1] + _last_place(node, first[0]) * np.sqrt(shape[0])
            return weights @ first[0], np.sqrt(np.square(weights) @ np.square(errors))
    return None


def _computed(node: Node, operands: list[Estimate]) -> Estimate:
    (a, a_error), (b, b_error) = operands[0], operands[-1]
    match node.operation:
        case "cast" | "neg" | "abs":
            value, error = {"cast": a, "neg": -a, "abs": np.abs(a)}[node.operation], a_error
        case "add" | "sub":
            value, error = a + b if node.operation == "add" else a - b, a_error + b_error
        case "mul":
            value, error = a * b, a_error * (np.abs(b) + b_error) + b_error * np.abs(a)
        case "div":
            value, error = a / b, (a_error + b_error * np.abs(a / b)) / np.abs(b)
        case name:
            assert name in FUNCTIONS or name == "sqrt"
            steps = np.array([0, -1, 1])[:, None]
            moved = [torch.from_numpy(value + steps * error) for value, error in operands]
            value, below, above = getattr(torch, name)(*moved).numpy()
            # At a jump, only one side differs. At the edge of the domain, only one side exists.
            error = np.fmin(np.abs(below - value), np.abs(above - value)) + 3 * _last_place(node, value)
    # An infinity is exact. In exp(b * log(0)), an error of its own would turn every later estimate into NaN.
    return value, np.where(np.isinf(value), 0, error + _last_place(node, value))
