"""Arrays of node numbers, on which arithmetic makes nodes.

Two points are traced side by side. They share their nodes, and the two lowest bits of an entry say
which points its value comes from. So a value that mixes points shows.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from torchmoead.kernels.trace.graph import DOUBLE, SINGLE, TRUTH, UntraceableError
from torchmoead.support.origins import current_place, located

POINTS, BOTH = 2, 3
MOST_NODES = 12_000  # above these, compiling takes long, and so does the stack grow
MOST_TABLE_VALUES = 4_000_000

Draft = tuple[str, str, tuple[int, ...], Any]  # a node, whose detail may be a constant's bytes or a pair with its size
Step = tuple[str, str | None]  # an operator's name, and the user's line that called it


class Builder:
    """Besides a graph's operations it has four marks, which `finishing.py` resolves."""

    def __init__(self) -> None:
        self.nodes: list[Draft] = []
        self.tables: list[bytes] = []
        self.table_values = 0
        self.requirements: list[tuple[str, int]] = []  # what it means if a truth value is false, and its node
        self.mixers: dict[int, Step] = {}  # the nodes that combined different points, and the steps that did
        self.operator = ""  # the one that is being translated
        self._numbers: dict[Draft, int] = {}
        self._places: dict[bytes, int] = {}
        self._room = MOST_NODES
        self.constant(0.0, DOUBLE)  # so that an entry of 0 is a zero

    @property
    def size(self) -> int:
        return MOST_NODES - self._room

    def number(self, draft: Draft) -> int:
        number = self._numbers.get(draft)
        if number is None:
            number = self._numbers[draft] = len(self.nodes)
            self.nodes.append(draft)
            self._room -= len(draft[2]) if draft[0] == "pack" else 1
            if self._room < 0:
                raise too_large()
        return number

    def made(self, operation: str, kind: str, operands: np.ndarray, detail: Any = 0) -> "Symbols":
        """Make a node of each row of operands along the last dimension."""
        rows = operands.reshape(-1, operands.shape[-1])
        number = self.number
        numbers = np.array(
            [number((operation, kind, tuple(row), detail)) for row in (rows >> POINTS).tolist()], np.int64
        )
        points = np.bitwise_or.reduce(rows & BOTH, axis=1)
        if (points == BOTH).any():
            fresh = (points == BOTH) & ((rows & BOTH) != BOTH).all(axis=1)
            if fresh.any():
                self.mixers |= dict.fromkeys(numbers[fresh].tolist(), (self.operator, current_place()))
        return Symbols(self, (numbers << POINTS | points).reshape(operands.shape[:-1]), kind)

    def leaves(self, operation: str, kind: str, details: Sequence[Any], shape: tuple[int, ...]) -> "Symbols":
        numbers = np.array([self.number((operation, kind, (), detail)) for detail in details], np.int64)
        return Symbols(self, (numbers << POINTS).reshape(shape), kind)

    def constant(self, value: Any, kind: str) -> "Symbols":
        if isinstance(value, np.ndarray):
            return self.leaves(
                "constant", kind, [struct.pack("d", each) for each in value.ravel().tolist()], value.shape
            )
        if isinstance(value, complex):
            raise UntraceableError(f"it calls {self.operator} with a complex number")
        return self.leaves("constant", kind, [struct.pack("d", value)], ())

    def table(self, values: np.ndarray, *, shared: bool = True) -> int:
        """Store float64 values among the constants, and return their place. Equal tables that are shared are one."""
        content = values.astype(np.float64).tobytes()
        if shared and content in self._places:
            return self._places[content]
        place, self.table_values = self.table_values, self.table_values + values.size
        if self.table_values > MOST_TABLE_VALUES:
            raise UntraceableError(f"it holds over {MOST_TABLE_VALUES:,} constants")
        self.tables.append(content)
        if shared:
            self._places[content] = place
        return place

    def inputs(self, n_var: int, kind: str) -> "Symbols":
        row = self.leaves("input", kind, range(n_var), (n_var,))
        return row.holding(np.stack([row.entries | 1 << point for point in range(POINTS)]))

    def require(self, truth: "Symbols", meaning: str) -> None:
        """The graph is right only at points where this holds. It is judged as in a batch of that point alone."""
        meaning = located(meaning, current_place())
        self.requirements += [(meaning, number) for number in np.unique(truth.to(TRUTH).entries >> POINTS).tolist()]

    def unknown(self, meaning: str) -> "Symbols":
        """Return a value that makes the trace fail if anything depends on it."""
        return self.leaves("unknown", DOUBLE, [located(meaning, current_place())], ())


def too_large() -> UntraceableError:
    return UntraceableError(f"it needs over {MOST_NODES:,} operations for a point")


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

    def apply(self, operation: str, *others: "Symbols", kind: str | None = None, detail: Any = 0) -> "Symbols":
        together = np.broadcast(self.entries, *[other.entries for other in others])
        if together.size > 8 * MOST_NODES:
            raise too_large()
        operands = np.empty((*together.shape, 1 + len(others)), dtype=np.int64)
        for index, operand in enumerate((self, *others)):
            operands[..., index] = operand.entries
        return self.builder.made(operation, kind or self.kind, operands, detail)

    def packed(self) -> "Symbols":
        """Make one array of each row along the last dimension."""
        if self.entries.size > 8 * MOST_NODES:
            raise too_large()
        return self.builder.made("pack", self.kind, self.entries)

    def elements(self, count: int) -> "Symbols":
        """Spread arrays along a new last dimension."""
        if self.entries.size * count > 8 * MOST_NODES:
            raise too_large()
        number, kind = self.builder.number, self.kind
        entries = [
            number(("element", kind, (array >> POINTS,), index)) << POINTS | array & BOTH
            for array in self.entries.ravel().tolist()
            for index in range(count)
        ]
        return self.holding(np.array(entries, dtype=np.int64).reshape(*self.entries.shape, count))

    def provided(self, truth: "Symbols", meaning: str) -> "Symbols":
        """Like `Builder.require`, but only if these values are used."""
        return self.apply("provided", truth, detail=located(meaning, current_place()))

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
    if name not in (SINGLE, DOUBLE, TRUTH, "int64", "int32", "int16", "int8", "uint8"):
        raise UntraceableError(f"it computes in {name}")
    return DOUBLE if "int" in name else name
