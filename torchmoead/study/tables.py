"""A report's tables and notes as plain text, which each format then escapes."""

from typing import NamedTuple

import numpy as np

from torchmoead.indicators import scoring
from torchmoead.study import statistics
from torchmoead.study.report import Report

MEDIAN, MEAN = ("median", "iqr", "median (IQR) [worst run]"), ("mean", "sd", "mean (sd)")
WITH_GRADIENTS = " (gradients)"


class Entry(NamedTuple):
    text: str
    best: bool = False


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Entry]]


def headline_tables(report: Report) -> list[Table]:
    return [_scores(report, name, *MEDIAN) for name in report._scores]


def all_tables(report: Report) -> list[Table]:
    tables = []
    for name in report._scores:
        tables += [_scores(report, name, *MEDIAN), _scores(report, name, *MEAN)]
        tables += [_pairs(report, name)] if len(report.algorithms) > 2 else []
    return tables


def _scores(report: Report, indicator: str, centre: str, spread: str, caption: str) -> Table:
    marks, scores, rows = report._marks(indicator, report._plan.baseline), report._scores[indicator], []
    larger = indicator in scoring.LARGER_IS_BETTER
    for problem in report.problems:
        figures = {column: scoring.summary(scores[problem, column]) for column in report._losses(indicator, problem)}
        best = (max if larger else min)((each[centre] for each in figures.values()), default=np.nan)
        row = [Entry(problem)]
        for column in report.algorithms:
            if column in figures:
                value, mark = figures[column][centre], marks.get((problem, column), ("",))[0]
                worst = f" [{figures[column]['min' if larger else 'max']:.2e}]" * (centre == "median")
                text = f"{value:.3e} ({figures[column][spread]:.1e}){worst} {mark}".rstrip()
                text += WITH_GRADIENTS * report._plan.uses_gradients(problem, column)
                row.append(Entry(text, value == best and mark != statistics.WORSE))
            else:
                row.append(Entry("failed" if (problem, column) in report.failures else "n/a"))
        rows.append(row)
    if len(report.algorithms) > 1:
        rows.append([Entry("win/tie/loss"), *_tallies(report, indicator, report._plan.baseline)])
        ranks, p, count = report._friedman(indicator)
        if count > 1:
            name = "Friedman rank" + ("" if p is None else f" (p = {p:.2g})")
            rows.append([Entry(name), *(Entry(f"{rank:.2f}", rank == min(ranks.values())) for rank in ranks.values())])
    return Table(
        f"{indicator}, {caption}; {'larger' if larger else 'smaller'} is better; bold is the best {centre} "
        "of a row, unless the test of the runs' ranks marks it as worse",
        ["problem", *report.algorithms],
        rows,
    )


def _tallies(report: Report, indicator: str, against: str) -> list[Entry]:
    marks = report._marks(indicator, against)
    return [
        Entry("" if column == against else "/".join(map(str, report._tally(marks, column))))
        for column in report.algorithms
    ]


def _pairs(report: Report, indicator: str) -> Table:
    rows = [[Entry(against), *_tallies(report, indicator, against)] for against in report.algorithms]
    return Table(
        f"{indicator}, wins/ties/losses of each column against each row", ["against", *report.algorithms], rows
    )


def findings(report: Report) -> list[str]:
    """Say in a few sentences what the first indicator shows."""
    indicator, baseline = report._plan.indicators[0], report._plan.baseline
    (ranks, _, count), marks, lines = report._friedman(indicator), report._marks(indicator, baseline), []
    if len(ranks) > 1:
        leaders = " and ".join(column for column, rank in ranks.items() if rank == min(ranks.values()))
        over = f"the best mean rank over {count} problems" if count > 1 else "the best median"
        lines.append(f"In {indicator}, {over} is that of {leaders}.")
    for column in (column for column in report.algorithms if column != baseline):
        better, tied, worse = report._tally(marks, column)
        lines.append(f"Against {baseline}, {column} is better on {better}, tied on {tied} and worse on {worse}.")
    return lines + [f"{len(report.failures)} cells failed; the notes say why."] * bool(report.failures)


def notes(report: Report) -> list[str]:
    plan, lines = report._plan, []
    if len(report.algorithms) > 1:
        correction = ", with Holm's correction within each problem" if plan.holm else ""
        lines.append(
            f"Marks: better (+), worse (-) or tied (=) against {plan.baseline}, "
            f"by Wilcoxon's rank-sum test at 5%{correction}. "
            f"{len(plan.seeds)} runs each."
        )
        if any(0 < report._friedman(name)[2] < len(report.problems) for name in report._scores):
            lines.append("Friedman ranks count only the problems on which every algorithm has scores.")
    counts = {place: len(F) for place, F in plan.imported.items()}
    lines += [f"{column} has {count} runs on {row}, read from a file." for (row, column), count in counts.items()]
    return [
        *lines,
        *report._remarks,
        *(f"{column} failed on {row}: {error}" for (row, column), error in report.failures.items()),
    ]
