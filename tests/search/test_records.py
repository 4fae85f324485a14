"""An evaluation's objectives, constraints and extra outputs stay together, under the user's names."""

import contextlib
import itertools
import pickle
import shutil
import time
import tracemalloc
import warnings
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import ROOT, assert_same, line, on_cube
from hypothesis import given, settings
from hypothesis import strategies as st

import torchmoead as tm
from torchmoead.io.log import Log
from torchmoead.search import messages, paid
from torchmoead.search.journal import JournalFile

pytestmark = pytest.mark.filterwarnings("ignore:The .float_precision. argument")  # older pandas rounds without it

QUICK = {"backend": "torch", "progress": False}
NAMES = {"n_obj": 2, "objective_names": ["risk", "effort"]}
LIMITED = {**NAMES, "n_con": 1, "constraint_names": ["margin"]}
Values = namedtuple("Values", ["margin", "effort", "area", "risk"])


def columns(x):
    a, b = x[..., 0], x[..., 1]
    return {"margin": 0.2 - a, "effort": a, "area": a * b, "risk": 100 - a + b}


def some(x, *names):
    return {name: columns(x)[name] for name in names}


MAKERS = {"torch": tm.Problem, "numpy": tm.Problem.from_numpy, "point": tm.Problem.from_pointwise}
OUTPUTS = {
    "torch dict": columns,
    "torch tuple": lambda X: Values(**columns(X)),
    "numpy frame": lambda X: pd.DataFrame(columns(X)),
    "numpy records": lambda X: pd.DataFrame(columns(X)).to_records(index=False),
    "numpy rows": lambda X: [columns(x) for x in X],
    "numpy pair": lambda X: (pd.DataFrame(some(X, "effort", "area", "risk")), pd.Series(0.2 - X[:, 0])),
    "point dict": columns,
    "point series": lambda x: pd.Series(columns(x)),
    "point frame": lambda x: pd.DataFrame([columns(x)]),
    "point tuple": lambda x: Values(**columns(x)),
    "point pair": lambda x: (pd.Series(some(x, "effort", "risk")), some(x, "area", "margin")),
}


def assert_true_rows(table):
    expected = pd.DataFrame(columns(table[["x1", "x2"]].to_numpy()))
    assert len(table) and np.array_equal(table[list(expected)].to_numpy(), expected.to_numpy())


@pytest.mark.parametrize("logged", [False, True])
@pytest.mark.parametrize("style", OUTPUTS)
def test_whatever_has_names_is_matched_by_name(style, logged, tmp_path):
    problem = MAKERS[style.split()[0]](OUTPUTS[style], 0, [1, 1], **LIMITED)
    log = tmp_path / "log.csv" if logged else None
    table = tm.minimize(problem, tm.MOEAD(6), evaluations=20, seeds=[0, 1], log=log, **QUICK).to_pandas()
    assert list(table) == ["run", "seed", "risk", "effort", "x1", "x2", "area", "margin"]
    assert_true_rows(pd.read_csv(log, float_precision="round_trip") if logged else table)


def test_names_that_say_nothing_count_by_position_and_a_few_wrong_ones_are_refused():
    X = np.array([[1.0, 2.0]])
    for make, fn in ((tm.Problem.from_numpy, pd.DataFrame), (tm.Problem.from_pointwise, pd.Series)):
        assert make(fn, 0, [3, 3], **NAMES).evaluate(X).F.tolist() == [[1, 2]]
    from_zero = tm.Problem.from_numpy(lambda X: pd.DataFrame(X, columns=["f0", "f1"]), 0, [3, 3], n_obj=2)
    pair = tm.Problem.from_pointwise(lambda x: namedtuple("Pair", "goals margin")(x, [5]), 0, [3, 3], **LIMITED)
    assert from_zero.evaluate(X).F.tolist() == [[1, 2]] and torch.cat(pair.evaluate(X), 1).tolist() == [[1, 2, 5]]
    with pytest.raises(ValueError, match="no column 'effort'"):
        tm.Problem.from_numpy(lambda X: pd.DataFrame(X, columns=["efort", "risk"]), 0, [3, 3], **NAMES).evaluate(X)


def test_gradients_pass_through_a_dict():
    problem = tm.Problem(columns, 0, [1, 1], **LIMITED, differentiable=True)
    assert_true_rows(tm.minimize(problem, tm.MOEAD.adaptive(8), evaluations=100, **QUICK).to_pandas())


