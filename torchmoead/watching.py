"""What watches a running `minimize`: the progress bar, Ctrl-C and the test for stagnation."""

import contextlib
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import torch

from torchmoead.algorithms.base import Points
from torchmoead.directions import sphere_sample
from torchmoead.kernels.choice import nearest
from torchmoead.kernels.data import Distance

LEAST_PROGRESS = 1e-4  # of the objectives' ranges


@contextlib.contextmanager
def progress_bar(label: str, total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the work done. By default, only a terminal or a notebook shows anything."""
    if shown is None:
        shown = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not shown:
        yield lambda done: None
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=console.Console(stderr=True), refresh_per_second=4, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


class Interrupts:
    """Hold Ctrl-C back while the state is half updated."""

    def __init__(self) -> None:
        self.held = self.pending = self._installed = False

    def __enter__(self) -> "Interrupts":
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *_: Any) -> None:
        if not self.held:
            raise KeyboardInterrupt
        self.pending = True


def has_stagnated(before: Points, now: Points) -> bool:
    """Say whether no run has improved its R2 or, with nothing feasible, its least violation."""
    F = torch.stack([torch.where(points.violation[..., None] == 0, points.F, math.inf) for points in (before, now)])
    ideal = F.amin(dim=(0, 2), keepdim=True)
    extent = torch.where(math.inf > F, F - ideal, 0).amax(dim=(0, 2), keepdim=True)
    scaled = torch.where(math.inf > F, (F - ideal) / torch.where(extent > 0, extent, 1), math.inf)
    rays = (1 / sphere_sample(F.shape[-1], 256))[None].to(F)
    earlier, later = (nearest(rays, points, Distance.LARGEST_PRODUCT)[0].mean(dim=-1) for points in scaled)
    less_violation = now.violation.amin(dim=-1) < before.violation.amin(dim=-1) * (1 - LEAST_PROGRESS)
    return not bool(((earlier - later > LEAST_PROGRESS) | less_violation).any())
