import dataclasses
import math

import pytest
import torch
from helpers import search_of
from hypothesis import given, settings
from hypothesis import strategies as st
from twins import assert_same_steps

import torchmoead as tm
from torchmoead.components import TradeOffs

WITHOUT = dataclasses.replace(tm.MOEAD.adaptive(), parts=[n for n in tm.MOEAD.adaptive().parts if n != "trade-offs"])


def design(X):
    size, spare, shape = X.unbind(dim=-1)
    return torch.stack([size, 1 - size.sqrt() + (shape - 0.5) ** 2, size + spare], dim=-1)


def two_beams(X):
    first, second, shape = X[:, 2:].unbind(-1)
    sag = 2 - first.sqrt() - second.sqrt() + (shape - 0.5) ** 2
    return torch.stack([first, second, sag, first + X[:, 0], second + X[:, 1]], -1)


BEAM = tm.Problem(design, 0, [1] * 3, n_obj=3)


def most_wasteful(result, columns=(1,)):
    fronts = [result.front(run)[0] for run in range(len(result.seeds))]
    return max((X[:, columns] > 0.05).any(dim=1).double().mean() for X in fronts)


def test_hardly_any_design_carries_spare_material():
    result = tm.minimize(BEAM, evaluations=20_000, seeds=range(5))
    assert most_wasteful(result) <= 0.05 and most_wasteful(result.select(40)) <= 0.05
    assert torch.equal(result.F, design(result.X))
    assert all(len(result.front(run)[0]) == 120 for run in range(5))
    assert most_wasteful(tm.minimize(BEAM, WITHOUT, evaluations=20_000)) > 0.5


def test_with_five_objectives_at_most_a_fifth_is_wasteful():
    result = tm.minimize(tm.Problem(two_beams, 0, [1] * 5, n_obj=5), evaluations=20_000, seeds=range(3))
    assert most_wasteful(result, (0, 1)) <= 0.2


def test_units_signs_constraints_and_failures_do_not_matter():
    def in_other_terms(X):
        F = design(X) * torch.tensor([1e4, -1e-3, 30]) + 7
        return torch.where(X[:, 2:] > 0.9, math.nan, F), 0.1 - X[:, :1]

    problem = tm.Problem(in_other_terms, 0, [1] * 3, n_obj=3, n_con=1, maximize=[False, True, False])
    with pytest.warns(RuntimeWarning, match="failed"):
        result = tm.minimize(problem, evaluations=20_000, seeds=range(2))
    F, G = in_other_terms(result.X.flatten(0, 1))
    assert most_wasteful(result) <= 0.05
    assert torch.equal(result.F.flatten(0, 1), F) and torch.equal(result.G.flatten(0, 1), G)


def test_a_steep_front_keeps_its_ends():
    def steep(X):
        size = 0.02 + X[:, 0]
        return torch.stack([size, 1 / size + (X[:, 2] - 0.5) ** 2, size + X[:, 1]], dim=-1)

    size = tm.minimize(tm.Problem(steep, 0, [1] * 3, n_obj=3), evaluations=20_000, seeds=range(3)).X[..., 0]
    assert size.amin(dim=1).max() < 1e-3 and size.amax(dim=1).min() > 0.98


def test_a_discrete_front_keeps_a_compromise_that_two_other_designs_nearly_match():
    table = torch.tensor([[0, 1, 0], [0.48, 0.52, 0.5], [0.5, 0.5, 0.7], [0.52, 0.48, 0.5], [1, 0, 1]]).double()
    problem = tm.Problem(lambda X: table[X[:, 0].long()], [0], [4], n_obj=3, integer=[0])
    assert torch.equal(tm.minimize(problem, evaluations=1000).front()[1], table)


def test_a_run_is_the_same_alone_resumed_or_looked_at(tmp_path):
    whole = tm.minimize(BEAM, evaluations=6000, seeds=[1, 2])
    for budget in (2510, 6000):
        resumed = tm.minimize(BEAM, evaluations=budget, seeds=[2], checkpoint=tmp_path / "state", history=700)
    assert torch.equal(resumed.X[0], whole.X[1])


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_kernel_takes_the_steps_of_its_definition(dtype):
    algorithm = dataclasses.replace(tm.MOEAD.adaptive(21), parts=["trade-offs"], allocation=False, relocate=False)
    assert_same_steps(BEAM, algorithm, "numba", dtype, steps=33)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(3, 6))
def test_both_back_ends_pass_over_the_same_points_and_never_over_a_best_one(seed, n_obj):
    draws = torch.rand(1, 50, n_obj, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)
    F = torch.cat([draws[..., :1], 1 - draws[..., :1], draws[..., :1] + draws[..., 2:] ** 3], dim=-1)
    F[0, 1:4] = F[0, :1] + torch.tensor([[0.01, -0.01], [0.005, -0.005], [0, 0]]) @ torch.eye(2, n_obj)
    F[0, 2, 2:] += 0.5
    algorithm, marks = dataclasses.replace(tm.MOEAD.adaptive(50), parts=["trade-offs"]), []
    for backend in ("torch", "numba"):
        optimizer = tm.Optimizer(tm.Problem(None, 0, [1] * 3, n_obj=n_obj), algorithm, backend=backend)
        optimizer.ask()
        optimizer.tell(F)
        marks.append(search_of(optimizer).parts[-1].unwanted()[0, :50])
    assert torch.equal(*marks) and marks[0].any() and not marks[0][F[0].argmin(dim=0)].any()


def test_it_says_where_it_does_not_apply():
    parts = tm.components
    updates = [parts.Normalisation(), parts.Archive(), TradeOffs()]
    with pytest.raises(ValueError, match="with two objectives"):
        tm.minimize(tm.problems.ZDT1(), tm.Recipe(survival=parts.MFI(), updates=updates), evaluations=200)
    with pytest.raises(ValueError, match="needs Archive"):
        tm.minimize(BEAM, tm.Recipe(survival=parts.MFI(), updates=updates[::2]), evaluations=200)
    with pytest.raises(ValueError, match="rate"):
        TradeOffs(rate=0)
