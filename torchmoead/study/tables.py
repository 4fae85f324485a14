"""A report's tables as plain text, which each format then escapes."""

import math
from typing import NamedTuple

from torchmoead.indicators import scoring
from torchmoead.study import captions, describing, statistics
from torchmoead.study.measures import Measure
from torchmoead.study.measuring import RowScores
from torchmoead.study.report import Report, tally

MEDIAN, MEAN = ("median", "iqr"), ("mean", "sd")


class Entry(NamedTuple):
    text: str
    best: bool = False
    worst: str = ""  # the worst run, for which a printed page has no room
    mark: str = ""
    runs: str = ""  # as 12/15, if not all runs count
    tag: str = ""

    @property
    def plain(self) -> str:
        worst, runs, tag = (
            self.worst and f"[{self.worst}]",
            self.runs and f"({self.runs})",
            self.tag and f"({self.tag})",
        )
        return " ".join(filter(None, (self.text, worst, self.mark, runs, tag)))


class Table(NamedTuple):
    key: str
    title: str
    caption: str
    header: list[str]
    rows: list[list[Entry]]
    totals: int = 0  # the last rows, which sum up the others
    prose: bool = False  # whether its cells are text to be wrapped


def headline_tables(report: Report) -> list[Table]:
    tables = [_scores(report, each, *(MEAN if each.is_time else MEDIAN)) for each in report._plan.indicators]
    return tables + _feasibility(report)


def all_tables(report: Report) -> list[Table]:
    tables = []
    for measure in report._plan.indicators:
        tables += [] if measure.is_time else [_scores(report, measure, *MEDIAN)]
        tables += [_scores(report, measure, *MEAN)]
        tables += [_pairs(report, measure)] if len(report.algorithms) > 2 and not measure.is_time else []
    return [*tables, *_feasibility(report), _problems(report), _algorithms(report)]


def _number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}e}" if math.isfinite(value) else "n/a"


def _absent(report: Report, problem: str, column: str) -> Entry:
    return Entry("failed" if (problem, column) in report.failures else "n/a")


def _score_row(report: Report, row: RowScores, measure: Measure, centre: str, spread: str) -> list[Entry]:
    plan, problem = report._plan, row.row.label
    marks, losses = row.marks(measure, plan.baseline, plan.holm), row.losses(measure)
    figures = {column: row.summary(measure, column) for column in losses}
    basis = "mean_of" if centre == "mean" or measure.is_time else "feasible_runs"
    # A few lucky runs must not make a column the best.
    contenders = [column for column in figures if 2 * figures[column]["mean_of"] > len(losses[column])]
    best = (max if measure.larger else min)((figures[column][centre] for column in contenders), default=None)
    entries = [Entry(problem, tag="estimate" * (row.estimated and measure.is_exact_volume))]
    for column in report.algorithms:
        if column not in figures:
            entries.append(_absent(report, problem, column))
            continue
        own, runs, mark = figures[column], len(losses[column]), marks.get(column, ("",))[0]
        shown = math.isfinite(own[centre])
        lone = (own["mean_of"] if centre == "mean" else runs) == 1  # a spread of 0 would claim that runs agree
        width = "n/a" if lone else _number(own[spread], 1)
        text = f"{own[centre]:.3g}" if measure.is_time else f"{own[centre]:.3e} ({width})"
        entry = Entry(
            text if shown else "n/a",
            best=column in contenders and own[centre] == best and mark != statistics.WORSE,
            worst=_number(own["min" if measure.larger else "max"], 2) * (shown and centre == "median"),
            mark=mark,
            runs=f"{own[basis]}/{runs}" * (own[basis] < runs),
            tag="gradients" * plan.uses_gradients(problem, column),
        )
        entries.append(entry)
    return entries


def _scores(report: Report, measure: Measure, centre: str, spread: str) -> Table:
    rows = [_score_row(report, row, measure, centre, spread) for row in report._rows.values()]
    totals, ranking = [], report._rankings[measure.label]
    if len(report.algorithms) > 1 and not measure.is_time:
        totals.append([Entry("win/tie/loss"), *_tallies(report, measure, report._plan.baseline)])
        if len(ranking.problems) > 1:
            least = min(ranking.ranks.values())
            ranks = {column: Entry(f"{rank:.2f}", rank == least) for column, rank in ranking.ranks.items()}
            totals.append([Entry("Friedman rank"), *(ranks.get(column, Entry("n/a")) for column in report.algorithms)])
    figures = "mean of a run" if measure.is_time else "median (IQR)" if centre == "median" else "mean (sd)"
    title = f"{measure.title}, {figures}"
    caption = captions.of_scores(report, measure, centre, partial=any(entry.runs for row in rows for entry in row))
    return Table(
        f"{measure.label}-{centre}", title, caption, ["problem", *report.algorithms], rows + totals, len(totals)
    )


def _tallies(report: Report, measure: Measure, against: str) -> list[Entry]:
    marks = report._marks(measure, against)
    return [
        Entry("" if column == against else "/".join(map(str, tally(marks, column)))) for column in report.algorithms
    ]


def _pairs(report: Report, measure: Measure) -> Table:
    rows = [[Entry(against), *_tallies(report, measure, against)] for against in report.algorithms]
    caption = f"The problems on which each column wins, ties and loses against each row, {captions.test(report)}."
    return Table(
        f"{measure.label}-pairs", f"{measure.title}, pair by pair", caption, ["against", *report.algorithms], rows
    )


def _feasibility(report: Report) -> list[Table]:
    rows = []
    for problem, row in report._rows.items():
        if row.row.problem.n_con or not all(each.all() for each in row.feasible.values()):
            shares = {column: Entry(f"{each.sum()}/{len(each)}") for column, each in row.feasible.items()}
            rows.append(
                [Entry(problem), *(shares.get(each, _absent(report, problem, each)) for each in report.algorithms)]
            )
    caption = "The runs that ended with a feasible point, of all runs."
    return [Table("feasible", "Feasible runs", caption, ["problem", *report.algorithms], rows)] if rows else []


def _problems(report: Report) -> Table:
    header = ["problem", "objectives", "variables", "evaluations", "population", "reference front", "reference point"]
    rows = []
    for label, row in report._rows.items():
        problem, front, corner = row.row.problem, "none", "none"
        if row.yardstick is not None:
            front = f"{row.row.reference_kind}, {len(row.yardstick.front):,} points"
            corner = describing.point(row.yardstick.reference_point.tolist())
        sizes = str(problem.n_obj), str(problem.n_var), f"{row.row.evaluations:,}"
        rows.append(
            [Entry(text) for text in (label, *sizes, describing.populations(report._plan, row.row), front, corner)]
        )
    caption = f"The reference point is in the problem's own units. {captions.scaling(report)}"
    if any(measure.label == scoring.PLATEMO for measure in report._plan.indicators):
        caption += " Neither applies to PlatEMO's hypervolume."
    return Table("problems", "The problems' settings", caption, header, rows, prose=True)


def _algorithms(report: Report) -> Table:
    rows = [[Entry(text) for text in line] for line in describing.algorithms(report._plan)]
    caption = "In our algorithms, other settings have their defaults, and mutation changes one variable on average."
    header = ["algorithm", "operators", "other settings"]
    return Table("algorithms", "The algorithms' settings", caption, header, rows, prose=True)
