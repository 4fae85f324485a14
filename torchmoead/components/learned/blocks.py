"""The variables whose effects can be learnt, as blocks of columns, and the features that they consist of.

A feature is a thing that a point has or lacks: a column's option, a subset's item, or two neighbours in an order.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from torchmoead.kernels.data import Group, Kind

MOST_LEVELS = 16  # of a whole number that is treated as a choice
SHORTEST_ORDER = 5


class Block(NamedTuple):
    """An order, a subset, or all the choices and small whole numbers together. A move stays within one."""

    kind: Kind
    columns: tuple[int, ...]
    levels: tuple[int, ...]  # how many values each column can take

    def feature_counts(self) -> list[int]:
        """Return the features that each column adds. The columns of an order or a subset share theirs."""
        if self.kind == Kind.CHOICE:
            return list(self.levels)
        items = self.levels[0]
        return [0] * (len(self.columns) - 1) + [items if self.kind == Kind.SUBSET else items * (items - 1) // 2]


def blocks_of(groups: Sequence[Group], levels: Mapping[int, int]) -> list[Block]:
    """`levels` has the number of values for each column of whole numbers. The block of options comes last."""
    blocks, options = [], {column: count for column, count in levels.items() if count <= MOST_LEVELS}
    for kind, first, size in groups:
        columns = tuple(range(first, first + size))
        if kind == Kind.CHOICE:
            options[first] = levels[first]
            continue
        for column in columns:
            options.pop(column, None)
        if size >= SHORTEST_ORDER if kind == Kind.PERMUTATION else size < levels[first]:
            blocks.append(Block(kind, columns, (levels[first],) * size))
    if free := tuple(column for column in sorted(options) if options[column] > 1):
        blocks.append(Block(Kind.CHOICE, free, tuple(options[column] for column in free)))
    return blocks


def feature_count(blocks: Sequence[Block]) -> int:
    return sum(sum(block.feature_counts()) for block in blocks)
