"""Arrays of node numbers, on which arithmetic makes nodes.

Two points are traced side by side. They share their nodes, and the two lowest bits of an entry say
which points its value comes from. So a value that mixes points shows at once.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from torchmoead.kernels.trace.graph import DOUBLE, SINGLE, TRUTH, Graph, Node, Traced, UntraceableError

POINTS, BOTH = 2, 3
MOST_NODES = 12_000  # above these, compiling takes long and torch's own code is about as fast
MOST_PRODUCTS = 40_000
MOST_TABLE_VALUES = 4_000_000


class MixedPointsError(UntraceableError):
    pass


class Builder:
    def __init__(self) -> None:
        self._nodes: list[tuple[str, str, tuple[int, ...], Any]] = []
        self._known: dict[tuple[str, str, tuple[int, ...], Any], int] = {}
        self._tables: dict[bytes, int] = {}
        self._table_values = self.products = 0
        self.constant(0.0, DOUBLE)  # so that an entry of 0 is a zero

    def node(self, operation: str, kind: str, operands: Sequence[int] = (), detail: Any = 0) -> int:
        points = 0
        for operand in operands:
            points |= operand
        if points & BOTH == BOTH:
            raise MixedPointsError
        key = operation, kind, tuple([operand >> POINTS for operand in operands]), detail
        number = self._known.get(key)
        if number is None:
            number = self._known[key] = len(self._nodes)
            self._nodes.append(key)
            if number > MOST_NODES:
                raise UntraceableError(f"it needs over {MOST_NODES:,} operations for a point")
        return number << POINTS | points & BOTH

    def constant(self, value: Any, kind: str) -> "Symbols":
        if isinstance(value, np.ndarray):
            entries = [self.node("constant", kind, (), struct.pack("d", each)) for each in value.ravel().tolist()]
            return Symbols(self, np.array(entries, dtype=np.int64).reshape(value.shape), kind)
        return Symbols(self, np.array(self.node("constant", kind, (), struct.pack("d", value))), kind)

    def table(self, values: np.ndarray) -> int:
        """Store values among the constants, and return their place."""
        content = values.astype(np.float64).tobytes()
        if content not in self._tables:
            self._tables[content], self._table_values = self._table_values, self._table_values + values.size
            if self._table_values > MOST_TABLE_VALUES:
                raise UntraceableError(f"it holds over {MOST_TABLE_VALUES:,} constants")
        return self._tables[content]

    def inputs(self, n_var: int, kind: str) -> "Symbols":
        row = np.array([self.node("input", kind, (), variable) for variable in range(n_var)])
        return Symbols(self, np.stack([row | 1 << point for point in range(POINTS)]), kind)

    def finish(self, objectives: list[int], constraints: list[int], n_var: int, kind: str) -> Traced:
        """Keep the nodes that the outputs need, depth first, so that few values are alive at once."""
        places: dict[int, int] = {}
        nodes: list[Node] = []
        scalars: list[bytes] = []
        pending = [entry >> POINTS for entry in reversed(objectives + constraints)]
        while pending:
            operation, own_kind, operands, detail = self._nodes[pending[-1]]
            if missing := [operand for operand in operands if operand not in places]:
                pending += reversed(missing)
            elif (number := pending.pop()) not in places:
                if operation == "constant":
                    scalars.append(detail)
                    detail = self._table_values + len(scalars) - 1
                places[number] = len(nodes)
                nodes.append(Node(operation, own_kind, tuple([places[operand] for operand in operands]), detail))
        first, second = (tuple(places[entry >> POINTS] for entry in each) for each in (objectives, constraints))
        constants = np.frombuffer(b"".join([*self._tables, *scalars, bytes(8)])).copy()
        return Traced(Graph(tuple(nodes), first, second, n_var, kind), constants)


def _binary(operation: str, *, swapped: bool = False, kind: str | None = None) -> Callable[..., "Symbols"]:
    def apply(self: "Symbols", other: Any) -> "Symbols":
        other = self.like(other)
        return other.apply(operation, self, kind=kind) if swapped else self.apply(operation, other, kind=kind)

    return apply


class Symbols:
    __array_ufunc__ = None

    def __init__(self, builder: Builder, entries: np.ndarray, kind: str) -> None:
        self.builder, self.entries, self.kind = builder, entries, kind

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, index: Any) -> "Symbols":
        return self.holding(self.entries[index])

    def holding(self, entries: Any) -> "Symbols":
        return Symbols(self.builder, np.asarray(entries), self.kind)

    def like(self, value: Any) -> "Symbols":
        return value.to(self.kind) if isinstance(value, Symbols) else self.builder.constant(value, self.kind)

    def to(self, kind: str) -> "Symbols":
        if kind == self.kind:
            return self
        return self.differs(0) if kind == TRUTH else self.apply("cast", kind=kind)

    def apply(self, operation: str, *others: "Symbols", kind: str | None = None, detail: int = 0) -> "Symbols":
        kind, node = kind or self.kind, self.builder.node
        together = np.broadcast(self.entries, *[other.entries for other in others])
        if together.size > 8 * MOST_NODES:
            raise UntraceableError(f"it needs over {MOST_NODES:,} operations for a point")
        columns = np.empty((1 + len(others), *together.shape), dtype=np.int64)
        for index, operand in enumerate((self, *others)):
            columns[index] = operand.entries
        rows = columns.reshape(len(columns), -1).T.tolist()
        entries = np.array([node(operation, kind, operands, detail) for operands in rows], dtype=np.int64)
        return Symbols(self.builder, entries.reshape(together.shape), kind)

    def packed(self) -> "Symbols":
        """Make one node of each row along the last dimension."""
        entries = self.to(DOUBLE).entries
        packs = [self.builder.node("pack", DOUBLE, row) for row in entries.reshape(-1, entries.shape[-1]).tolist()]
        return Symbols(self.builder, np.array(packs).reshape(entries.shape[:-1]), DOUBLE)

    def where(self, chosen: Any, otherwise: Any, kind: str | None = None) -> "Symbols":
        model = next((each for each in (chosen, otherwise) if isinstance(each, Symbols)), None)
        model = model or self.builder.constant(0.0, kind or DOUBLE)
        return self.to(TRUTH).apply("where", model.like(chosen), model.like(otherwise), kind=model.kind)

    def isnan(self) -> "Symbols":
        return self.differs(self)

    def minimum(self, other: Any) -> "Symbols":
        return ((self < other) | self.isnan()).where(self, other)

    def maximum(self, other: Any) -> "Symbols":
        return ((self > other) | self.isnan()).where(self, other)

    def __bool__(self) -> bool:
        return True

    def __neg__(self) -> "Symbols":
        return self.apply("neg")

    def __abs__(self) -> "Symbols":
        return self.apply("abs")

    def __invert__(self) -> "Symbols":
        return self.apply("not")

    __add__, __radd__ = _binary("add"), _binary("add")
    __sub__, __rsub__ = _binary("sub"), _binary("sub", swapped=True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul")
    __truediv__, __rtruediv__ = _binary("div"), _binary("div", swapped=True)
    __and__, __or__ = _binary("and"), _binary("or")
    __lt__, __gt__ = _binary("lt", kind=TRUTH), _binary("lt", swapped=True, kind=TRUTH)
    __le__, __ge__ = _binary("le", kind=TRUTH), _binary("le", swapped=True, kind=TRUTH)
    equals, differs = _binary("eq", kind=TRUTH), _binary("ne", kind=TRUTH)


def stacked(parts: Sequence[Symbols]) -> Symbols:
    return parts[0].holding(np.stack(np.broadcast_arrays(*[part.entries for part in parts])))


def kind_of(dtype: Any) -> str:
    name = str(dtype).removeprefix("torch.")
    if name not in (SINGLE, DOUBLE, TRUTH, "int64", "int32"):
        raise UntraceableError(f"it computes in {name}")
    return DOUBLE if name.startswith("int") else name
