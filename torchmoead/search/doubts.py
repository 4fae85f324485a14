"""What a summary says against trusting a result."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from torchmoead.kernels.data import Points
from torchmoead.problems.specification import Limit
from torchmoead.search.progress import bounds_of, feasible_values, places_of, r2

BEHIND = 0.03  # of the ranges, in R2; that is about a twentieth of the hypervolume
BY_CHANCE = 0.2  # of the runs may seem to improve when all have settled
STANDARD_ERRORS = 2  # by which a noisy run must be behind as well
MOST_NAMED = 3  # broken constraints


class Counts(NamedTuple):
    runs: int
    infeasible: int
    improving: int
    behind: int


def runs_behind(found: Points, pool: Points, errors: Tensor | None) -> int:
    """Count the feasible runs whose `pool` is clearly worse than the best run's, in the ranges of what they `found`."""
    feasible = (found.violation == 0).any(dim=1)
    if feasible.sum() < 2:
        return 0
    lowest, ranges = bounds_of(feasible_values(found.F[feasible], found.violation[feasible]))
    ranges, margin = np.median(ranges, axis=0), BEHIND
    scores = r2(places_of(feasible_values(pool.F[feasible], pool.violation[feasible]), lowest.min(axis=0), ranges))
    if errors is not None:
        halved = errors.cpu().nan_to_num(0).mean(dim=(0, 1)).numpy() / 2  # as the values are
        margin += STANDARD_ERRORS * (halved / ranges[:, 0]).max()
    return int((scores > scores.min() + margin).sum())


def is_beyond_chance(improving: int, runs: int) -> bool:
    return improving > BY_CHANCE * runs


def excess_of(G: list[float], limits: Sequence[Limit | None], tolerances: Sequence[float | None]) -> list[float]:
    """Return by how much one point breaks each constraint, in that constraint's own units."""
    excess = []
    for value, limit, tolerance in itertools.zip_longest(G, limits, tolerances):
        limit = limit or (Limit(None, 0) if tolerance is None else Limit(-tolerance, tolerance))
        excess.append(float(limit.excess(np.array(value))))
    return excess


def broken_in_words(point: str, names: Sequence[str], excess: list[float]) -> str:
    broken = [f"{name!r} by {each:.3g}" for name, each in zip(names, excess, strict=False) if each > 0]
    more = f", and {len(broken) - MOST_NAMED:,} more" if len(broken) > MOST_NAMED else ""
    return f"{point} breaks {', '.join(broken[:MOST_NAMED])}{more}. " if broken else ""


def in_words(counts: Counts, stopped_by: str | None, broken: str) -> list[str]:
    def some(count: int) -> str:
        return "The run" if counts.runs == 1 else f"{count} of {counts.runs} runs"

    limit, lines = "the time limit" if stopped_by == "time_limit" else "the evaluations", []
    if counts.infeasible:
        lines.append(f"{some(counts.infeasible)} ended infeasible. {broken}Raise {limit}, or relax the constraints.")
    if is_beyond_chance(counts.improving, counts.runs):
        lines.append(
            f"{some(counts.improving)} {'was' if counts.improving == 1 else 'were'} still improving at the end, "
            f"so the budget may be too small. Double {limit}."
        )
    if counts.behind:
        lines.append(
            f"The seeds disagree: {some(counts.behind)} ended well behind the best. "
            f"Raise {limit}, or run more seeds and merge their fronts."
        )
    return lines
