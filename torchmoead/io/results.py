"""A search's result as tables see it: each run's front."""

import functools
import math
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor

from torchmoead import selection
from torchmoead.support import storage
from torchmoead.support.targets import off_target

ERROR_PREFIX = "standard error of "


@runtime_checkable
class Outcome(Protocol):
    """What `Result` is to this folder, which lies below it."""

    @property
    def seeds(self) -> tuple[int, ...]: ...

    @property
    def maximize(self) -> tuple[bool, ...]: ...

    @property
    def targets(self) -> tuple[float | None, ...]: ...

    def front(self, run: int = 0) -> tuple[Tensor, Tensor]: ...


@functools.singledispatch
def front_columns(result: Any, *, variables: bool, as_text: bool) -> list[tuple[str, list[Any]]]:
    """Return the names and the values of a table with a row for each point of each run's front."""
    raise TypeError(f"result is {type(result).__name__}; pass what minimize returns")


def padded(runs: list[Tensor]) -> Tensor:
    return torch.nn.utils.rnn.pad_sequence(runs, batch_first=True, padding_value=math.nan)


def fronts_of(result: Outcome) -> Tensor:
    """An objective with a target is its distance from that."""
    return off_target(padded([result.front(run)[1] for run in range(len(result.seeds))]), result.targets)


def stored_fronts(path: Path) -> tuple[Tensor, list[str], list[bool]]:
    """Return a stored result's fronts, its objectives' names, and which of them are maximised."""
    header, tensors = storage.load(path, "result")
    signs = np.where(header["maximize"], -1, 1)
    runs = zip(off_target(tensors["F"], header.get("targets", ())), tensors["violation"], strict=True)
    fronts = [F[selection.front_indices(F.double().numpy() * signs, violation.numpy())] for F, violation in runs]
    return padded(fronts), header["objective_names"], header["maximize"]


def data_frame(columns: list[tuple[str, list[Any]]]) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("a DataFrame needs pandas; run `pip install pandas`") from None
    names, values = zip(*columns, strict=True)
    mixed = [len(set(map(type, cells))) > 1 for cells in values]  # such as the options 1 and True, or None
    series = [pandas.Series(cells, dtype=object) if flag else cells for cells, flag in zip(values, mixed, strict=True)]
    return pandas.DataFrame(dict(enumerate(series))).set_axis(names, axis="columns")
