import copy
import csv
import math

import numpy as np
import pytest
import torch
from benchmarks import instances
from helpers import assert_same, line, on_cube
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem
from pymoo.problems.functional import FunctionalProblem
from pymoo.problems.zero_to_one import ZeroToOne
from scipy.optimize import LinearConstraint

import torchmoead as tm

EVERY = {
    "moead": tm.MOEAD(10, normalize=True),
    "default": tm.MOEAD.adaptive(10),
    "nsga3": tm.NSGA3(10),
    "sms-emoa": tm.SMSEMOA(10, variation=tm.DE()),
    "surrogate": tm.MOEAD.surrogate(10, first=10, offspring_batch=20),
}
SIZES = st.none() | st.integers(1, 3)
KINDS = st.one_of(
    st.builds(tm.Real, st.floats(1e-3, 1), st.floats(1, 1e3), st.booleans(), SIZES),
    st.builds(tm.Integer, st.integers(-9, 0), st.integers(0, 30), st.integers(1, 4), SIZES),
    st.builds(tm.Choice, st.lists(st.text(max_size=2) | st.none(), min_size=1, max_size=5)),
    st.builds(tm.Permutation, st.integers(1, 20)),
    st.integers(1, 12).flatmap(lambda n: st.builds(tm.Subset, st.just(n), st.integers(1, n))),
)
DESIGN = {
    "width": tm.Real(0.1, 10, log=True),
    "bolts": tm.Integer(2, 9, step=2),
    "material": tm.Choice(["steel", "=wood", None]),
    "order": tm.Permutation(3),
    "sites": tm.Subset(5, 2),
    "loads": tm.Real(0, 1, size=2),
}


def design(v):
    return v["width"] * v["bolts"] + v["order"][0] + (v["material"] is None), 1 / v["width"] + sum(
        v["sites"] + v["loads"]
    )


def is_valid(kind, value):
    if isinstance(kind, tm.Choice):
        return value in kind.options
    if isinstance(kind, tm.Permutation | tm.Subset):
        return len(set(value)) == len(value) == getattr(kind, "k", kind.n) and set(value) <= set(range(kind.n))
    values = [value] if kind.size is None else value
    if isinstance(kind, tm.Real):
        return all(kind.lower <= each <= kind.upper for each in values)
    return all(type(each) is int and each in range(kind.lower, kind.upper + 1, kind.step) for each in values)


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.parametrize("name", EVERY)
@settings(max_examples=6)
@given(st.lists(KINDS, min_size=1, max_size=4))
def test_every_evaluated_point_is_valid_and_seeds_are_independent(name, backend, kinds):
    variables = {f"v{index}": kind for index, kind in enumerate(kinds)}

    def objectives(point):
        assert all(map(is_valid, kinds, point.values())), point
        return math.sin(sum(index * ord(letter) for index, letter in enumerate(repr(point)))), len(repr(point))

    problem = tm.Problem.from_variables(objectives, variables, n_obj=2, pointwise=True)
    budget = 20 if name == "surrogate" else 50 if backend == "torch" else 300
    pair, alone = (
        tm.minimize(problem, EVERY[name], evaluations=budget, seeds=s, backend=backend) for s in ([1, 2], [2])
    )
    assert_same(pair, alone, slice(1, 2))


@pytest.mark.parametrize("make", instances.EXACT, ids=lambda make: make.__name__)
def test_the_default_reaches_the_exact_front(make):
    problem, front = make(7)
    assert (
        instances.share_of_exact(tm.minimize(problem, evaluations=instances.EXACT[make], seeds=range(5)), front) > 0.985
    )


@pytest.mark.parametrize("algorithm", [None, tm.MOEAD(), tm.NSGA3()])
def test_few_evaluations_repeat(algorithm):
    seen = []

    def objectives(X):
        seen.append(X.clone())
        return torch.stack([(X**2).sum(-1), ((X - 4) ** 2).sum(-1)], dim=-1)

    tm.minimize(tm.Problem(objectives, [0] * 4, [9] * 4, n_obj=2, integer=range(4)), algorithm, evaluations=1500)
    assert len(torch.cat(seen).unique(dim=0)) > 0.95 * 1500


def test_results_are_in_the_users_terms(tmp_path):
    problem = tm.Problem.from_variables(design, DESIGN, n_obj=2, pointwise=True)
    start = {"width": 1, "bolts": 4, "material": "=wood", "order": [2, 0, 1], "sites": [3, 1], "loads": [0, 0]}
    assert problem.decode(tm.Optimizer(problem, initial=[start]).ask()[0, 0]) == start | {"sites": [1, 3]}
    result = tm.minimize(problem, evaluations=400, seeds=[4, 5])
    x, f = result.knee()
    assert list(design(problem.decode(x))) == f.tolist()
    assert (
        problem.decode(result.X)["material"].shape == (2, 100) and problem.decode(result.X)["order"].dtype == torch.long
    )
    result.save(tmp_path / "result")
    frame = tm.Result.load(tmp_path / "result").to_pandas()
    assert list(frame)[4:] == ["width", "bolts", "material", "order", "sites", "loads[0]", "loads[1]"]
    assert set(frame["bolts"]) <= {2, 4, 6, 8} and sorted(frame["order"][0]) == [0, 1, 2]
    tm.io.write_csv(tmp_path / "solutions.csv", result, variables=True)
    rows = list(csv.DictReader((tmp_path / "solutions.csv").read_text().splitlines()))
    assert {row["material"] for row in rows} <= {"steel", "'=wood", ""} and len(rows) == len(frame)


