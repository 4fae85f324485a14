"""The records of the points that a search holds, for the constraints and extra outputs that its state leaves out.

A record is found by a 64-bit key of its run and its point, and by its objectives. So no algorithm has to carry it,
and a point that was evaluated twice shows the call whose objectives the search kept. Records whose points the search
has let go are swept out from time to time.
"""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead.evolution.ask_tell import Search
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.evaluate import excess_of
from torchmoead.problems.specification import Specification
from torchmoead.search.tape.definition import Tape, write_tape

MOST_UNKEYED = 2**17  # numbers of X that wait for their keys, so that one call of NumPy serves many batches
RECORDS_FOR_EACH_POINT = 8  # that the search holds; then they are swept
TAPE_BYTES, SHORTEST_TAPE, LONGEST_TAPE = 2**22, 8, 256  # for all runs, and in records for each point held
RUN_FACTOR = -0x61C8864680B583EB


class Records(NamedTuple):
    keys: np.ndarray  # [records], int64
    values: np.ndarray  # [records, n_obj + n_con]; as measured, with a maximised one negated; NaN if not known
    extras: np.ndarray | None  # [records], a dict or None for each

    def at(self, rows: np.ndarray) -> "Records":
        return Records(*(None if each is None else each.take(rows, axis=0) for each in self))  # type: ignore[arg-type]


@functools.cache
def key_factors(count: int) -> np.ndarray:
    """Odd numbers from SplitMix64. Checkpoints hold keys, so these must never change."""
    words = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ words >> np.uint64(shift)) * np.uint64(factor)
    return (words ^ words >> np.uint64(31)).view(np.int64) | 1


def _hashed(rows: np.ndarray, skipped: int = 0) -> np.ndarray:
    bits = np.ascontiguousarray(rows, dtype=np.float64).view(np.int64)
    # Round numbers differ only in their high bits, which a product would lose.
    folded = bits >> 32
    folded ^= bits
    folded ^= folded >> 16
    return np.einsum("...i,i->...", folded, key_factors(skipped + rows.shape[-1])[skipped:])


def keys_of(X: np.ndarray) -> np.ndarray:
    """Map `[runs, points, n_var]` to `[runs, points]`."""
    step = max(1, MOST_UNKEYED // 4 // max(1, X[0].size))  # runs that fit the cache
    keys = np.concatenate([_hashed(X[run : run + step]) for run in range(0, len(X), step)])
    return keys + RUN_FACTOR * np.arange(len(X))[:, None]


def _on_host(parts: Any) -> np.ndarray:
    return torch.cat(parts, dim=1).cpu().numpy() if isinstance(parts[0], Tensor) else np.concatenate(parts, axis=1)


def _last_match(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the last place of each wanted key, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    order = np.argsort(keys)
    ordered = keys[order]
    starts = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]])
    last, distinct = np.maximum.reduceat(order, starts), ordered[starts]
    places = np.searchsorted(distinct, wanted).clip(max=len(distinct) - 1)
    return np.where(distinct[places] == wanted, last[places], -1)


