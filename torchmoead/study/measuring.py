"""Score all the runs on one problem, by one rule for our runs and for fronts from files."""

import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from torchmoead.indicators import scoring, volume
from torchmoead.search.result import History, Result, feasible_F
from torchmoead.study import statistics
from torchmoead.study.cache import digest, kept_array
from torchmoead.study.measures import Measure
from torchmoead.study.planning import Plan
from torchmoead.study.rows import Row

EXACT_CURVES_UP_TO = 4  # objectives; a curve takes twenty times the work of a score


class RowScores:
    """A run is scored by its front: its feasible, distinct, non-dominated points. Columns go by their labels."""

    def __init__(
        self, plan: Plan, row: Row, results: dict[str, Result], seconds: Callable[[str], list[float]], cache: Path
    ) -> None:
        self.row, self._cache = row, cache
        sets = {column: feasible_F(result) for column, result in results.items()}
        sets |= {column: F for (problem, column), F in plan.imported.items() if problem == row.label}
        self.fronts = {column: scoring.run_fronts(sets[column], row.problem.maximize) for column in sets}
        self.fronts = {column: self.fronts[column] for column in plan.columns if column in sets}
        sizes = {column: (~F.isnan().any(dim=-1)).sum(dim=-1).numpy() for column, F in self.fronts.items()}
        self.feasible = {column: size > 0 for column, size in sizes.items()}
        self.remarks: list[str] = []
        if failed := [
            f"{int(result.failures.sum()):,} in {column}" for column, result in results.items() if result.failures.any()
        ]:
            self.remarks.append(f"On {row.label}, evaluations failed: {', '.join(failed)}.")
        self.yardstick = self._yardstick(plan)
        self._basis = digest(self.yardstick)
        # One front that is too large has all columns estimated, so that they are measured alike.
        largest = max((int(size.max()) for size in sizes.values()), default=0)
        self.estimated = largest > volume.AFFORDABLE.get(row.problem.n_obj, volume.AFFORDABLE_BEYOND)
        self.scores: dict[str, dict[str, np.ndarray]] = {}
        for measure in plan.indicators:
            if measure.is_time:
                self.scores[measure.label] = {column: np.array(seconds(column)) for column in results}
            else:
                self.scores[measure.label] = self._scored(measure)
        self.leading = next((each for each in plan.indicators if self.scores[each.label] and not each.is_time), None)
        histories = {column: result.history for column, result in results.items() if result.history}
        self.curves = self._curves(histories) if "convergence" in plan.figures else {}
        self._tests: dict[str, np.ndarray] = {}

    def _yardstick(self, plan: Plan) -> scoring.Yardstick | None:
        row, front = self.row, self.row.reference
        if row.reference_kind == "true front" and row.problem.formulation.front:
            # pymoo draws some of its fronts at random, so the folder keeps the first draw.
            settings = plan.cells[row.label, plan.columns[0]].settings
            identity = settings["problem"], settings["code"]
            front = torch.from_numpy(kept_array(self._cache, lambda: row.reference, "pymoo's front", identity))
        if front is None and self.fronts:
            pool = functools.partial(scoring.pooled_front, list(self.fronts.values()), row.problem.maximize)
            front = torch.from_numpy(kept_array(self._cache, pool, "joint front", pool.args))
            found = "the joint front of its runs is the reference" if len(front) else "no run found a feasible point"
            self.remarks.append(f"{row.label} has no known front, and {found}.")
        if front is None or len(front) == 0:
            return None
        return scoring.Yardstick.around(front, row.problem.maximize, row.reference_point, normalize=plan.normalize)

    def _scored(self, measure: Measure) -> dict[str, np.ndarray]:
        if self.yardstick is None:
            return {}
        try:
            return {column: self._kept_scores(measure, F, self.estimated) for column, F in self.fronts.items()}
        except ValueError as error:
            self.remarks.append(f"{self.row.label} has no {measure.label}: {error}.")
            return {}

    def _curves(self, histories: dict[str, History]) -> dict[str, tuple[tuple[int, ...], np.ndarray]]:
        if self.leading is None:
            return {}
        estimate = self.row.problem.n_obj > EXACT_CURVES_UP_TO
        try:
            return {
                column: (history.evaluations, self._kept_scores(self.leading, history.F, estimate))
                for column, history in histories.items()
            }
        except ValueError as error:
            self.remarks.append(f"{self.row.label} has no curves of {self.leading.label}: {error}.")
            return {}

    def _kept_scores(self, measure: Measure, F: Tensor, estimate: bool) -> np.ndarray:
        def scores(sets: Tensor) -> Tensor:
            assert self.yardstick is not None
            return measure.score(self.yardstick, scoring.run_fronts(sets, self.yardstick.maximize), estimate=estimate)

        # The user's function may read what its digest does not cover, so one of its scores is always taken anew.
        sample = scores(F.flatten(0, -3)[-1:]) if measure.function else None
        identity = measure.label, measure.larger, measure.code, sample, estimate and measure.is_exact_volume
        return kept_array(self._cache, lambda: scores(F), "scores", identity, self._basis, F)

    def losses(self, measure: Measure) -> dict[str, np.ndarray]:
        """The scores, signed so that smaller is better. An infeasible run comes after every feasible one."""
        if measure.is_time:
            return self.scores[measure.label]
        return {
            column: np.where(self.feasible[column], np.nan_to_num(-scores if measure.larger else scores), math.inf)
            for column, scores in self.scores[measure.label].items()
        }

    def marks(self, measure: Measure, baseline: str, holm: bool) -> dict[str, tuple[str, float]]:
        columns = list(self.scores[measure.label])
        if measure.is_time or len(columns) < 2:
            return {}
        if measure.label not in self._tests:
            samples = list(self.losses(measure).values())
            tests = kept_array(self._cache, lambda: statistics.rank_sum_tests(samples), "rank sums", samples)
            self._tests[measure.label] = tests
        return statistics.marks(self._tests[measure.label], columns, baseline, holm)

    def summary(self, measure: Measure, column: str) -> dict[str, float]:
        """The mean and the sd rest on the runs in `mean_of`: the feasible ones with a finite score."""
        scores = self.scores[measure.label][column]
        counted = scores[(self.feasible[column] | measure.is_time) & np.isfinite(scores)]
        moments = {"mean": math.nan, "sd": math.nan}
        if len(counted):
            moments = {"mean": float(counted.mean()), "sd": float(counted.std(ddof=1)) if len(counted) > 1 else 0.0}
        counts = {"feasible_runs": int(self.feasible[column].sum()), "mean_of": len(counted)}
        return scoring.summary(scores) | moments | counts

    def median_fronts(self) -> dict[str, Tensor]:
        losses = self.losses(self.leading) if self.leading else {}
        return {column: self.fronts[column][scoring.median_run(torch.from_numpy(losses[column]))] for column in losses}
