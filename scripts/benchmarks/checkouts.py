"""Time this checkout and another in turns. Each has a process of its own, which imports its own torchmoead.

What the other checkout needs must be installed too: jaxtyping for any before release 0.2.0.
"""

import contextlib
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

ROOT = Path(__file__).parents[2]
HERE, OTHER = "this checkout", "the other"


def _import_from(folder):
    sys.path.insert(0, str(folder))


def folders(against):
    if against is not None and not Path(against, "torchmoead", "__init__.py").is_file():
        sys.exit(f"{against} holds no package torchmoead; name a checkout, such as one made by `git worktree add`.")
    return {HERE: ROOT} | ({} if against is None else {OTHER: Path(against).resolve()})


@contextlib.contextmanager
def processes(against):
    """Yield an executor for each checkout, by name."""
    with contextlib.ExitStack() as stack:
        yield {
            name: stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"), _import_from, (folder,)))
            for name, folder in folders(against).items()
        }


def in_turns(checkouts, measure, *arguments, rounds):
    """Return each checkout's median of `measure(*arguments, turn)`."""
    found = {name: [] for name in checkouts}
    for turn in range(rounds):
        for name, process in checkouts.items():
            found[name].append(process.submit(measure, *arguments, turn).result())
    return {name: statistics.median(values) for name, values in found.items()}


def headings(checkouts):
    return [*checkouts, *["the other / this"] * (OTHER in checkouts)]


def cells(figures, digits=1):
    ratios = [f"{figures[OTHER] / figures[HERE]:.2f}"] if OTHER in figures else []
    return [*(f"{value:,.{digits}f}" for value in figures.values()), *ratios]