def test_evaluate_passes_gradients_on_or_says_that_it_does_not():
    x, problem = torch.tensor([0.3, 0.9], dtype=torch.float64), tm.Problem(columns, 0, [1, 1], **LIMITED)
    with pytest.warns(RuntimeWarning, match="passes none on"):
        assert not problem.evaluate(x.clone().requires_grad_()).F.requires_grad
    problem = tm.Problem(columns, 0, [1, 1], **LIMITED, differentiable=True)
    assert torch.func.jacrev(lambda x: torch.cat(problem.evaluate(x)))(x).tolist() == [[-1, 1], [1, 0], [-1, 0]]
    built_in = tm.problems.ZDT1(2, differentiable=True)
    assert torch.func.grad(lambda x: built_in.evaluate(x).F[0])(x).tolist() == [1, 0]


def test_a_subclass_is_searched_by_its_own_evaluate_unless_its_function_calls_that():
    class Minus(tm.problems.DTLZ2):
        def evaluate(self, X):
            values = super().evaluate(X)
            return values._replace(F=-values.F)

    class ByPoint(tm.Problem):
        def __init__(self):
            super().__init__(lambda X: torch.stack([self.evaluate(*x) for x in X]), 0, [1, 1], n_obj=2)

        def evaluate(self, a, b):
            return torch.stack([a, b])

    result = tm.minimize(Minus(), tm.MOEAD(6), evaluations=60, **QUICK)
    assert torch.allclose(result.F, -tm.problems.DTLZ2().evaluate(result.X).F)
    result = tm.minimize(ByPoint(), tm.MOEAD(6), evaluations=12, **QUICK)
    assert torch.equal(result.F, result.X)


def test_compiling_loses_no_extra_output():
    with pytest.warns(RuntimeWarning, match="uncompiled, because it returns extra outputs"):
        result = tm.minimize(tm.Problem(columns, 0, [1, 1], **LIMITED, compile=True), tm.MOEAD(20), evaluations=200)
    assert_true_rows(result.to_pandas())


@pytest.mark.parametrize("way", ["evaluate", "frame", "frame and X", "tell_frame"])
def test_what_is_told_reaches_the_result_and_the_log(way, tmp_path):
    problem = tm.Problem.from_pointwise(columns, 0, [1, 1], **LIMITED)
    optimizer = tm.Optimizer(problem, tm.MOEAD(6), seeds=[0, 1], log=tmp_path / "log.csv", backend="torch")
    X = optimizer.ask()
    frame = pd.DataFrame(columns(X.flatten(0, 1).numpy()))
    if way == "evaluate":
        optimizer.tell(*problem.evaluate(X))
    elif way == "frame":
        optimizer.tell(frame)
    elif way == "frame and X":
        optimizer.tell(frame[:6], X=X[0])
    else:
        optimizer.tell_frame(frame[:6].assign(x1=X[0, :, 0].numpy(), x2=X[0, :, 1].numpy()))
    assert_true_rows(pickle.loads(pickle.dumps(optimizer)).result().to_pandas())
    assert_true_rows(pd.read_csv(tmp_path / "log.csv", float_precision="round_trip"))


def plateaus(X):
    """Many points share their objectives, and differ in their constraints."""
    return (8 * line(X)).round(), torch.stack([0.3 - X[..., 1] - X[..., 2], X[..., 3] - X[..., 4] - 0.5], dim=-1)


@pytest.mark.parametrize("compile", [False, True])
@pytest.mark.parametrize("algorithm", [tm.MOEAD(20), tm.MOEAD.adaptive(20)], ids=["paper", "default"])
def test_a_long_search_keeps_its_points_constraints_and_few_others(algorithm, compile, tmp_path):
    problem, files = on_cube(plateaus, n_con=2, compile=compile), {"checkpoint": tmp_path / "state", "progress": False}
    for budget in (15_007, 30_000):
        result = tm.minimize(problem, algorithm, evaluations=budget, seeds=range(3), **files)
        result.save(tmp_path / "result")
        for each in (result, result.merged(), tm.Result.load(tmp_path / "result").select(5)):
            assert torch.equal(each.G, plateaus(each.X)[1])
    assert result.compiled == compile and (tmp_path / "state").stat().st_size < 200_000


def test_constraints_cost_no_second_call_and_are_empty_where_there_are_none(tmp_path):
    counts = []
    problem = on_cube(lambda X: counts.append(len(X)) or plateaus(X), n_con=2)
    assert tm.minimize(problem, tm.MOEAD(20), evaluations=50, **QUICK).G.shape == (1, 20, 2) and sum(counts) == 50
    tm.minimize(on_cube(), tm.MOEAD.adaptive(20), evaluations=20, **QUICK).save(tmp_path / "result")
    assert tm.Result.load(tmp_path / "result").select(3).G.shape == (1, 3, 0)