def test_a_checkpoint_refuses_other_options_and_resumes_bit_for_bit(tmp_path):
    def solve(budget, checkpoint, **changed):
        problem = tm.Problem.from_variables(design, DESIGN | changed, n_obj=2, pointwise=True)
        return tm.minimize(problem, evaluations=budget, checkpoint=checkpoint)

    solve(207, tmp_path / "state")
    assert_same(solve(500, tmp_path / "state"), solve(500, None))
    with pytest.raises(ValueError, match="other settings: problem variables"):
        solve(600, tmp_path / "state", material=tm.Choice(["iron", "=wood", None]))


def test_named_variables_compile():
    costs = torch.rand(5, 5, dtype=torch.float64, generator=torch.manual_seed(0))

    def objectives(v):
        tour = costs[v["order"], v["order"].roll(1, 1)].sum(-1)
        return torch.stack(
            [tour * v["width"], costs[v["material"], v["sites"][:, 0]] + v["bolts"] / v["width"]], dim=-1
        )

    problem = tm.Problem.from_variables(objectives, DESIGN, n_obj=2, compile=True)
    result = tm.minimize(problem, evaluations=2000)
    assert result.compiled
    torch.testing.assert_close(objectives(problem.decode(result.X[0])), result.F[0])


@pytest.mark.parametrize("name", EVERY)
@settings(max_examples=5)
@given(st.integers(0, 10**6), st.integers(0, 3), st.integers(1, 5), st.sampled_from([1e-3, 1, 1e4]))
def test_every_evaluated_point_holds_the_linear_rules(name, seed, equalities, inequalities, width):
    random, seen = np.random.default_rng(seed), []
    A = random.normal(size=(equalities + inequalities, 6)) * (random.random((equalities + inequalities, 6)) < 0.7)
    values, slack = (
        A @ random.uniform(0, width, 6),
        np.r_[[0] * equalities, random.uniform(0, 0.3 * width, inequalities)],
    )
    rule = LinearConstraint(A, np.where(slack > 0, -np.inf, values), values + slack)
    problem = tm.Problem(lambda X: seen.append(X.clone()) or line(X / width), 0, [width] * 6, n_obj=2, linear=rule)
    tm.minimize(problem, EVERY[name], evaluations=15 if name == "surrogate" else 150)
    X = torch.cat(seen).numpy()
    assert min(part.min() for row in X for part in rule.residual(row)) >= -1e-8 and X.min() >= 0 and X.max() <= width
    assert len(np.unique(X, axis=0)) > len(X) / 4


def test_the_repaired_point_is_the_one_kept_and_rules_have_the_last_word():
    X = tm.minimize(on_cube(repair=lambda X: X.sort(dim=-1).values), evaluations=500, initial=[[1, 0, 0, 0, 0]]).X
    assert (X.diff() >= 0).all()
    both = on_cube(repair=lambda X: X / 2, linear=LinearConstraint([1] * 5, 1, 1))
    assert (tm.minimize(both, evaluations=300).X.sum(-1) - 1).abs().max() < 1e-8


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (
            lambda: on_cube(linear=LinearConstraint(np.eye(5)[[0, 1, 0]], [0.6, 0, 0], [1, 1, 0.5])),
            "row 0 and row 2 of",
        ),
        (lambda: on_cube(linear=LinearConstraint([1] * 5, 6, 7)), "within the bounds holds row 0"),
        (lambda: on_cube(linear=LinearConstraint([1] * 4, 1, 1)), "one column for each"),
        (lambda: tm.Optimizer(on_cube(linear=LinearConstraint([1] * 5, 1, 1)), dtype=torch.float32), "float64"),
        (lambda: tm.Optimizer(on_cube(linear=LinearConstraint([1] * 5, 1, 1)), initial=[[1] * 5]), "breaks row 0"),
        (lambda: tm.Optimizer(on_cube(repair=lambda X: X + 1)), "repair returned .* cannot take"),
        (lambda: tm.Real(0, 1, log=True), "positive"),
        (lambda: tm.Choice("abc"), "give a list"),
        (lambda: tm.Subset(3, 4), "k is 4"),
        (lambda: tm.Problem.from_variables(line, {"a": (0, 1)}, n_obj=2), "one of Real"),
        (lambda: tm.Problem.from_variables(line, DESIGN, n_obj=2, timeout=3), "pointwise=True"),
        (
            lambda: tm.Optimizer(tm.Problem.from_variables(None, {"a": tm.Permutation(3)}, n_obj=2), initial=[0, 1, 1]),
            "once",
        ),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mistake()


