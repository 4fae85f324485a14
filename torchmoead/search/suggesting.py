"""The next experiments for a sheet: rounded, within the rules, and unlike any row that is there."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.surrogate.sameness import Sameness
from torchmoead.algorithms.surrogate.scope import Scope, every_point
from torchmoead.algorithms.surrogate.search import Surrogate, SurrogateSearch, opening_size
from torchmoead.io.evaluations import Evaluated, is_done
from torchmoead.problems.problem import Problem
from torchmoead.problems.rounding import rounded
from torchmoead.problems.space import with_numbered_rules
from torchmoead.search.inputs import make_task
from torchmoead.search.optimizer import Optimizer
from torchmoead.support import checks

LEAST_APART = 0.01  # of each range. Nearer than that in all variables, a lab would not tell two experiments apart.
FRUITLESS_DRAWS = 3
MOST_LISTED = 200_000  # points of a grid, among which the last new ones are looked for


class Request(NamedTuple):
    size: int
    seed: int = 0
    held: Mapping[int, float] = {}  # the codes of these columns
    candidates: np.ndarray | None = None


def suggestions(problem: Problem, algorithm: Algorithm, rows: Evaluated, request: Request) -> np.ndarray:
    """Return `[points, n_var]`. With a warning, there are fewer than were asked for."""
    if not isinstance(algorithm, Surrogate):
        if request.held or request.candidates is not None:
            raise ValueError("--fix and --candidates need the surrogate; leave out --algorithm")
        # One seed would draw the same opening in every round.
        request = request._replace(seed=(checks.whole("--seed", request.seed, 0) + len(rows.X) * 2**32) % 2**64)
    elif not wanted_by_models(problem, algorithm, rows):  # they need not wait for the last rows of the opening
        finished = int((~rows.running).sum())
        algorithm = replace(algorithm, first=min(finished, opening_size(algorithm, problem)))
    optimizer = Optimizer(problem, algorithm, seeds=[request.seed], device="cpu", known=rows if len(rows.X) else None)
    batch = Batch(problem, optimizer, rows, request)
    listed = batch.fill()
    if not batch.missing:
        return batch.X
    count, what = len(batch.X), "the space" if request.candidates is None else "the list of candidates"
    cause = (
        f"{what} {'seems to be' if listed is None else 'is'} used up{' for these --fix values' * bool(request.held)}"
    )
    if problem.noisy:
        checks.warn(f"{cause}, so {batch.missing:,} of these experiments repeat others, to measure the noise")
        batch.add_repeats()
    else:
        checks.warn(f"{cause}, so just {count:,} of {request.size:,} experiments are suggested; for more, widen it")
    return batch.X


def wanted_by_models(problem: Problem, algorithm: Algorithm, rows: Evaluated) -> int:
    """Return how many more experiments must be finished before the surrogate's models choose.

    They begin once the sheet is as long as the opening design, and half of that is finished.
    """
    from torchmoead.algorithms.surrogate.forecast import FEWEST_MODEL_POINTS

    if not isinstance(algorithm, Surrogate):
        return 0
    opening, finished = opening_size(algorithm, problem), int((~rows.running).sum())
    needed = opening if len(rows.X) < opening else opening // 2
    return max(0, needed - finished, FEWEST_MODEL_POINTS - int(is_done(problem, rows).sum()))


def predictions(problem: Problem, rows: Evaluated, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each output's expected value at these points, as it would be measured, and its standard error."""
    from torchmoead.algorithms.surrogate.estimates import predicted
    from torchmoead.algorithms.surrogate.forecast import FEWEST_MODEL_POINTS, penalised

    task = make_task(problem, (0,), torch.device("cpu"), torch.float64, "auto")
    done = rows.at(is_done(problem, rows))
    done = done.at(torch.from_numpy(~penalised(done.values[:, : problem.n_obj].numpy() * task.signs)))
    means, errors = predicted(task, done.X.numpy(), done.values.numpy(), X)
    if np.isnan(means).any():
        checks.warn(f"an output needs {FEWEST_MODEL_POINTS} measurements to be predicted, so some cells are empty")
    return means, errors


class Batch:
    def __init__(self, problem: Problem, optimizer: Optimizer, rows: Evaluated, request: Request) -> None:
        self._problem, self._optimizer, self._request = problem, optimizer, request
        self._sheet, self._search = rows.X.numpy(), optimizer._search
        self._draws = itertools.count(len(self._sheet))
        self.X = self._sheet[:0]
        layout, task, done = problem.formulation.layout, self._search.task, self._sheet[~rows.running.numpy()]
        logarithmic = layout.logarithmic_columns() if layout else []
        self._coarse = Sameness(task, logarithmic, done, LEAST_APART)
        self._exact = Sameness(task, logarithmic, done[:0])

    @property
    def missing(self) -> int:
        return self._request.size - len(self.X)

    def fill(self) -> np.ndarray | None:
        """Take what is new, and return all points that could be suggested, if they can be listed."""
        search, request = self._search, self._request
        if isinstance(search, SurrogateSearch):  # it keeps coarsely apart by itself
            search.least_apart, search.scope = LEAST_APART, _scope(search, request)
            if not len(self._sheet) and not request.held and request.candidates is None:
                self._add(self._rounded(search.first[0].numpy()), self._exact)
        else:
            self._draw_until_fruitless(self._coarse)
        self._draw_until_fruitless(self._exact)
        if not self.missing or request.candidates is not None:
            return request.candidates
        listed = every_point(search.scope.task if isinstance(search, SurrogateSearch) else search.task, MOST_LISTED)
        if listed is not None:
            self._add(np.random.default_rng(request.seed).permutation(listed), self._exact)
        return listed

    def add_repeats(self) -> None:
        while self.missing:
            self.X = np.vstack([self.X, self._drawn()])

    def _draw_until_fruitless(self, same: Sameness) -> None:
        fruitless = 0
        while self.missing and fruitless < FRUITLESS_DRAWS:
            fruitless = 0 if self._add(self._drawn(), same) else fruitless + 1

    def _drawn(self) -> np.ndarray:
        if not isinstance(self._search, SurrogateSearch):
            return self._rounded(self._optimizer.ask(count=self.missing)[0].numpy())
        pending = torch.cat([self._optimizer._table.pending()[0], torch.from_numpy(self.X)])
        return self._rounded(self._search.ask_apart(self.missing, next(self._draws), lambda: [pending]).X[0].numpy())

    def _rounded(self, X: np.ndarray) -> np.ndarray:
        return X if self._request.candidates is not None else rounded(self._problem, X, self._request.held)

    def _add(self, X: np.ndarray, same: Sameness) -> int:
        X = X[same.are_new(X, np.vstack([self._sheet, self.X]))]
        firsts = np.unique(same.places(X).round(), axis=0, return_index=True)[1]
        X = X[np.sort(firsts)][: self.missing]
        self.X = np.vstack([self.X, X])
        return len(X)


def _scope(search: SurrogateSearch, request: Request) -> Scope:
    try:
        scope = Scope.of(search.on_host, request.held, request.candidates)
    except ValueError as error:
        raise ValueError(f"with the values of --fix, {with_numbered_rules(str(error))}") from None
    if scope.listed is not None and not len(scope.listed):
        raise ValueError("no candidate has the values of --fix; choose others, or add such candidates to the list")
    return scope
