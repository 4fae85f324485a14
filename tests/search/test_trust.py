import dataclasses
import json
import warnings

import pytest
import torch

import torchmoead as tm
from torchmoead.cli import main

IMPROVING, DISAGREE = "still improving", "seeds disagree"


def line(X):
    return torch.stack([X[..., 0], 1 - X[..., 0] + X[..., 1]], dim=-1)


def test_a_short_search_says_that_it_was_still_improving(tmp_path):
    result = tm.minimize(tm.problems.ZDT1(), evaluations=1000, history=200)
    result.save(tmp_path / "result")
    for each in (result, tm.Result.load(tmp_path / "result"), result.select(5), result.merged()):
        assert each.last_improved.tolist() == [1000] and IMPROVING in repr(each) and "budget" in repr(each)
    assert IMPROVING in result._repr_html_()


@pytest.mark.parametrize("algorithm", [None, tm.MOEAD(), tm.NSGA2(), tm.NSGA3(), tm.SMSEMOA()])
def test_the_doubt_follows_the_true_quality(algorithm):
    problem = tm.problems.ZDT1()
    most = tm.indicators.hypervolume(problem.pareto_front(), [1.1, 1.1])
    short, long = (tm.minimize(problem, algorithm, evaluations=n, seeds=range(3)) for n in (1200, 100_000))
    assert (tm.indicators.hypervolume(short, [1.1, 1.1]) < 0.9 * most).all() and IMPROVING in repr(short)
    assert (tm.indicators.hypervolume(long, [1.1, 1.1]) > 0.99 * most).all() and "\n" not in repr(long)
    assert (long.last_improved > 2000).all()


def test_a_run_that_settles_early_says_when():
    result = tm.minimize(tm.Problem(line, 0, [1, 1], n_obj=2), tm.MOEAD(20), evaluations=30_000, seeds=range(3))
    assert (result.last_improved < 5000).all()
    assert result.merged().last_improved.tolist() == [result.last_improved.sum()]


def test_fused_told_and_resumed_searches_judge_alike(tmp_path):
    problem, seeds = tm.problems.ZDT1(6), [0, 1, 2]
    fused = tm.minimize(problem, evaluations=9010, seeds=seeds)
    for budget in (700, 8500, 9010):
        resumed = tm.minimize(problem, evaluations=budget, seeds=seeds, checkpoint=tmp_path / "state")
    optimizer = tm.Optimizer(problem, seeds=seeds)
    while optimizer.evaluations < 9010:
        optimizer.tell(problem.evaluate(optimizer.ask(9010 - optimizer.evaluations)).F)
    assert fused.compiled and (fused.last_improved < 9000).all()
    for other in (resumed, optimizer.result()):
        assert torch.equal(other.last_improved, fused.last_improved) and repr(other) == repr(fused)


def test_units_and_signs_change_nothing():
    def other_units(X):
        return tm.problems.ZDT1(6).evaluate(X).F * torch.tensor([-(2.0**40), 2.0**-30])

    for budget, doubted in ((600, True), (12_000, False)):
        problem = tm.Problem(other_units, 0, [1] * 6, n_obj=2, maximize=[True, False])
        assert (IMPROVING in repr(tm.minimize(problem, evaluations=budget, seeds=range(3)))) == doubted


def test_seeds_that_disagree_are_named_unless_each_has_its_own_problem(tmp_path):
    def shifted(X):
        return line(X.view(3, -1, 2)).add(torch.tensor([0, 0, 0.2])[:, None, None]).view(*X.shape)

    for per_run in (False, True):
        problem = tm.Problem(shifted, 0, [1, 1], n_obj=2, per_run=per_run)
        tm.minimize(problem, evaluations=5000, seeds=range(3)).save(tmp_path / "result")
        assert (f"{DISAGREE}: 1 of 3" in repr(tm.Result.load(tmp_path / "result"))) != per_run