def _maybe_among(keys: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Return the places of the held keys, and of a few others. This Bloom filter is far quicker than sorting."""
    width = min(len(held).bit_length() + 3, 28)
    mask, places = 2**width - 1, None
    for shift in (64 - width, 64 - 2 * width):
        table = np.zeros(mask + 1, dtype=bool)
        table[held >> shift & mask] = True
        found = np.flatnonzero(table.take(keys >> shift & mask))
        keys, places = keys[found], found if places is None else places[found]
    return places  # type: ignore[return-value]


class Ledger:
    """It stays empty, and costs nothing, for a problem without constraints, targets and extra outputs."""

    def __init__(self, search: Search, per_run: bool, restating: Specification | None = None) -> None:
        self._search, self._task, self._per_run = search, search.task, per_run
        self._n_con = len(search.task.tolerances)
        self.restating = restating
        self.has_targets = restating is not None and restating.has_targets
        self.is_active = self._n_con > 0 or self.has_targets
        self._unkeyed: list[tuple[Any, Any, Any, np.ndarray | None]] = []
        self._unkeyed_size = 0
        self._parts = [Records(np.zeros(0, np.int64), np.zeros((0, self._task.n_obj + self._n_con)), None)]
        self._count = 0
        self._next_sweep = 0.0 if isinstance(search, Evolution) else math.inf  # other searches may keep every point
        self._tape: Tape | None = None
        self._taped, self._slots = 0, sys.maxsize  # in batches
        if self.is_active and not restating and isinstance(search, Evolution) and search.engine.compiles:
            self._tape = self._new_tape()
            self._slots = len(self._tape.keys)
            self._taping = Stage(write_tape, search.constraints, self._tape)
            search.after_fused_evaluation.append(self._taping)

    def _new_tape(self) -> Tape:
        """Its memory is touched only as far as it is used."""
        task, batch = self._task, self._search.batch
        held = sum(each.shape[1] for each in self._held_points)
        fitting = TAPE_BYTES // (8 * (1 + task.n_obj + self._n_con) * task.runs)
        shape = math.ceil(min(max(fitting, SHORTEST_TAPE * held), LONGEST_TAPE * held) / batch), task.runs, batch
        return Tape(
            keys=task.lower.new_empty(shape, dtype=torch.int64),
            values=task.lower.new_empty(*shape, task.n_obj + self._n_con),
            offset=task.tensor([0], torch.int64),
            factors=task.tensor(key_factors(task.n_var), torch.int64),
            run_keys=task.tensor(RUN_FACTOR * np.arange(task.runs), torch.int64),
        )

    def run_fused(self, run: Callable[[int], None], generations: int) -> None:
        """Call `run` for so many generations in all, and stop whenever the tape is full."""
        if self._tape is None:
            return run(generations)
        while generations:
            count = min(generations, self._slots - self._taped)
            self._tape.offset.fill_(self._taped - self._search.step - 1)
            run(count)
            self._taped, generations = self._taped + count, generations - count
            self.tidy()
        return None

    def add_waiting_batch(self, extras: np.ndarray | None) -> None:
        """Like `add` at its cheapest, on the CPU, for the batch whose values are in the state."""
        if extras is None and self._tape is not None:
            write, offset = self._tape_writer
            offset[0] = self._taped
            write(0)
            self._taped += 1
        else:
            X, F, G = self._waiting_batch
            self.add(X.copy(), F.copy(), G.copy(), extras)

    @functools.cached_property
    def _tape_writer(self) -> tuple[Callable[[int], None], np.ndarray]:
        assert isinstance(self._search, Evolution) and self._tape is not None
        return self._search.engine.calls([self._taping])[0], self._tape.offset.numpy()

    @functools.cached_property
    def _waiting_batch(self) -> list[np.ndarray]:
        search = self._search
        assert isinstance(search, Evolution)
        return [each.numpy() for each in (search.offspring, search.state.new_F, search.constraints.G)]

    def _read_tape(self, tape: Tape, held: np.ndarray) -> None:
        keys, values = (each[: self._taped].flatten(0, 2).cpu().numpy() for each in (tape.keys, tape.values))
        self._append(Records(keys, values, None).at(_maybe_among(keys, held)))
        self._taped = 0

    def add(self, X: Any, F: Any, G: Any, extras: np.ndarray | None = None) -> None:
        """Take `[runs, points, ...]` that nobody will change. Tensors stay on their device for now."""
        self.is_active |= extras is not None
        if not self.is_active or not X.shape[1]:
            return
        if self._unkeyed and type(X) is not type(self._unkeyed[0][0]):
            self._give_keys()
        self._unkeyed.append((X, F, F[..., :0] if G is None else G, extras))
        self._unkeyed_size += math.prod(X.shape)

    def tidy(self) -> None:
        """Call this only when the search has been told all that was added."""
        if self._unkeyed_size > MOST_UNKEYED or len(self._unkeyed) > 1000:
            self._give_keys()
        if self._count > self._next_sweep or self._taped == self._slots:
            self.sweep()

    def _give_keys(self) -> None:
        if not self._unkeyed:
            return
        X, F, G, extras = zip(*self._unkeyed, strict=True)
        self._unkeyed, self._unkeyed_size = [], 0
        outputs = None
        if any(each is not None for each in extras):
            pairs = zip(X, extras, strict=True)
            outputs = np.hstack([np.full(x.shape[:2], None) if e is None else e.reshape(x.shape[:2]) for x, e in pairs])
        values = np.concatenate([_on_host(F), _on_host(G)], axis=-1, dtype=np.float64)
        keys = keys_of(_on_host(X)).ravel()
        self._append(Records(keys, values.reshape(len(keys), -1), None if outputs is None else outputs.ravel()))

    def _append(self, records: Records) -> None:
        self._parts.append(records)
        self._count += len(records.keys)

    @functools.cached_property
    def _held_points(self) -> list[Tensor]:
        """Whatever in the state has the shape of points may come to a result. These tensors change in place."""
        tensors = [each for each in self._search.tensors().values() if each.ndim == 3 and each.is_floating_point()]
        return [each for each in tensors if each.shape[::2] == (self._task.runs, self._task.n_var)]

    def sweep(self) -> Records:
        self._give_keys()
        if len(self._parts) == 1 and not self._taped:
            return self._parts[0]
        held = None
        if self._next_sweep < math.inf:
            held = np.concatenate([keys_of(each.cpu().numpy()).ravel() for each in self._held_points])
            if self._tape is not None and self._taped:
                self._read_tape(self._tape, held)
        keys, values, extras = zip(*self._parts, strict=True)
        outputs = None
        if any(each is not None for each in extras):
            outputs = np.hstack([np.full(len(k), None) if e is None else e for k, e in zip(keys, extras, strict=True)])
        records = Records(np.concatenate(keys), np.concatenate(values, dtype=np.float64), outputs)
        if held is not None:
            records = records.at(_maybe_among(records.keys, held))
            if len(records.keys) > 2 * len(held):
                records = self._without_repeats(records)
            self._next_sweep = max(RECORDS_FOR_EACH_POINT * len(held), 2 * len(records.keys))
        self._parts, self._count = [records], len(records.keys)
        return records

    def _with_objectives(self, keys: np.ndarray, F: np.ndarray) -> np.ndarray:
        return keys + _hashed(np.where(np.isfinite(F), F + 0.0, 0), self._task.n_var)

    def _as_searched(self, records: Records) -> list[np.ndarray]:
        """Return F and G with the very bits that the search was told."""
        F, G = np.split(records.values, [self._task.n_obj], axis=1)
        if self.restating is None:
            return [F, G]
        restated: Any = self.restating.restated(self._task.tensor(F), self._task.tensor(G))
        return [each.cpu().double().numpy() for each in restated]

    def _best_last(self, records: Records) -> Records:
        """Of calls that gave one point the same objectives, a search keeps a feasible one."""
        F, G = self._as_searched(records)
        holds = excess_of(self._search.constraints, self._task.tensor(G)).cpu().numpy() <= 0
        rank = holds.all(axis=1).astype(np.int8) + np.isfinite(F).all(axis=1)
        return records.at(np.argsort(rank, kind="stable"))

    def _without_repeats(self, records: Records) -> Records:
        records = self._best_last(records)
        keys = self._with_objectives(records.keys, records.values[:, : self._task.n_obj])
        return records.at(np.unique(_last_match(keys, keys)))

    def find(self, X: Tensor, F: Tensor) -> tuple[Tensor, Tensor, np.ndarray | None]:
        """Return the measured F and G, and the extra outputs, of `[runs, points, ...]`; NaN and None with no record.

        Under noise F may be an estimate, and then the point's latest call stands for it.
        """
        if not self.is_active:
            return F, F.new_zeros(*F.shape[:2], 0), None
        records, n_obj = self._best_last(self.sweep()), self._task.n_obj
        keys, objectives = keys_of(X.cpu().numpy()).ravel(), F.flatten(0, 1).cpu().numpy()
        finite = np.isfinite(records.values[:, :n_obj]).all(axis=1)
        rows = np.full(len(keys), -1)
        exact, loose = np.flatnonzero(finite), np.flatnonzero(~finite | self._task.noisy)
        if len(exact):
            ours = self._with_objectives(records.keys[exact], self._as_searched(records)[0][exact])
            rows = np.r_[exact, -1][_last_match(ours, self._with_objectives(keys, objectives))]
            rows[~np.isfinite(objectives).all(axis=1)] = -1
        rows[rows < 0] = np.r_[loose, -1][_last_match(records.keys[loose], keys[rows < 0])]
        values = np.vstack([records.values, np.full((1, n_obj + self._n_con), math.nan)])[rows]
        found = self._task.tensor(values.reshape(*X.shape[:2], -1))
        extras = None if records.extras is None else np.r_[records.extras, None][rows].reshape(X.shape[:2])
        return found[..., :n_obj] if self.has_targets else F, found[..., n_obj:].contiguous(), extras

    def stored(self) -> tuple[dict[str, Any], dict[str, Tensor]]:
        if not self.is_active:
            return {}, {}
        records = self.sweep()
        header = {} if records.extras is None else {"record_extras": records.extras.tolist()}
        tensors = {"record_keys": records.keys, "record_values": records.values}
        return header, {name: torch.from_numpy(array) for name, array in tensors.items()}

    def restore(self, header: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        self._unkeyed, self._unkeyed_size, self._taped = [], 0, 0
        records = self._parts[0].at(np.zeros(0, int))
        if "record_keys" in tensors:
            extras = np.fromiter(header["record_extras"], object) if "record_extras" in header else None
            records = Records(tensors["record_keys"].numpy(), tensors["record_values"].numpy(), extras)
        elif header.get("extras"):
            records = self._from_format_4(header["extras"])
        self._parts, self._count = [records], len(records.keys)
        self.is_active |= records.extras is not None

    def _from_format_4(self, listed: list[Any]) -> Records:
        """Up to format 4, extra outputs were filed by point, and constraints were not kept."""
        runs, X, outputs = zip(*listed, strict=True)
        keys, extras = _hashed(self._task.tensor(X).cpu().numpy()), np.fromiter(outputs, object)
        owners = np.array(runs)[None] if self._per_run else np.arange(self._task.runs)[:, None]
        keys = (keys + RUN_FACTOR * owners).ravel()
        unknown = np.full((len(keys), self._task.n_obj + self._n_con), math.nan)
        return Records(keys, unknown, np.tile(extras, len(owners)))
