"""A report's sentences: the tables' captions, the findings and the notes."""

from torchmoead.indicators import scoring
from torchmoead.study import describing, statistics
from torchmoead.study.measures import Measure
from torchmoead.study.report import Report, tally


def test(report: Report) -> str:
    correction = " and with Holm's correction within each problem" * report._plan.holm
    return f"by Wilcoxon's rank-sum test at 5%, corrected for ties{correction}"


def scaling(report: Report) -> str:
    if report._plan.normalize:
        return "The objectives are normalised, so that the reference front spans 0 to 1."
    return "The objectives are not normalised."


def _budget(report: Report) -> str:
    plan = report._plan
    budgets = describing.extent([row.evaluations for row in plan.rows])
    sizes = describing.extent([size for row in plan.rows for size in describing.sizes(plan, row).values()])
    varies = " (see the problems' settings)" * (" " in budgets + sizes)
    files = sorted({column for _, column in plan.imported})
    foreign = f" The runs of {describing.listed(files)} are read from files." if files else ""
    runs = describing.counted(len(plan.seeds), "run")
    return f"{runs} of {budgets} evaluations, with a population of {sizes}{varies}.{foreign}"


def _measuring(report: Report, measure: Measure) -> str:
    rows = [row for row in report._rows.values() if row.yardstick is not None]
    if measure.is_time:
        return "A run's time is that of its batch of seeds, divided by their number, so times are not tested."
    if measure.label == scoring.PLATEMO:
        text = (
            "As in PlatEMO, each objective is normalised from 0, or a run's least value below 0, "
            "to 1.1 times the way to the reference front's worst, and the reference point is 1."
        )
    elif measure.label not in scoring.FROM_REFERENCE_POINT:
        text = scaling(report)
    elif any(row.row.reference_point is not None for row in rows):
        text = f"{scaling(report)} The problems' settings give the reference points."
    elif report._plan.normalize:
        text = f"{scaling(report)} The reference point is 1.1 in each."
    else:
        text = f"{scaling(report)} The reference point is a tenth of the range past the reference front's worst."
    if measure.is_exact_volume and any(row.estimated for row in rows):
        text += " An estimate is taken along 16,384 fixed rays."
    if joint := sum(row.row.reference is None for row in rows):
        text += f" On {describing.counted(joint, 'problem')}, the reference front is the joint front of all runs."
    return text


def ranks_basis(report: Report, measure: Measure) -> str:
    ranking, total = report._rankings[measure.label], len(report.problems)
    count = len(ranking.problems)
    basis = describing.counted(count, "problem") if count == total else f"{count} of the {total} problems"
    left_out = [column for column in report.algorithms if column not in ranking.ranks]
    return basis + (f", without {describing.listed(left_out)}, whose scores are incomplete" if left_out else "")


def of_scores(report: Report, measure: Measure, centre: str, *, partial: bool) -> str:
    plan, ranking = report._plan, report._rankings[measure.label]
    parts = [f"{'Larger' if measure.larger else 'Smaller'} is better.", _budget(report)]
    parts += [f"Operators: {describing.operators_in_short(plan)}.", _measuring(report, measure)]
    if partial and centre == "median":
        parts.append("A fraction gives the feasible runs. All runs count, and an infeasible one ranks last.")
    elif partial:
        parts.append("A fraction gives the feasible runs with a score, on which alone the mean rests.")
    if len(report.algorithms) > 1 and not measure.is_time:
        parts.append(f"Marks: better (+), worse (-) or tied (=) against {plan.baseline}, {test(report)}.")
        parts.append(
            f"Bold is a row's best {centre}, unless it is marked as worse{' or half its runs lack a score' * partial}."
        )
        if len(ranking.problems) > 1:
            p = "" if ranking.p is None else f" (p = {ranking.p:.2g})"
            parts.append(f"Friedman's ranks{p} are of the medians on {ranks_basis(report, measure)}.")
    return " ".join(parts)


def findings(report: Report) -> list[str]:
    """Say in a few sentences what the first indicator shows."""
    lines, baseline = [], report._plan.baseline
    for measure in [each for each in report._plan.indicators if not each.is_time][:1]:
        ranking, marks = report._rankings[measure.label], report._marks(measure, baseline)
        if len(ranking.ranks) > 1:
            least = min(ranking.ranks.values())
            leaders = describing.listed([column for column, rank in ranking.ranks.items() if rank == least])
            best = "mean rank" if len(ranking.problems) > 1 else "median"
            lines.append(f"In {measure.noun}, the best {best} is that of {leaders}, on {ranks_basis(report, measure)}.")
        if ranking.p is not None and ranking.p >= statistics.LEVEL:
            lines.append(f"Friedman's test does not find that the ranks differ (p = {ranking.p:.2g}).")
        for column in (column for column in report.algorithms if column != baseline):
            better, tied, worse = tally(marks, column)
            lacking = len(report.problems) - better - tied - worse
            rest = f" On {lacking}, one of them has no scores." * bool(lacking)
            lines.append(
                f"Against {baseline}, {column} is better on {better}, tied on {tied} and worse on {worse}.{rest}"
            )
    if warned := list(dict.fromkeys(column for _, column in report.warnings)):
        lines.append(f"Runs of {describing.listed(warned)} got warnings; read the notes before you rely on them.")
    if report.failures:
        lines.append(f"{describing.counted(len(report.failures), 'cell')} failed; the notes say why.")
    return lines


def _warnings(report: Report) -> list[str]:
    problems: dict[tuple[str, str], list[str]] = {}
    for (problem, column), messages in report.warnings.items():
        for message in messages:
            problems.setdefault((column, message), []).append(problem)
    return [
        f"Warning for {column} on {describing.listed(rows)}: {message}." for (column, message), rows in problems.items()
    ]


def _mixed_devices(report: Report) -> list[str]:
    if not any(measure.is_time for measure in report._plan.indicators):
        return []
    found = [report._store.device_types(cell, report._plan.seeds) for cell in report._stored.values()]
    if len(devices := sorted(set().union(*found))) < 2:
        return []
    return [f"The runs were timed on {describing.listed(devices)}. To compare their times, run them into a new folder."]


def notes(report: Report) -> list[str]:
    plan, runs = report._plan, len(report._plan.seeds)
    lines = ["A run is scored by its feasible, distinct, non-dominated points."]
    if len(report.algorithms) > 1 and not statistics.can_differ(runs, runs):
        lines.append(f"With {describing.counted(runs, 'run')} each, the test is too weak to find a difference.")
    for (problem, column), F in plan.imported.items():
        line = f"{column} has {describing.counted(len(F), 'run')} on {problem}, read from a file."
        if len(F) < runs and report._rows[problem].row.problem.n_con:
            line += " If the file omits infeasible runs, give the number of all its runs as `runs`."
        lines.append(line)
    return [
        *lines,
        *plan.remarks,
        *(remark for row in report._rows.values() for remark in row.remarks),
        *_mixed_devices(report),
        *_warnings(report),
        *(f"{column} failed on {row}: {error}" for (row, column), error in report.failures.items()),
    ]