def test_there_is_an_answer_from_the_first_evaluation_on():
    optimizer = tm.Optimizer(tm.Problem(None, 0, [1, 1], n_obj=2))
    optimizer.tell(line(optimizer.ask(3)))
    assert optimizer.result().last_improved.tolist() == [3] and IMPROVING in repr(optimizer.result())


def test_infeasible_runs_get_their_own_remedy():
    problem = tm.Problem(lambda X: (line(X), 1 + X[:, :1]), 0, [1, 1], n_obj=2, n_con=1)
    with pytest.warns(RuntimeWarning, match="no feasible"):
        result = tm.minimize(problem, evaluations=5000, seeds=range(2))
    assert "2 of 2 runs ended infeasible" in repr(result) and IMPROVING not in repr(result)
    assert (result.last_improved < 2500).all()


def test_an_infeasible_run_names_what_it_breaks(tmp_path):
    def design(X):
        return line(X), X.new_tensor([-1, 2, -3, 0.4, 4, 6]).expand(len(X), -1)

    names = ["holds", "high", "balance", "within", "low", "inside"]
    options = {"equalities": [2, 3], "tolerance": 0.5, "limits": {"low": (5, None), "inside": (5, 7)}}
    problem = tm.Problem(design, 0, [1, 1], n_obj=2, n_con=6, constraint_names=names, **options)
    with pytest.warns(RuntimeWarning, match=r"no feasible.*MOEAD.adaptive\(\)"):
        result = tm.minimize(problem, tm.MOEAD(10), evaluations=20, seeds=range(2))
    result.save(tmp_path / "result")
    for each in (result, result.merged(), tm.Result.load(tmp_path / "result")):
        assert "breaks 'high' by 2, 'balance' by 2.5, 'low' by 1. Raise" in repr(each)


def test_a_merged_result_doubts_the_budget_when_its_runs_do():
    result = tm.minimize(tm.Problem(line, 0, [1, 1], n_obj=2), tm.MOEAD(10), evaluations=20, seeds=range(10))
    for count, doubted in ((2, False), (3, True)):
        some = dataclasses.replace(result, _improving=torch.arange(10) < count)
        assert (IMPROVING in repr(some)) == (IMPROVING in repr(some.merged())) == doubted


def test_a_choice_from_an_infeasible_run_points_to_the_others():
    result = tm.minimize(tm.Problem(line, 0, [1, 1], n_obj=2), tm.MOEAD(10), evaluations=20, seeds=range(2))
    result.violation[0] = 1
    with pytest.raises(ValueError, match=r"merged\(\)"):
        result.knee()
    assert torch.equal(result.merged().select(50).front()[1], result.merged().front()[1])


@pytest.mark.parametrize(
    ("unit", "options", "start", "warns"),
    [
        (1e-5, {}, None, True),
        (1e-3, {}, None, True),
        (1, {}, None, False),
        (1e-5, {"tolerance": 1e-3}, None, False),
        (1, {"repair": lambda X: X / X.sum(dim=1, keepdim=True)}, None, False),
        (1, {}, [[k / 10, 1.00001 - k / 10] for k in range(1, 10)] * 2, False),
    ],
)
def test_a_default_tolerance_that_swallows_a_balance_gets_a_warning(unit, options, start, warns):
    def design(X):
        return line(X), unit * (X.sum(dim=1, keepdim=True) - 1)

    optimizer = tm.Optimizer(
        tm.Problem(design, 0, [1, 1], n_obj=2, n_con=1, equalities=[0], **options), tm.MOEAD(10), initial=start
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        optimizer.tell(*design(optimizer.ask()[0]))
    assert any("default tolerance" in str(each.message) for each in caught) == warns


def test_the_command_line_gives_the_doubts(capsys):
    main(["run", "zdt1", "--evaluations", "1000"])
    assert IMPROVING in capsys.readouterr().out
    main(["run", "zdt1", "--evaluations", "1000", "--json"])
    summary = json.loads(capsys.readouterr().out)
    assert IMPROVING in summary["doubts"][0] and set(summary["last_improved"]) == {1000}
