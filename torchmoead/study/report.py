"""A finished study's scores."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchmoead.indicators.scoring import quartiles
from torchmoead.search.result import Result
from torchmoead.study import statistics
from torchmoead.study.cache import kept_array
from torchmoead.study.cells import Store
from torchmoead.study.measures import Measure
from torchmoead.study.measuring import RowScores
from torchmoead.study.planning import Plan
from torchmoead.study.rows import Row
from torchmoead.support import checks

Place = tuple[str, str]
VERDICTS = {statistics.BETTER: "better", statistics.TIE: "tie", statistics.WORSE: "worse", None: None}


class Ranking(NamedTuple):
    """Friedman's ranks of the medians, and what they rest on."""

    ranks: dict[str, float]
    problems: list[str]
    p: float | None = None
    critical_difference: float | None = None


class Report:
    """What `study.run` found. Problems and algorithms go by their labels in the tables.

    Attributes:
        title: The study's title.
        problems: The rows' labels.
        algorithms: The columns' labels.
        failures: The error of each `(problem, algorithm)` that failed.
        warnings: What the runs of each `(problem, algorithm)` were warned of, also if they were already stored.
        computed: The number of runs that this call computed.
        reused: The number of runs that were already stored.
    """

    def __init__(self, plan: Plan, store: Store, failures: dict[Place, str], computed: int, reused: int) -> None:
        self._plan, self._store, self._cache = plan, store, store.cache
        self.title, self.problems, self.algorithms = plan.title, [row.label for row in plan.rows], list(plan.columns)
        self.failures, self.computed, self.reused = failures, computed, reused
        self._stored = {place: cell for place, cell in plan.cells.items() if place not in failures}
        self.warnings = {
            place: warned for place, cell in self._stored.items() if (warned := store.warnings(cell, plan.seeds))
        }
        self._rows = {row.label: self._measured(row) for row in plan.rows}
        self._rankings = {measure.label: self._ranking(measure) for measure in plan.indicators}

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
        labels = [measure.label for measure in self._plan.indicators]
        label = checks.one_of("indicator of this study", indicator or labels[0], labels)
        row, column = self._place(problem, algorithm)
        if column not in self._rows[row].scores[label]:
            raise ValueError(f"{algorithm} has no scores on {problem}; the notes in the report say why")
        return torch.from_numpy(self._rows[row].scores[label][column].copy())

    def _place(self, problem: str, algorithm: str) -> Place:
        algorithm = self._plan.former_labels.get(algorithm, algorithm)
        place = checks.one_of("problem", problem, self.problems), checks.one_of("algorithm", algorithm, self.algorithms)
        if place in self.failures:
            raise ValueError(
                f"{algorithm} failed on {problem} ({self.failures[place]}); correct that, and run the study again"
            )
        return place

    def _measured(self, row: Row) -> RowScores:
        plan = self._plan
        places = [place for place in self._stored if place[0] == row.label]
        results = {place[1]: self.result(*place) for place in places}

        def seconds(column: str) -> list[float]:
            return self._store.seconds(plan.cells[row.label, column], plan.seeds)

        return RowScores(plan, row, results, seconds, self._cache)

    def _marks(self, measure: Measure, baseline: str) -> dict[Place, tuple[str, float]]:
        return {
            (problem, column): mark
            for problem, row in self._rows.items()
            for column, mark in row.marks(measure, baseline, self._plan.holm).items()
        }

    def _ranking(self, measure: Measure) -> Ranking:
        """Rank the columns that have scores on every problem. If there are no two, use the problems that all have."""
        losses = {problem: each for problem, row in self._rows.items() if (each := row.losses(measure))}
        columns = [column for column in self.algorithms if all(column in each for each in losses.values())]
        if len(columns) < 2:
            columns = [column for column in self.algorithms if any(column in each for each in losses.values())]
        problems = [problem for problem, each in losses.items() if set(columns) <= set(each)]
        if measure.is_time or not problems:
            return Ranking({}, [])
        medians = np.array([[quartiles(losses[problem][column])[1] for column in columns] for problem in problems])
        found = kept_array(self._cache, lambda: statistics.friedman(medians), "friedman", medians).tolist()
        p, difference = (None if math.isnan(value) else value for value in found[:2])
        return Ranking(dict(zip(columns, found[2:], strict=True)), problems, p, difference)

    def _summaries(self) -> list[dict[str, Any]]:
        rows = []
        for measure in self._plan.indicators:
            marks = self._marks(measure, self._plan.baseline)
            for problem, row in self._rows.items():
                for column, scores in row.scores[measure.label].items():
                    mark, p = marks.get((problem, column), (None, None))
                    where = {"problem": problem, "algorithm": column, "indicator": measure.label, "runs": len(scores)}
                    comparison = {"versus_baseline": VERDICTS[mark], "p": p}
                    estimated = {"estimated": row.estimated and measure.is_exact_volume}
                    rows.append(where | row.summary(measure, column) | comparison | estimated)
        return rows


def tally(marks: dict[Place, tuple[str, float]], column: str) -> list[int]:
    own = [mark for (_, name), (mark, _) in marks.items() if name == column]
    return [own.count(mark) for mark in (statistics.BETTER, statistics.TIE, statistics.WORSE)]


def document_of(report: Report) -> dict[str, Any]:
    plan, comparisons = report._plan, {}
    for measure in (each for each in plan.indicators if not each.is_time):
        marks, ranking = report._marks(measure, plan.baseline), report._rankings[measure.label]
        comparisons[measure.label] = {
            "win_tie_loss": {column: tally(marks, column) for column in report.algorithms if column != plan.baseline},
            "friedman_ranks": ranking.ranks,
            "friedman_p": ranking.p,
            "friedman_problems": ranking.problems,
            "critical_difference": ranking.critical_difference,
        }
    return {
        "title": report.title,
        "baseline": plan.baseline,
        "holm": plan.holm,
        "normalize": plan.normalize,
        "seeds": list(plan.seeds),
        "computed": report.computed,
        "reused": report.reused,
        "cells": report._summaries(),
        "comparisons": comparisons,
        "failures": [
            {"problem": row, "algorithm": column, "error": error} for (row, column), error in report.failures.items()
        ],
        "warnings": [
            {"problem": row, "algorithm": column, "warning": message}
            for (row, column), messages in report.warnings.items()
            for message in messages
        ],
    }
