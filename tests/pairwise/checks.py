"""What every search promises, whatever its features."""

import math
import warnings
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch

import torchmoead as tm
from pairwise.factors import KINDS, NAMED_OUTPUTS, POINTWISE
from pairwise.searching import given_points, search
from pairwise.user import SIGMA, Spy, completed, excess, problem_for, truth

CHECKS = []


def check(function):
    """It gets a finished search: its case, result, problem, folder, given, known and evaluated points."""
    CHECKS.append(function)
    return function


def require(holds, promise, *seen):
    if not holds:
        raise AssertionError(f"{promise} | {' '.join(map(str, seen))[:300]}")


def same(a, b):
    return (a is None and b is None) or (a.shape == b.shape and bool(((a == b) | (a.isnan() & b.isnan())).all()))


def check_point(case, point, where):
    a, b = point["a"], point["b"]
    require(0 <= a <= 1 and 0 <= b <= 1 and KINDS[case.kind][3](point["c"]), f"{where}: in bounds, on the grid", point)
    require(case.kind != "grid" or a * 4 % 1 == b * 4 % 1 == 0, f"{where}: on the grid", point)
    require(case.rule not in ("linear", "all") or a + b <= 1 + 1e-8, f"{where}: linear rules hold", point)
    require(case.rule != "linear" or a + b >= 1 - 1e-8, f"{where}: linear rules hold", point)
    require(case.rule not in ("repair", "all") or a <= 0.75 + 1e-8, f"{where}: repaired", point)


def check_values(case, point, f, where, slack=None):
    F = truth(case, point)[0]
    slack = slack or (1.0 if case.flag == "noisy" else 0.1 if case.flag == "quiet_noisy" else case.rounding)
    f = np.array(f, dtype=float)
    fits = not np.isfinite(f).all() if np.isnan(F).any() else np.allclose(f, F, rtol=0, atol=slack)
    require(fits, f"{where}: F is fn(X)", point, f, F)


def check_constraints(case, point, g, where):
    G, slack = truth(case, point)[1], 0.1 if "noisy" in case.flag else case.rounding
    fits = len(g) == len(G) and np.allclose(np.array(g, dtype=float), G, rtol=0, atol=slack)
    require(fits, f"{where}: G is fn(X)", point, g, G)


def is_in_flight_at_the_end(case, result):
    return case.drive == "in_flight" and result.stopped_by == "stagnation"


def check_result(case, result, problem):
    spent = result.evaluations == case.evaluations or result.stopped_by == "stagnation"
    require(spent, "the budget is met", result.evaluations, case.evaluations)
    require(result.X.shape[:2] == (len(case.seeds), case.pop_size), "a result has pop_size points", result.X.shape)
    require(result.X.dtype == result.F.dtype == case.torch_dtype and result.backend == case.backend, "dtype, back end")
    members = result.X, result.F, result.G, result.violation
    for x, f, g, violation in zip(*(each.flatten(0, 1) for each in members), strict=True):
        check_point(case, point := problem.decode(x), "result")
        F, G = truth(case, point)
        over = excess(case, G)
        if violation == 0 or not np.isnan(F).any():
            check_values(case, point, f, "result")
            check_constraints(case, point, g, "result")
        if "noisy" not in case.flag and abs(over) > case.rounding:
            require((violation == 0) == (over < 0 and not np.isnan(F).any()), "feasibility is true", point, violation)
        require(violation > 0 or over < 0.05, "a feasible point is nearly so", point, over)


def check_calls(case, result, points, known):
    if case.flag == "compile":
        return
    for point in points:
        check_point(case, point, "evaluated")
    called_by_tell = case.flag == "differentiable" and case.drive in ("tell", "frames")  # for the gradients
    if not called_by_tell and not is_in_flight_at_the_end(case, result):
        require(len(points) == result.evaluations * len(case.seeds), "calls equal the budget", len(points))
        failed = [(F, G) for F, G in (truth(case, point) for point in points) if np.isnan(F).any()]
        sure = sum(excess(case, G) <= 0 for _, G in failed)
        require(
            sure <= result.failures.sum() <= len(failed), "failures are counted", result.failures, sure, len(failed)
        )
    if case.start == "initial":
        require(all(point in points for point in known), "all initial points are evaluated")
    elif case.style in POINTWISE and "noisy" not in case.flag and case.kind != "grid":
        require(not any(point in points for point in known), "no known point is evaluated again")


def rows_of(case, table):
    for row in table.to_dict("records"):
        if case.kind in ("order", "subset") and isinstance(row["c"], str):
            row["c"] = [int(word) for word in row["c"].split()]
        yield row, [row[name] for name in case.objectives]


def check_log(case, path, result):
    table = pd.read_csv(path, dtype={"c": str} if case.kind == "choice" else None)
    table.columns = [name.removesuffix(" (max)").removesuffix(" (target -5)") for name in table.columns]
    more = len(table) - result.evaluations * len(case.seeds)
    require(more == 0 or (more > 0 and is_in_flight_at_the_end(case, result)), "a row for each evaluation", more)
    require(set(table["seed"].tolist()) == set(case.seeds), "the log names the seeds", set(table["seed"]))
    for row, f in rows_of(case, table):
        check_point(case, row, "log")
        check_values(case, row, f, "log", 6 * SIGMA if case.flag == "noisy" else case.rounding)
        if case.style in NAMED_OUTPUTS and case.drive != "frames" and np.isfinite(f).all():
            require(abs(row.get("area", math.nan) - 2 * row["a"] - row["b"]) < 1e-5, "the log has extra outputs", row)


