"""A finished study's scores."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.indicators import scoring
from torchmoead.search.result import Result, feasible_F
from torchmoead.study import statistics
from torchmoead.study.cells import Store
from torchmoead.study.planning import Plan, Row
from torchmoead.support import checks

Place = tuple[str, str]


class Report:
    """What `study.run` found. Problems and algorithms go by their labels in the tables.

    Attributes:
        title: The study's title.
        problems: The rows' labels.
        algorithms: The columns' labels.
        failures: The error of each `(problem, algorithm)` that failed.
        computed: The number of runs that this call computed.
        reused: The number of runs that were already stored.
    """

    def __init__(self, plan: Plan, store: Store, failures: dict[Place, str], computed: int, reused: int) -> None:
        self._plan, self._store = plan, store
        self.title, self.problems, self.algorithms = plan.title, [row.label for row in plan.rows], list(plan.columns)
        self.failures, self.computed, self.reused = failures, computed, reused
        self._scores: dict[str, dict[Place, np.ndarray]] = {name: {} for name in plan.indicators}
        self._yardsticks: dict[str, scoring.Yardstick] = {}
        self._median_fronts: dict[Place, Tensor] = {}
        self._curves: dict[Place, tuple[tuple[int, ...], Tensor]] = {}
        self._remarks = list(plan.remarks)
        for row in plan.rows:
            self._measure(row)

    def __repr__(self) -> str:
        return f"<Report {self.title}: {len(self.problems)} problems x {len(self.algorithms)} algorithms>"

    def result(self, problem: str, algorithm: str) -> Result:
        """Return the stored runs of one cell, in the order of the seeds."""
        place = self._place(problem, algorithm)
        if place not in self._plan.cells:
            raise ValueError(f"{algorithm} holds fronts from files, not runs; read them with io.read_fronts")
        return self._store.result(self._plan.cells[place], self._plan.seeds)

    def scores(self, problem: str, algorithm: str, indicator: str | None = None) -> Tensor:
        """Return one cell's score for each run; by default in the study's first indicator."""
        scores = self._scores[
            checks.one_of("indicator of this study", indicator or self._plan.indicators[0], self._scores)
        ]
        if (place := self._place(problem, algorithm)) not in scores:
            raise ValueError(f"{algorithm} has no scores on {problem}; the notes in the report say why")
        return torch.from_numpy(scores[place].copy())

    def _place(self, problem: str, algorithm: str) -> Place:
        place = checks.one_of("problem", problem, self.problems), checks.one_of("algorithm", algorithm, self.algorithms)
        if place in self.failures:
            raise ValueError(
                f"{algorithm} failed on {problem} ({self.failures[place]}); correct that, and run the study again"
            )
        return place

    def _measure(self, row: Row) -> None:
        plan, places = self._plan, [(row.label, column) for column in self.algorithms]
        results = {place: self.result(*place) for place in places if place in plan.cells and place not in self.failures}
        sets = {place: feasible_F(result) for place, result in results.items()}
        sets |= {place: plan.imported[place] for place in places if place in plan.imported}
        front = row.reference
        if front is None and sets:
            front = scoring.pooled_front(list(sets.values()), row.problem.maximize)
            finding = (
                "the joint front of all its runs is the reference" if len(front) else "no run found a feasible point"
            )
            self._remarks.append(f"{row.label} has no known front, and {finding}.")
        if front is None or len(front) == 0:
            return
        yardstick = self._yardsticks[row.label] = scoring.Yardstick.around(
            front, row.problem.maximize, row.reference_point
        )
        for name in plan.indicators:
            try:
                self._scores[name] |= {place: yardstick.score(name, F).numpy() for place, F in sets.items()}
            except ValueError as error:
                self._remarks.append(f"{row.label} has no {name}: {error}.")
        leading = self._leading_indicator(row.label)
        for place, F in sets.items() if leading else ():
            self._median_fronts[place] = F[scoring.median_run(torch.from_numpy(self._scores[leading][place]))].clone()
            if place in results and (history := results[place].history):
                self._curves[place] = history.evaluations, yardstick.score(leading, history.F)

    def _leading_indicator(self, problem: str) -> str:
        return next((name for name, scores in self._scores.items() if any(row == problem for row, _ in scores)), "")

    def _losses(self, indicator: str, problem: str) -> dict[str, np.ndarray]:
        """One row's scores, signed so that smaller is better."""
        sign, scores = -1 if indicator in scoring.LARGER_IS_BETTER else 1, self._scores[indicator]
        return {column: sign * scores[problem, column] for column in self.algorithms if (problem, column) in scores}

    def _marks(self, indicator: str, baseline: str) -> dict[Place, tuple[str, float]]:
        return {
            (problem, column): mark
            for problem in self.problems
            for column, mark in statistics.marks(self._losses(indicator, problem), baseline, self._plan.holm).items()
        }

    def _tally(self, marks: dict[Place, tuple[str, float]], column: str) -> list[int]:
        own = [mark for (_, name), (mark, _) in marks.items() if name == column]
        return [own.count(mark) for mark in (statistics.BETTER, statistics.TIE, statistics.WORSE)]

    def _friedman(self, indicator: str) -> tuple[dict[str, float], float | None, int]:
        """Return the mean ranks, p, and the number of problems on which every algorithm has scores."""
        rows = [self._losses(indicator, problem) for problem in self.problems]
        medians = [[np.median(losses) for losses in row.values()] for row in rows if len(row) == len(self.algorithms)]
        if not medians:
            return {}, None, 0
        ranks, p = statistics.friedman(np.array(medians))
        return dict(zip(self.algorithms, ranks.tolist(), strict=True)), p, len(medians)

    def _summaries(self) -> list[dict[str, Any]]:
        rows = []
        for name, scores in self._scores.items():
            marks = self._marks(name, self._plan.baseline)
            for (problem, column), values in scores.items():
                mark, p = marks.get((problem, column), (None, None))
                verdict = {statistics.BETTER: "better", statistics.TIE: "tie", statistics.WORSE: "worse", None: None}[
                    mark
                ]
                where = {"problem": problem, "algorithm": column, "indicator": name, "runs": len(values)}
                rows.append(where | scoring.summary(values) | {"versus_baseline": verdict, "p": p})
        return rows


def document_of(report: Report) -> dict[str, Any]:
    comparisons = {}
    for name in report._scores:
        marks, (ranks, p, _) = report._marks(name, report._plan.baseline), report._friedman(name)
        tallies = {
            column: report._tally(marks, column) for column in report.algorithms if column != report._plan.baseline
        }
        comparisons[name] = {"win_tie_loss": tallies, "friedman_ranks": ranks, "friedman_p": p}
    return {
        "title": report.title,
        "baseline": report._plan.baseline,
        "holm": report._plan.holm,
        "seeds": list(report._plan.seeds),
        "computed": report.computed,
        "reused": report.reused,
        "cells": report._summaries(),
        "comparisons": comparisons,
        "failures": [
            {"problem": row, "algorithm": column, "error": error} for (row, column), error in report.failures.items()
        ],
    }
