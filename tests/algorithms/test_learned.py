"""Learned moves: the kernels against the definition, the model against the truth, and fronts against exact ones."""

import dataclasses
import math

import moocore
import numpy as np
import pytest
import torch
import twins
from helpers import search_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import torchmoead as tm
from torchmoead.components import MFI, Learned, Share
from torchmoead.components.learned import _limits
from torchmoead.components.learned.blocks import blocks_of
from torchmoead.components.learned.moves import MOVES_OF, SWAP, edge
from torchmoead.kernels.data import Kind

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")
RANDOM = np.random.default_rng(0)
PROFITS, WEIGHTS = (torch.from_numpy(RANDOM.integers(1, 30, shape)).double() for shape in ((120, 2), (120, 1)))
CAPACITY = 800
DISTANCES = torch.cdist(*[torch.from_numpy(RANDOM.random((2, 60, 2)))] * 2).permute(1, 2, 0)
BITS = {"x": tm.Integer(0, 1, size=120)}
KNAPSACK = tm.Problem.from_variables(
    lambda v: (v["x"] @ PROFITS.to(v["x"]), v["x"] @ WEIGHTS.to(v["x"]) - CAPACITY),
    BITS,
    n_obj=2,
    n_con=1,
    maximize=[True, True],
)
RULED = tm.Problem.from_variables(
    lambda v: v["x"] @ PROFITS.to(v["x"]),
    BITS,
    n_obj=2,
    maximize=[True, True],
    linear=LinearConstraint(WEIGHTS.T.numpy(), ub=CAPACITY),
)
TOUR = tm.Problem.from_variables(
    lambda v: DISTANCES[v["x"], v["x"].roll(1, 1)].sum(dim=1), {"x": tm.Permutation(60)}, n_obj=2
)
WITHOUT = dataclasses.replace(
    tm.MOEAD.adaptive(), parts=[each for each in tm.MOEAD.adaptive().parts if each != "learn"]
)
MOSTLY = tm.Recipe(12, survival=MFI(), operators=[Share(Learned(), 0.7), tm.SBX()])


def several_blocks(v):
    assert all((v[name].sort().values == torch.arange(7)).all() for name in ("order", "second order"))
    assert all((v[name].diff() > 0).all() for name in ("subset", "second subset"))
    assert (v["whole"].abs() <= 3).all() and (v["options"] < 3).all()
    X = torch.cat([each.double().view(len(each), -1) for each in v.values()], dim=-1)
    waves = torch.arange(X.shape[1]).double()
    F = torch.stack([X * waves.sin(), X.diff(prepend=X[:, :1]).abs(), X * waves.cos()], dim=1).sum(dim=-1)
    F[v["whole"][:, 0] == 3] = math.nan
    return F, torch.stack([v["options"].sum(dim=-1) - 6.0, v["whole"].sum(dim=-1) - 2.0], dim=-1)


VARIABLES = {
    "real": tm.Real(0, 1),
    "order": tm.Permutation(7),
    "options": tm.Choice(["a", "b", "c"], size=5),
    "subset": tm.Subset(11, 4),
    "whole": tm.Integer(-3, 3, size=3),
    "second order": tm.Permutation(7),
    "second subset": tm.Subset(6, 4),
    "short order": tm.Permutation(3),
    "wide": tm.Integer(0, 100),
}
SEVERAL = tm.Problem.from_variables(several_blocks, VARIABLES, n_obj=3, n_con=2, equalities=[1])


@pytest.mark.parametrize(
    ("problem", "dtype"),
    [(SEVERAL, torch.float64), (SEVERAL, torch.float32), (KNAPSACK, torch.float64), (RULED, torch.float64)],
)
def test_the_kernels_take_the_same_steps_as_torch(problem, dtype):
    twins.assert_same_steps(problem, MOSTLY, "numba", dtype, steps=25)


def features(kind, codes, levels):
    if kind == Kind.PERMUTATION:
        return set(edge(codes, codes.roll(1)).tolist())
    return set((codes + levels * torch.arange(len(codes)) * (kind == Kind.CHOICE)).tolist())


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(list(MOVES_OF)), st.integers(5, 9), st.integers(0, 2), st.integers(0, 2**31 - 1), st.data())
def test_a_move_exchanges_the_features_that_it_states(kind, size, move, word, data):
    levels = {Kind.CHOICE: 3, Kind.SUBSET: 12, Kind.PERMUTATION: size}[kind]
    codes = torch.tensor(data.draw(st.permutations(range(max(levels, size))))[:size]) % levels
    first = levels * torch.arange(size) * (kind == Kind.CHOICE)
    moves = MOVES_OF[kind](torch.full((size,), levels), first)
    trial = move, torch.tensor([data.draw(st.integers(0, size - 1))]), torch.tensor([word])
    stated, possible = moves.exchanged(codes, *trial)
    if possible and (kind, move) != (Kind.PERMUTATION, SWAP):
        before, after = (features(kind, each, levels) for each in (codes, moves.made(codes, *trial)))
        added, removed = ({int(each) for each in stated[side::2]} for side in (0, 1))
        assert (after - before, before - after) == (added - removed, removed - added)
        assert len(after) == size


def test_the_model_learns_each_items_profits_and_weight():
    optimizer = tm.Optimizer(KNAPSACK, MOSTLY)
    for _ in range(800):
        optimizer.tell(*KNAPSACK.evaluate(optimizer.ask()))
    mean = search_of(optimizer).tensors()["effect_mean"][0]
    torch.testing.assert_close(mean[1::2] - mean[::2], torch.cat([-PROFITS, WEIGHTS], dim=1), rtol=0, atol=0.1)