def check_table(case, result, known, where):
    table = result.to_pandas()
    require(len(table) == sum(len(result.front(run)[0]) for run in range(len(result.seeds))), f"{where}: all rows")
    for row, f in rows_of(case, table):
        check_point(case, row, where)
        check_values(case, row, f, where)
        check_constraints(case, row, [row[name] for name in case.names[case.n_obj :]], where)
        is_known = any(abs(row["a"] - each["a"]) + abs(row["b"] - each["b"]) < 1e-6 for each in known)
        if case.style in NAMED_OUTPUTS and case.drive != "frames" and not is_known:
            area = row.get("area")
            require(area is not None and abs(area - 2 * row["a"] - row["b"]) < 1e-5, f"{where}: extra outputs", row)
    return table


def check_merged(case, result, known):
    merged, signs = result.merged(), torch.tensor([-1 if flag else 1 for flag in case.flags])
    table, ours = check_table(case, merged, known, "merged"), merged.front()[1] * signs
    for run, seed in enumerate(result.seeds):
        theirs = result.front(run)[1] * signs
        require(all((ours <= f).all(dim=1).any() for f in theirs), "merged covers each run")
        for row, f in rows_of(case, table) if len(result.seeds) > 1 else ():
            require(row["found by seed"] in result.seeds, "found by seed is a seed", row)
            require(row["found by seed"] != seed or f in (theirs * signs).tolist(), "found by seed is right", row)


def check_storing(result, path):
    result.save(path)
    loaded = tm.Result.load(path)
    check_equal(result, loaded, "save and load")
    require(loaded.to_pandas().equals(result.to_pandas()), "save and load: to_pandas")
    require(same(loaded.select(2).F, result.select(2).F), "save and load: select")


def check_equal(a, b, promise, runs=slice(None)):
    for name in ("X", "F", "G", "violation", "failures", "standard_error"):
        ours = getattr(a, name)
        require(same(ours if ours is None else ours[runs], getattr(b, name)), f"{promise}: {name}")


def check_choosing(case, result, problem):
    for by in ("spread", "r2", "hypervolume"):
        result.select(2, by)
    if result.feasible[0]:
        for x, f in (result.knee(), result.compromise()):
            check_values(case, problem.decode(x), f, "knee")
    if case.history:
        require(result.history.evaluations[-1] == result.evaluations, "the history ends at the budget")
        require((result.best_so_far([-30 if flag else 30 for flag in case.flags]).diff(dim=0) >= 0).all(), "it rises")


def check_showing(result):
    shares = np.nan_to_num(result.drivers().to_numpy())  # NaN is "unknown"
    require((shares >= 0).all() and (shares.sum(axis=0) < 1.001).all(), "shares", shares)
    if result.feasible.any():
        result.explore()
    if result.feasible[0]:
        plt.close(tm.plot.front(result).figure)


def is_repeatable(case):
    return case.flag != "noisy" and case.drive != "in_flight"


@check
def the_result_is_true(run):
    check_result(run.case, run.result, run.problem)
    check_table(run.case, run.result, run.known, "to_pandas")
    check_merged(run.case, run.result, run.known)


@check
def the_calls_are_sound(run):
    check_calls(run.case, run.result, run.points, run.known)
    if run.case.log:
        check_log(run.case, run.folder / "whole" / "log.csv", run.result)


@check
def the_result_can_be_used(run):
    check_storing(run.result, run.folder / "result")
    check_choosing(run.case, run.result, run.problem)
    check_showing(run.result)


@check
def a_seed_alone_equals_the_seed_in_a_batch(run):
    case, given = run.case, run.given
    if not is_repeatable(case) or len(case.seeds) == 1 or run.result.stopped_by == "stagnation":
        return
    if case.style == "per_run" and case.start == "frame":
        given = {"known": given["known"].query("run == 0")}
    alone = SimpleNamespace(**vars(case) | {"stagnation": None})
    try:
        other = search(alone, run.folder / "alone", given, case.seeds[:1], [case.evaluations], Spy(case))
    except ValueError as error:
        require("whole first population failed" in str(error), "a seed runs alone", error)
    else:
        check_equal(run.result, other, "a seed alone equals the seed in a batch", slice(1))


@check
def a_resumed_run_equals_an_unbroken_one(run):
    case, total = run.case, run.case.evaluations
    if case.resume == "none":
        return
    spy, middle = Spy(case), (case.first + total) // 2
    if case.resume == "interrupt":
        spy.stop_at = total * len(case.seeds) // 2
    middle = middle // 4 * 4 + 4 * (middle % 4 > 0) if case.drive == "frames" else middle
    budgets = [total if case.resume == "interrupt" else min(middle, total), total]
    other = search(case, run.folder / "resumed", run.given, case.seeds, budgets, spy)
    check_result(case, other, run.problem)
    if is_repeatable(case):
        check_equal(run.result, other, "a resumed run equals an unbroken one")
    check_table(case, other, run.known, "resumed")
    if case.log:
        check_log(case, run.folder / "resumed" / "log.csv", other)


def run_case(row, folder):
    """Raise if the case fails. Return the message if it is refused before any evaluation, and else None."""
    case = completed(row)
    spy = Spy(case)
    with warnings.catch_warnings(action="ignore"):  # of failures, of small budgets and of what cannot be compiled
        try:
            given, known = given_points(case, folder)
            result = search(case, folder / "whole", given, case.seeds, [case.evaluations], spy)
        except (ValueError, TypeError) as error:
            if "whole first population failed" in str(error) or (";" in str(error) and not spy.points):
                return str(error)
            raise
        points = list(case.asked if case.drive == "frames" else spy.points)
        run = SimpleNamespace(case=case, result=result, folder=folder, given=given, known=known, points=points)
        run.problem = problem_for(case, case.pure)
        for each in CHECKS:
            each(run)
    return None