def test_the_command_line_shows_constraints_and_scores_its_own_solutions(command, tmp_path):
    (tmp_path / "own.py").write_text(
        "import torch, torchmoead as tm\n"
        "fn = lambda X: (torch.stack([X[:, 0], 1 - X[:, 0]], -1), X - 0.5)\n"
        "problem = tm.Problem(fn, 0, [1, 1], n_obj=2, n_con=2, equalities=[0, 1], tolerance=0.4, "
        "constraint_names=['h1', 'pressure'])"
    )
    out = tmp_path / "out"
    command("run", f"{tmp_path / 'own.py'}:problem", "--evaluations", 100, "--backend", "torch", "--out", out)
    table = pd.read_csv(out / "solutions.csv")
    assert np.allclose(table[["h1", "pressure"]], table[["x1", "x2"]] - 0.5)
    assert not (out / "explore.html").exists() or "pressure" in (out / "explore.html").read_text()
    assert torch.equal(tm.io.read_fronts(out / "solutions.csv"), tm.io.read_fronts(out / "fronts.csv"))


CLASHING = ["run", "seed", "f1", "g1", "status", "state", "found by seed", "seed (output)", "F1", "other"]


@settings(max_examples=15)
@given(st.permutations(CLASHING), st.integers(0, 3))
def test_our_columns_never_clash_with_the_users(tmp_path_factory, names, shared):
    variables, log = names[:2], tmp_path_factory.mktemp("log") / "log.csv"
    outputs = [name for name in names[2 - min(shared, 2) : 5] if name not in ("f1", "g1")]
    words = {name: f"running{'' if name.startswith('stat') else index}" for index, name in enumerate(outputs)}
    problem = tm.Problem.from_pointwise(
        lambda x: {"f1": 2 + x[0], "f2": -x[0], "g1": -5 - x[1], **words},
        *(0, [1, 1]),
        n_obj=2,
        n_con=1,
        variable_names=variables,
    )
    result = tm.minimize(problem, tm.MOEAD(4), evaluations=4, seeds=[7, 8], log=log, **QUICK)
    again = tm.Optimizer(problem, tm.MOEAD(8), known=log, backend="torch").result()
    assert len(again.to_pandas()) == 8 and torch.equal(again.G[..., 0], -5 - again.X[..., 1])
    for table in (result.to_pandas(), result.merged().to_pandas(), pd.read_csv(log), again.to_pandas()):
        assert table.columns.is_unique and not any(name.endswith(".1") for name in table)
        assert table[variables].to_numpy().max() < 1
        assert sorted(cell for cell in table.iloc[0] if isinstance(cell, str)) == sorted(words.values())


def test_a_logged_status_that_speaks_of_failure_gets_a_word(tmp_path):
    problem = tm.Problem.from_pointwise(lambda x: {"f1": x[0], "f2": -x[0], "status": "error"}, 0, [1], n_obj=2)
    tm.minimize(problem, tm.MOEAD(4), evaluations=4, log=tmp_path / "log.csv", **QUICK)
    with pytest.warns(RuntimeWarning, match="4 rows have all their values, and so count as done"):
        assert len(tm.Optimizer(problem, tm.MOEAD(4), known=tmp_path / "log.csv").result().to_pandas()) == 4


class Killed(BaseException):
    pass


@pytest.mark.parametrize("moment", ["before the log", "after the log"])
@pytest.mark.parametrize("make", [tm.Problem.from_pointwise, tm.Problem.from_numpy])
def test_a_kill_neither_loses_nor_repeats_a_row(make, moment, tmp_path, monkeypatch):
    """The files are copied as a kill would leave them."""
    points, writes, write = [], itertools.count(), Log._write

    def dying(log, rows):
        last = next(writes) == 2
        if not last or moment == "after the log":
            write(log, rows)
        if last:
            shutil.copytree(tmp_path / "live", tmp_path / "killed")
            raise Killed

    def search(folder):
        files = {"checkpoint": tmp_path / folder / "state", "log": tmp_path / folder / "log.csv"}
        return tm.minimize(problem, tm.MOEAD(6), evaluations=24, **files, **QUICK)

    problem = make(lambda x: points.extend(np.atleast_2d(x)) or columns(x), 0, [1, 1], **LIMITED)
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Log, "_write", dying)
        search("live")
    with warnings.catch_warnings(action="ignore"):  # the function's list has changed
        assert_true_rows(search("killed").to_pandas())
    log = pd.read_csv(tmp_path / "killed" / "log.csv", float_precision="round_trip")
    assert_true_rows(log)
    assert len(points) == 24 and np.array_equal(log[["x1", "x2"]], points)