def test_a_constraint_of_minus_infinity_holds():
    result = tm.minimize(on_cube(lambda X: (line(X), X[:, 0] - math.inf), n_con=1), evaluations=300)
    assert result.failures.item() == 0 and (result.violation == 0).all()


@pytest.mark.parametrize("wrap", [lambda module: module, lambda module: lambda X: 2 * module(X)])
def test_a_module_in_training_mode_is_left_as_it_was(wrap):
    module = torch.nn.Sequential(torch.nn.BatchNorm1d(5), torch.nn.Dropout(), torch.nn.Linear(5, 2)).double()
    with pytest.warns(RuntimeWarning, match="training mode") as warned:
        result = tm.minimize(on_cube(wrap(module)), evaluations=300)
    assert len(warned) == 1 and module[1].training and module[0].num_batches_tracked == 0
    torch.testing.assert_close(result.F[0], wrap(module.eval())(result.X[0]))


class Mixed(ElementwiseProblem):
    def __init__(self):
        kinds = {"r": variable.Real(bounds=(0, 2)), "i": variable.Integer(bounds=(1, 5)), "b": variable.Binary()}
        super().__init__(vars=kinds | {"c": variable.Choice(options=["p", "qq"])}, n_obj=2, n_ieq_constr=1)

    def _evaluate(self, x, out):
        out["F"], out["G"] = [x["r"] * x["i"] + x["b"], len(x["c"]) - x["r"]], [x["r"] - 1.5]


def functional(**options):
    return FunctionalProblem(3, [np.sum, lambda x: -np.prod(x)], xl=0, xu=4, **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: functional(vtype=np.int32),
        lambda: functional(constr_eq=[lambda x: 0 * x[0]], constr_ieq=[lambda x: x[0] - 2]),
        lambda: ConstraintsAsObjective(get_problem("bnh")),
        lambda: ZeroToOne(get_problem("bnh")),
        Mixed,
    ],
)
def test_pymoos_ways_to_declare_a_problem(make):
    theirs = make()
    problem = tm.Problem.from_pymoo(theirs)
    X, F = tm.minimize(problem, evaluations=300).front()
    points = np.array([problem.decode(x) for x in X]) if make is Mixed else X.numpy()
    np.testing.assert_allclose(
        F, theirs.evaluate(points, return_values_of=["F", "G", "H"], return_as_dictionary=True)["F"]
    )
    assert theirs.vtype is not np.int32 or torch.equal(X, X.round())


METALS = {"metal": tm.Choice(["steel", "tin"]), "x": tm.Real(0, 1)}


@pytest.mark.parametrize("compile", [False, True])
@pytest.mark.parametrize("is_steel", [lambda m: m == "steel", lambda m: m != "tin", lambda m: m in ("steel", "iron")])
def test_comparing_indices_with_an_option_gets_a_warning(is_steel, compile):
    def cost(v):
        return torch.stack([v["x"] * (1 + is_steel(v["metal"])), -v["x"]], dim=-1)

    with pytest.warns(RuntimeWarning, match="compares a Choice with"):
        tm.minimize(tm.Problem.from_variables(cost, METALS, n_obj=2, compile=compile), tm.MOEAD(4), evaluations=8)


@pytest.mark.parametrize("compile", [False, True])
def test_indices_act_as_a_plain_tensor(compile):
    def cost(v):
        price = (v["metal"] == 0) + 2 * (copy.deepcopy(v)["metal"] != 0) + torch.tensor([0, 1])[v["metal"]]
        assert type(price) is torch.Tensor
        return torch.stack([v["x"] * price, -v["x"] - v["metal"]], dim=-1)

    problem = tm.Problem.from_variables(cost, METALS, n_obj=2, compile=compile)
    result = tm.minimize(problem, tm.MOEAD(10), evaluations=100)
    assert result.compiled == compile and torch.equal(result.F[..., 0], result.X[..., 1] * (1 + 2 * result.X[..., 0]))


@pytest.mark.parametrize("make", [lambda: tm.Integer(0, 1, 300), lambda: tm.Real(0, [1, 1.5], step=2)])
def test_a_step_that_is_wider_than_the_range_gets_a_warning(make):
    with pytest.warns(RuntimeWarning, match="never changes"):
        make()


@pytest.mark.filterwarnings("error")
def test_a_variable_that_is_fixed_by_its_bounds_gets_no_warning():
    fixed = {"a": tm.Integer(4, 4, step=2), "b": tm.Integer(-1, 0), "c": tm.Real(0, [0, 2], step=2)}
    assert tm.Problem.from_variables(None, fixed, n_obj=2).upper.tolist() == [0, 0, 0, 1]


def test_a_rule_of_the_wrong_width_is_told_each_variables_columns():
    variables = {"sites": tm.Subset(5, 2), "x": tm.Real(0, 1)}
    with pytest.raises(ValueError, match="needs 3 columns; give 2 for 'sites', 1 for 'x'"):
        tm.Problem.from_variables(None, variables, n_obj=2, linear=LinearConstraint([0, 1], ub=1))
