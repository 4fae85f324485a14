"""Turn a builder's nodes into a program: resolve the marks, add the alarm, and keep what the outputs need.

| mark     | operands                     | meaning                                                     |
| -------- | ---------------------------- | ----------------------------------------------------------- |
| provided | a value, a truth             | the value, with an alarm where the truth fails              |
| selected | a value, a mask              | the value, read through a mask, so it exists only under it  |
| restored | a mask, a value, an old one  | a `where` that writes such a value back through that mask   |
| unknown  |                              | a value that the graph cannot give                          |
"""

import functools
import operator

import numpy as np
import torch

from torchmoead.kernels.trace.graph import DOUBLE, TRUTH, Graph, Node, Program, UntraceableError
from torchmoead.kernels.trace.symbols import BOTH, POINTS, Builder, Step, Symbols
from torchmoead.support.origins import located


def finish(builder: Builder, outputs: list[np.ndarray], n_var: int, kind: str, suspect: Step | None) -> Program:
    """`outputs` holds the entries `[POINTS, columns]` of the objectives and of the constraints."""
    objectives, constraints = (_for_one_point(builder, entries, suspect) for entries in outputs)
    masks = _open_masks(builder)
    if any(number in masks for number in objectives + constraints):
        raise UntraceableError("it uses values that it read through a mask outside that mask; use torch.where")
    requirements = list(builder.requirements)
    for number in _needed(builder, objectives + constraints + [number for _, number in requirements]):
        operation, _, operands, detail = builder.nodes[number]
        if operation == "unknown":
            raise UntraceableError(detail)
        if operation == "provided":
            requirements.append((detail, operands[1]))
    meanings = tuple(dict.fromkeys(meaning for meaning, _ in requirements))
    alarm = [_alarm(builder, requirements, meanings, masks)] if requirements else []

    places: dict[int, int] = {}
    nodes: list[Node] = []
    scalars: list[bytes] = []
    for number in _needed(builder, objectives + constraints + alarm):
        operation, own_kind, operands, detail = builder.nodes[number]
        if operation in ("provided", "selected"):
            places[number] = places[operands[0]]
            continue
        if isinstance(detail, bytes):
            scalars.append(detail)
            detail = builder.table_values + len(scalars) - 1
        places[number] = len(nodes)
        details = detail if isinstance(detail, tuple) else (detail,)
        operands = tuple([places[operand] for operand in operands])
        nodes.append(Node("where" if operation == "restored" else operation, own_kind, operands, *details))
    constants = torch.from_numpy(np.frombuffer(b"".join([*builder.tables, *scalars, bytes(8)])).copy())
    first, second, third = (tuple(places[number] for number in each) for each in (objectives, constraints, alarm))
    graph = Graph(tuple(nodes), first, second, n_var, kind, third[0] if third else None, len(constants) - 1)
    return Program(graph, constants, meanings)


def _for_one_point(builder: Builder, entries: np.ndarray, suspect: Step | None) -> list[int]:
    first, second = entries
    if len(mixed := entries[entries & BOTH == BOTH]):
        mixers = (
            builder.mixers[each] for each in _needed(builder, [int(mixed[0]) >> POINTS]) if each in builder.mixers
        )
        name, where = suspect or [*mixers][-1]
        raise UntraceableError(located(f"it calls {name}, which combines different points", where))
    if (first & 2).any() or (second & 1).any() or (first >> POINTS != second >> POINTS).any():
        cause = "a point's values depend on other points, or on its place in the batch"
        raise UntraceableError(located(f"it calls {suspect[0]}, so {cause}", suspect[1]) if suspect else cause)
    return (first >> POINTS).tolist()


def _needed(builder: Builder, outputs: list[int]) -> list[int]:
    """List the nodes that the outputs need, depth first, so that few values are alive at once."""
    listed: dict[int, None] = {}
    pending = outputs[::-1]
    while pending:
        if missing := [operand for operand in builder.nodes[pending[-1]][2] if operand not in listed]:
            pending += reversed(missing)
        else:
            listed[pending.pop()] = None
    return list(listed)


def _open_masks(builder: Builder) -> dict[int, frozenset[int]]:
    """For each node that exists only under masks, those masks."""
    masks: dict[int, frozenset[int]] = {}
    for number, (operation, _, operands, _) in enumerate(builder.nodes):
        if operation != "selected" and not masks:
            continue
        inherited = [masks.get(operand, frozenset()) for operand in operands]
        if operation == "selected":
            inherited.append(frozenset(operands[1:]))
        if operation == "restored":
            inherited[1] -= {operands[0]}
        if found := frozenset().union(*inherited):
            masks[number] = found
    return masks


def _alarm(
    builder: Builder, requirements: list[tuple[str, int]], meanings: tuple[str, ...], masks: dict[int, frozenset[int]]
) -> int:
    def truth(number: int) -> Symbols:
        return Symbols(builder, np.array(number << POINTS), TRUTH)

    def holds(number: int) -> Symbols:
        return functools.reduce(operator.or_, [~truth(mask) for mask in sorted(masks.get(number, ()))], truth(number))

    alarm = builder.constant(0.0, DOUBLE)
    for code, meaning in reversed(list(enumerate(meanings, 1))):
        numbers = dict.fromkeys(number for each, number in requirements if each == meaning)
        alarm = functools.reduce(operator.and_, map(holds, numbers)).where(alarm, code)
    return int(alarm.entries) >> POINTS
