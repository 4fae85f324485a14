"""Every public call works after `torch.set_default_device`, whether the search runs on that device or on the CPU."""

import copy

import numpy as np
import pandas as pd
import pytest
import torch
from matplotlib import pyplot as plt
from pretend_cuda import PretendCuda
from scipy.optimize import LinearConstraint

import torchmoead as tm

X = np.random.default_rng(0).random((9, 2))
FRONT = np.column_stack([X[:, 0], 1 - X[:, 0]])
VARIABLES = {
    "a": tm.Real(0.1, 1, log=True),
    "b": tm.Integer(0, 8, step=2),
    "c": tm.Choice(["oak", "pine"]),
    "d": tm.Permutation(3),
    "e": tm.Subset(4, 2),
}


def report(point):
    return {"f1": point["a"], "f2": 1 - point["a"] + point["b"], "g1": 0.2 - point["a"], "wood": point["c"]}


def named(**options):
    return tm.Problem.from_variables(report, VARIABLES, n_obj=2, n_con=1, pointwise=True, **options)


def plain(**options):
    return tm.Problem(lambda X: torch.stack([X[:, 0], 1 - X[:, 0] + X[:, 1]], -1), 0, [1, 1], n_obj=2, **options)


def searching(options, folder):
    for algorithm in (tm.MOEAD.adaptive(6), tm.MOEAD(6), tm.NSGA2(6), tm.RVEA(6), tm.NSGA3(6), tm.SMSEMOA(6)):
        tm.minimize(named(), algorithm, evaluations=13, **options)
    tm.minimize(named(), tm.MOEAD.surrogate(6, first=6), evaluations=7, **options)
    rule = LinearConstraint([1, 1], 0, 1)
    for problem in (plain(noisy=True), plain(differentiable=True), plain(linear=rule), plain(repair=lambda X: X / 2)):
        tm.minimize(problem, tm.MOEAD.adaptive(4), evaluations=44, initial=X[:2] / 2, stagnation=40, **options)


def files(options, folder):
    paths = {"checkpoint": folder / "state", "log": folder / "log.csv", "stagnation": 40, "history": 6}
    for budget in (15, 20):
        result = tm.minimize(named(cache=True), tm.MOEAD(6), evaluations=budget, seeds=[0, 1], **paths, **options)
    result.save(folder / "result")
    tm.Result.load(folder / "result").to_pandas()
    tm.Optimizer.load(folder / "state", named(), **options).result()
    tm.minimize(named(), tm.MOEAD(6), evaluations=6, known=folder / "log.csv", **options)
    tm.io.write_csv(folder / "fronts.csv", result)
    tm.io.write_moocore(folder / "fronts.txt", result)
    tm.io.read_fronts(folder / "fronts.csv")


def asking_and_telling(options, folder):
    for known in (
        (X, FRONT),
        (X[:3], FRONT[:3]),
        pd.DataFrame(np.hstack([X, FRONT]), columns=["x1", "x2", "f1", "f2"]),
    ):
        optimizer = tm.Optimizer(plain(), tm.MOEAD(6), known=known, seeds=[0, 1], **options)
        optimizer.tell_frame(optimizer.ask_frame(4).round(2).fillna(1.0))
        optimizer.tell(FRONT[:2], X=X[:2])
        optimizer.tell(plain().evaluate(optimizer.ask(count=2)).F)
        copy.deepcopy(optimizer).result()
    problem = named()
    optimizer = tm.Optimizer(problem, tm.MOEAD(6), **options)
    optimizer.tell(*problem.evaluate(points := optimizer.ask()))
    problem.decode(points), problem.decode(points[0, 0])


def choosing(options, folder):
    result = tm.minimize(named(), tm.MOEAD.adaptive(8), evaluations=30, seeds=[0, 1], history=8, **options)
    for by in ("spread", "r2", "hypervolume"):
        result.select(2, by).to_pandas()
    result.knee(), result.compromise([1, 2]), result.merged().front(), result.best_so_far([2, 10]), result.drivers()
    result.explore(), result._repr_html_(), repr(result)
    plt.close(tm.plot.front(result).figure)
    tm.indicators.hypervolume(result, [2, 10])


def measuring(options, folder):
    for front in (FRONT, torch.tensor(FRONT.tolist(), device=options["device"])):
        for name in ("igd", "igd_plus", "gd", "epsilon_additive", "r2_from_reference", "spread"):
            getattr(tm.indicators, name)(front, FRONT)
        tm.indicators.hypervolume(front, [2, 2]), tm.indicators.hypervolume_estimate(front, [2, 2])
        tm.indicators.r2(front, [0, 0])
        tm.dominance.rank(front), tm.dominance.non_dominated(front), tm.indicators.spacing(front)
    tm.directions.uniform(3, 11), tm.directions.lattice(3, 2)


def built_in_problems(options, folder):
    for problem in (tm.problems.ZDT3(), tm.problems.DTLZ7(), tm.problems.UF8(), tm.problems.WFG2(), tm.problems.MW1()):
        result = tm.minimize(problem, tm.MOEAD(6), evaluations=6, **options)
        tm.indicators.igd(result.F, problem.pareto_front())


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("device", ["cuda:1", "cpu"])
@pytest.mark.parametrize("use", [searching, files, asking_and_telling, choosing, measuring, built_in_problems])
def test_it_works_under_another_default_device(use, device, tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "synchronize", lambda device=None: None)
    with PretendCuda(default=True):
        assert torch.zeros(1).is_cuda
        use({"device": device, "backend": "torch"}, tmp_path)
