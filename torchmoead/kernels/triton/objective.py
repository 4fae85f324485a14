"""Print an objective's graph as one Triton kernel, with a point in each lane."""

import functools
import hashlib
import linecache
import os
from typing import Any

import torch
import triton
import triton.language as tl
from triton.language.extra import libdevice

from torchmoead.kernels.trace.graph import (
    FUNCTIONS,
    ROUNDINGS,
    SINGLE,
    TRUTH,
    Graph,
    Node,
    UntraceableError,
    padded_outputs,
)

ARRAYS = ("pack", "product", "sort")
POINTS = 64  # for each program
MOST_LINES = 1500  # above this, Triton takes over ten seconds
TEMPLATES = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "{} * -1",
    "abs": "tl.abs({})",
    "lt": "{} < {}",
    "le": "{} <= {}",
    "eq": "{} == {}",
    "ne": "{} != {}",
    "where": "tl.where({}, {}, {})",
    "and": "{} & {}",
    "or": "{} | {}",
    "not": "{} == 0",
}
HEAD = """def objective(points, F, G, constants, signs, count):
    row = tl.program_id(0).to(tl.int64) * {points} + tl.arange(0, {points})
    live = row < count
"""


class InterpretedLibrary:
    """Triton's interpreter has no libdevice, so there torch's functions stand in."""

    def __getattr__(self, name: str) -> Any:
        from triton.runtime.interpreter import TensorHandle

        def apply(*values: Any) -> Any:
            found = getattr(torch, "round" if name == "rint" else name)(
                *(torch.tensor(each.handle.data) for each in values)
            )
            return tl.tensor(TensorHandle(found.numpy(), values[0].handle.dtype), values[0].type)

        return apply


def _expression(node: Node, graph: Graph) -> str:
    operation, names = node.operation, [f"v{operand}" for operand in node.operands]
    kind = "tl.int1" if node.kind == TRUTH else f"tl.{node.kind}"
    packed = [f"v{each}" for each in graph.nodes[node.operands[0]].operands] if operation == "pick" else []
    if operation == "div" and node.kind == SINGLE:  # the plain one is approximate
        return f"tl.div_rn({names[0]}, {names[1]})"
    if operation in TEMPLATES:
        return TEMPLATES[operation].format(*names)
    if operation in (*FUNCTIONS, *ROUNDINGS, "sqrt"):
        wide = ", ".join(f"{name}.to(tl.float64)" for name in names)
        return f"library.{'rint' if operation == 'round' else operation}({wide}).to({kind})"
    match operation:
        case "input":
            return f"tl.load(points + row * {graph.n_var} + {node.detail}, mask=live, other=0)"
        case "constant":
            value = f"tl.load(constants + {node.detail} + row * 0)"
            return f"{value} != 0" if node.kind == TRUTH else f"{value}.to({kind})"
        case "cast":
            return f"{names[0]}.to({kind})"
        case "element":
            return _element(graph.nodes[node.operands[0]], node.detail, graph)
        case "pick":
            options = [f"tl.where({names[1]} == {place}, {name}, 0)" for place, name in enumerate(packed)]
            return f"{_total(options)} + ({names[1]} - {names[1]})"
        case _:
            place = f"constants + {node.detail} + tl.where({names[0]} >= 0, {names[0]}, 0).to(tl.int32)"
            return f"tl.where({names[0]} >= 0, tl.load({place}), {names[0]})"


def _element(array: Node, index: int, graph: Graph) -> str:
    names = [f"v{each}" for each in graph.nodes[array.operands[0]].operands]
    if array.operation == "sort":
        raise UntraceableError(f"on a GPU it cannot sort {len(names)} values")
    weights = f"(constants + {array.detail}).to(tl.pointer_type(tl.{array.kind}), bitcast=True)"
    stride = padded_outputs(array.size, array.kind)
    return _total([f"{name} * tl.load({weights} + {row * stride + index})" for row, name in enumerate(names)])


def _total(terms: list[str]) -> str:
    """In halves, as a long chain would nest too deeply for Triton's parser."""
    return terms[0] if len(terms) == 1 else f"({_total(terms[: len(terms) // 2])} + {_total(terms[len(terms) // 2 :])})"


@functools.lru_cache(maxsize=128)
def compiled(graph: Graph) -> Any:
    lines = [
        f"v{number} = {_expression(node, graph)}"
        for number, node in enumerate(graph.nodes)
        if node.operation not in ARRAYS
    ]
    if sum(1 + line.count("tl.load") for line in lines) > MOST_LINES:
        raise UntraceableError(f"on a GPU it needs over {MOST_LINES:,} operations for a point")
    if graph.alarm is not None:
        code = f"tl.max(tl.where(live, v{graph.alarm}, 0))"
        lines.append(f"tl.store(constants + {graph.alarm_place}, {code}, mask={code} > 0)")
    for table, outputs in (("F", graph.objectives), ("G", graph.constraints)):
        for column, output in enumerate(outputs):
            sign = f" * tl.load(signs + {column})" * (table == "F")
            lines.append(f"tl.store({table} + row * {len(outputs)} + {column}, v{output}{sign}, mask=live)")
    source = HEAD.format(points=POINTS) + "".join(f"    {line}\n" for line in lines)
    name = f"<objective {hashlib.sha256(source.encode()).hexdigest()[:16]}>"
    linecache.cache[name] = (
        len(source),
        None,
        source.splitlines(keepends=True),
        name,
    )  # Triton reads the source from here
    library = InterpretedLibrary() if os.environ.get("TRITON_INTERPRET") == "1" else libdevice
    names: dict[str, Any] = {"tl": tl, "library": library, "__name__": __name__}
    exec(compile(source, name, "exec"), names)
    return triton.jit(names["objective"])
