"""Find the non-dominated rows among tens of thousands with many objectives, where moocore's time grows steeply.

The rows are cut into compact blocks, and a block can dominate only the rows above its lowest corner. For each objective
it has a table of bit masks, of its members that are no worse than a value, so 64 members are compared at once.
"""

from collections.abc import Iterator

import moocore
import numpy as np

LEAST_ROWS, LEAST_OBJECTIVES = 8000, 5  # below either, moocore is as fast
BLOCK = 512


def is_nondominated(F: np.ndarray, *, keep_weakly: bool) -> np.ndarray:
    """Mark the rows of finite values that no other dominates. Of equal rows, only `keep_weakly` marks more than one."""
    if len(F) < LEAST_ROWS or F.shape[1] < LEAST_OBJECTIVES:
        return np.asarray(moocore.is_nondominated(F, keep_weakly=keep_weakly))
    ranks = np.stack([np.unique(column, return_inverse=True)[1] for column in F.T]).astype(np.int32)
    order = np.lexsort(ranks)
    is_first = np.r_[True, np.diff(ranks[:, order]).any(axis=0)]
    kept = _of_distinct(np.ascontiguousarray(ranks[:, order[is_first]]))[is_first.cumsum() - 1]
    marked = np.empty(len(F), dtype=bool)
    marked[order] = kept & (is_first | keep_weakly)
    return marked


def _of_distinct(ranks: np.ndarray) -> np.ndarray:
    """`ranks` is `[n_obj, rows]`."""
    kept, places = np.ones(ranks.shape[1], dtype=bool), np.arange(BLOCK)
    own_bit = np.zeros((BLOCK, BLOCK // 64), dtype=np.uint64)
    own_bit[places, places // 64] = np.uint64(1) << (places % 64).astype(np.uint64)
    for members in _blocks(ranks, np.arange(ranks.shape[1])):
        block = ranks[:, members]
        above = kept & (ranks >= block.min(axis=1, keepdims=True)).all(axis=0)
        above[members] = False
        rows = np.r_[members, np.flatnonzero(above)]
        masks = np.full((len(rows), BLOCK // 64), ~np.uint64(0))
        masks[: len(members)] ^= own_bit[: len(members)]
        for own, all_ranks in zip(block, ranks, strict=True):
            order = own.argsort()
            last_no_worse = np.repeat(places[: len(own)], np.diff(own[order], append=all_ranks.max() + 1))
            table = np.bitwise_or.accumulate(own_bit[order], axis=0)
            masks &= table.take(last_no_worse[all_ranks[rows] - own[order[0]]], axis=0)
        kept[rows[masks.any(axis=1)]] = False
    return kept


def _blocks(ranks: np.ndarray, rows: np.ndarray) -> Iterator[np.ndarray]:
    if len(rows) <= BLOCK:
        yield rows
        return
    own = ranks[:, rows]
    for half in np.array_split(rows[own[own[:, :: len(rows) // 128].var(axis=1).argmax()].argsort()], 2):
        yield from _blocks(ranks, half)