def test_a_journal_of_format_2_opens_and_a_torn_end_is_left_out(tmp_path):
    content, file = (ROOT / "tests/formats/journal-2/state.journal").read_bytes(), JournalFile(tmp_path / "state", 2, 3)
    counts = []
    for end in range(content.index(b"\n") + 1, len(content) + 1):
        file.path.write_bytes(content[:end])
        records, logged = file.read()
        counts.append((len(records), logged))
    assert sorted(set(counts)) == [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2)] and counts == sorted(counts)
    for record in records:
        expected = columns(record.point.x)
        assert record.values.tolist() == [expected[name] for name in ("risk", "effort", "margin")]
        assert record.extras == {"area": expected["area"]}


@pytest.mark.parametrize("stop_at", [0, 5, 12, 22])
@pytest.mark.parametrize("by_budget", [False, True])
def test_a_search_with_known_points_resumes_bit_for_bit(stop_at, by_budget, tmp_path):
    X = torch.rand(9, 5, dtype=torch.float64, generator=torch.Generator().manual_seed(0))

    def search(budget=30, stop_at=None, **options):
        calls = itertools.count()

        def fn(x):
            if next(calls) == stop_at:
                raise KeyboardInterrupt
            return line(torch.from_numpy(x))

        problem = tm.Problem.from_pointwise(fn, 0, [1] * 5, n_obj=2)
        with warnings.catch_warnings(action="ignore"):  # the function differs in where it stops
            return tm.minimize(problem, tm.MOEAD(7), evaluations=budget, known=(X, line(X)), **options, **QUICK)

    with contextlib.suppress(KeyboardInterrupt):
        search(*((stop_at + 1, None) if by_budget else (30, stop_at)), checkpoint=tmp_path / "state")
    assert_same(search(), search(checkpoint=tmp_path / "state"))


def test_a_search_with_stagnation_resumes_bit_for_bit_and_stays_stopped(tmp_path):
    options = {"stagnation": 400, "progress": False}
    whole = tm.minimize(on_cube(), tm.MOEAD(20), evaluations=50_000, **options)

    def press_ctrl_c(optimizer):
        if optimizer.evaluations >= whole.evaluations - 100:
            raise KeyboardInterrupt

    options["checkpoint"] = tmp_path / "state"
    tm.minimize(on_cube(), tm.MOEAD(20), evaluations=425, **options)
    with pytest.raises(KeyboardInterrupt):
        tm.minimize(on_cube(), tm.MOEAD(20), evaluations=50_000, callback=press_ctrl_c, **options)
    for _ in range(2):
        resumed = tm.minimize(on_cube(), tm.MOEAD(20), evaluations=50_000, **options)
        assert (resumed.stopped_by, resumed.evaluations) == ("stagnation", whole.evaluations)
        assert torch.equal(resumed.last_improved, whole.last_improved)
        assert_same(whole, resumed)


def test_points_that_were_asked_for_can_be_told_after_loading(tmp_path):
    optimizer = tm.Optimizer(on_cube(), tm.MOEAD(20), backend="torch")
    X = optimizer.ask(count=3)
    optimizer.save(tmp_path / "state")
    optimizer = tm.Optimizer.load(tmp_path / "state", on_cube(), backend="torch")
    optimizer.tell(line(X))
    assert torch.equal(line(optimizer.result().X), optimizer.result().F) and optimizer.evaluations == 3


def test_known_points_take_memory_in_proportion():
    X = torch.rand(1000, 300, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    problem, known = tm.Problem(line, 0, [1] * 300, n_obj=2), (X, line(X))
    optimizer = tm.Optimizer(problem, tm.MOEAD(500), backend="torch")
    tracemalloc.start()  # it sees NumPy's arrays and Python's objects
    try:
        optimizer._know(known)
        assert tracemalloc.get_traced_memory()[1] < 8 * X.nbytes
    finally:
        tracemalloc.stop()


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_a_rounded_row_finds_the_points_that_a_full_comparison_finds(seed, digits):
    points = np.random.default_rng(seed).random((60, 2))
    told, slack = points[:20].round(digits), np.full((20, 2), 0.501 * 10.0**-digits)
    for row, near in enumerate(paid.within_slack(points, told, slack)):
        distances = (np.abs(points - told[row]) / slack[row]).max(axis=1)
        assert row in near and near.tolist() == np.argsort(distances, kind="stable")[: (distances <= 1).sum()].tolist()


def test_progress_in_a_batch_job_is_a_plain_line_now_and_then(capsys, monkeypatch):
    seen = []

    def slow(X):
        time.sleep(0.03)
        seen.append(capsys.readouterr().err)
        return line(X)

    monkeypatch.setattr(messages, "LEAST_LINE_SECONDS", 0.01)
    tm.minimize(on_cube(slow), tm.MOEAD(10), evaluations=200, progress=True, backend="torch")
    lines = "".join(seen).splitlines()
    assert 1 <= len(lines) <= 10 and lines[0].startswith("problem: 5% (10 of 200) after 0:00:")
    assert "100% (200 of 200)" in capsys.readouterr().err
