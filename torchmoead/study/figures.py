"""Which figures a study has, with their files and captions."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from torchmoead.study import captions, describing
from torchmoead.study.cache import kept
from torchmoead.study.measuring import EXACT_CURVES_UP_TO, RowScores
from torchmoead.study.planning import Plan
from torchmoead.study.report import Report

FORMATS = {"pdf": b"%PDF", "svg": b"<svg"}  # with bytes near the start of such a file
RANKS = "ranks"  # one for each indicator; the other kinds have one for each problem


class Picture(NamedTuple):
    path: str  # within the study's folder, without its ending
    problem: str | None
    caption: str
    files: dict[str, bytes]  # by format


def slugs(labels: Sequence[str]) -> list[str]:
    """Return distinct names that every file system and LaTeX accept."""
    names: list[str] = []
    for label in labels:
        name = "-".join(re.findall("[a-z0-9]+", label.lower()))[:60] or "unnamed"
        while name in names:
            name += f"-{len(names) + 1}"
        names.append(name)
    return names


def _paths(plan: Plan) -> dict[tuple[str, str], str]:
    paths: dict[tuple[str, str], str] = {}
    for kind in plan.figures:
        labels = [each.label for each in (plan.indicators if kind == RANKS else plan.rows)]
        paths |= {(kind, label): f"figures/{kind}-{name}" for label, name in zip(labels, slugs(labels), strict=True)}
    return paths


def possible_files(plan: Plan) -> dict[str, bytes]:
    return {f"{path}.{ending}": mark for path in _paths(plan).values() for ending, mark in FORMATS.items()}


def pictures(report: Report) -> list[Picture]:
    wanted = [*_rank_figures(report)]
    wanted += [(kind, label, *rest) for label, row in report._rows.items() for kind, *rest in _problem_figures(row)]
    paths = _paths(report._plan)
    return [
        Picture(paths[kind, label], None if kind == RANKS else label, caption, _drawn(report, kind, arguments))
        for kind, label, caption, arguments in wanted
        if (kind, label) in paths
    ]


def _drawn(report: Report, kind: str, arguments: tuple[Any, ...]) -> dict[str, bytes]:
    def draw() -> bytes:
        from torchmoead.plot import journal

        pdf, svg = journal.printed(journal.FIGURES[kind], *arguments)
        return svg + b"\0" + pdf

    svg, pdf = kept(report._cache, draw, kind, arguments).split(b"\0", 1)
    return {"pdf": pdf, "svg": svg}


def _rank_figures(report: Report) -> Iterator[tuple[Any, ...]]:
    for measure in report._plan.indicators:
        ranking = report._rankings[measure.label]
        if ranking.critical_difference is not None:
            p = "" if ranking.p is None else f" Friedman's test gives p = {ranking.p:.2g}."
            caption = (
                f"Mean ranks of the median {measure.noun} on {captions.ranks_basis(report, measure)}. A bar joins "
                f"those that differ by less than the critical difference (CD) of Nemenyi's test at 5%.{p}"
            )
            yield RANKS, measure.label, caption, (ranking.ranks, ranking.critical_difference)


def _problem_figures(row: RowScores) -> Iterator[tuple[str, str, tuple[Any, ...]]]:
    measure, yardstick, label, problem = row.leading, row.yardstick, row.row.label, row.row.problem
    if measure is None or yardstick is None:
        return
    names = [name + " (max)" * flag for name, flag in zip(problem.objective_names, problem.maximize, strict=True)]
    reference, truth = yardstick.front.numpy(), f"The {row.row.reference_kind} is grey."
    caption = f"The fronts on {label} of the runs with the median {measure.noun}. {truth}"
    if problem.n_obj > 3:
        caption += " It spans 0 to 1 in each objective."
        if names != [f"f{number}" for number in range(1, problem.n_obj + 1)]:
            caption += f" The objectives are {describing.listed(names, most=len(names))}."
    yield "fronts", caption, ({column: F.numpy() for column, F in row.median_fronts().items()}, reference, names)
    if row.curves:
        estimated = ", as estimated" * (measure.is_exact_volume and problem.n_obj > EXACT_CURVES_UP_TO)
        caption = f"{measure.title} on {label} during the search{estimated}: the median and quartiles of all runs."
        yield "convergence", caption, (row.curves, measure.title, measure.larger)
    scores = {
        column: np.where(row.feasible[column], each, np.nan) for column, each in row.scores[measure.label].items()
    }
    caption = f"{measure.title} on {label}, in the feasible runs. Whiskers reach up to 1.5 IQR from the quartiles."
    yield "boxes", caption, (scores, measure.title)
    if problem.n_obj == 2:
        caption = f"What half of the runs attain on {label}, in a band from a quarter to three quarters. {truth}"
        fronts = {column: F.numpy() for column, F in row.fronts.items()}
        yield "attainment", caption, (fronts, reference, names, problem.maximize)
