import json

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


def test_the_command_line_gives_the_doubts(capsys):
    main(["run", "zdt1", "--evaluations", "1000"])
    assert IMPROVING in capsys.readouterr().out
    main(["run", "zdt1", "--evaluations", "1000", "--json"])
    summary = json.loads(capsys.readouterr().out)
    assert IMPROVING in summary["doubts"][0] and set(summary["last_improved"]) == {1000}