@pytest.fixture(scope="module")
def supported_points():
    """The best packings for 21 weighted sums, by dynamic programming over the capacity."""
    weights = np.linspace(0.001, 0.999, 21)[:, None, None] * [1, -1] + [0, 1]
    best = np.zeros((21, CAPACITY + 1, 2))
    for profit, weight in zip(PROFITS.numpy(), WEIGHTS[:, 0].long().tolist(), strict=True):
        packed = best[:, :-weight] + profit
        better = ((packed - best[:, weight:]) * weights).sum(axis=-1, keepdims=True) > 0
        best[:, weight:] = np.where(better, packed, best[:, weight:])
    return best[:, -1]


@pytest.mark.parametrize(("problem", "budget"), [(KNAPSACK, 15_000), (RULED, 5000)])
def test_a_knapsack_comes_near_its_exact_front(problem, budget, supported_points):
    corner = supported_points.min(axis=0) - 0.1 * np.ptp(supported_points, axis=0)
    result = tm.minimize(problem, evaluations=budget, seeds=range(2))
    for run in range(2):
        X, F = result.front(run)
        assert torch.equal(F, X @ PROFITS) and (X @ WEIGHTS <= CAPACITY).all()
        ours, exact = (moocore.hypervolume(each, ref=corner, maximise=True) for each in (F.numpy(), supported_points))
        assert ours > 0.95 * exact


def test_tours_are_shorter_at_both_ends_than_without():
    ours, theirs = (tm.minimize(TOUR, each, evaluations=20_000, seeds=range(3)) for each in (None, WITHOUT))
    assert (ours.X.sort(dim=-1).values == torch.arange(60)).all()
    assert (ours.F.amin(dim=1).amax(dim=0) < theirs.F.amin(dim=1).amin(dim=0)).all()


def test_a_concave_front_keeps_its_middle():
    def bent(v):
        place, distance = v["x"][:, :40] @ PROFITS[:40, 0] / PROFITS[:40, 0].sum(), v["x"][:, 40:].mean(dim=-1)
        return torch.stack([place, 1 - place**2], dim=-1) + distance[:, None]

    result = tm.minimize(tm.Problem.from_variables(bent, BITS, n_obj=2), evaluations=15_000, seeds=range(3))
    place = torch.linspace(0, 1, 100).double()
    assert (tm.indicators.igd(result.F, torch.stack([place, 1 - place**2], dim=-1)) < 0.01).all()


def test_a_run_depends_on_neither_its_batch_nor_a_checkpoint(tmp_path):
    whole = tm.minimize(SEVERAL, evaluations=1500, seeds=[4, 5])
    tm.minimize(SEVERAL, evaluations=700, seeds=[5], checkpoint=tmp_path / "state")
    resumed = tm.minimize(SEVERAL, evaluations=1500, seeds=[5], checkpoint=tmp_path / "state")
    assert torch.equal(whole.X[1], resumed.X[0])


@pytest.mark.parametrize(
    ("variables", "options", "cause"),
    [
        ({"x": tm.Integer(0, 100, size=30)}, {}, "few values"),
        ({"x": tm.Integer(0, 1, size=10), "y": tm.Real(0, 1, size=11)}, {}, "half of all"),
        (BITS, {"noisy": True}, "noise"),
        (BITS, {"n_con": 257}, "256 constraints"),
        ({"x": tm.Permutation(3000)}, {}, "effects"),
    ],
)
def test_where_it_does_not_apply_the_default_leaves_it_out_and_a_recipe_refuses_it(variables, options, cause):
    problem = tm.Problem.from_variables(lambda v: v["x"][:, :2], variables, n_obj=2, **options)
    assert tm.MOEAD.adaptive().recipe(problem) == WITHOUT.recipe(problem)
    with pytest.raises(ValueError, match=cause):
        MOSTLY.recipe(problem)


def exclusions_and_then_a_budget(count):
    pairs = np.random.default_rng(1).random((count, 120)).argsort(axis=1) < 2
    return LinearConstraint(np.r_[pairs, WEIGHTS.T.numpy()], ub=np.r_[[1] * count, 400])


def test_a_walk_heeds_a_budget_that_is_listed_after_many_small_rules():
    rules = exclusions_and_then_a_budget(70)
    problem = tm.Problem.from_variables(lambda v: v["x"] @ PROFITS, BITS, n_obj=2, linear=rules)
    task = search_of(tm.Optimizer(problem, tm.MOEAD(4))).task
    limits = _limits(task, blocks_of((), dict.fromkeys(range(120), 2)))
    assert len(limits.rules) == 64 and limits.high[-1] == 400 and torch.equal(limits.rules[-1], WEIGHTS[:, 0])


def test_a_portfolio_with_a_hundred_constraints_comes_near_milp():
    rules, profits = exclusions_and_then_a_budget(100), PROFITS.numpy()
    options = {"n_obj": 2, "n_con": 101, "integer": range(120)}
    problem = tm.Problem.from_numpy(lambda X: (-X @ profits, X @ rules.A.T - rules.ub), 0, [1] * 120, **options)
    best = milp(-profits.sum(axis=1), constraints=rules, integrality=1, bounds=Bounds(0, 1)).fun
    assert tm.minimize(problem, evaluations=10_000).front()[1].sum(dim=1).min() < 0.96 * best
