"""The kernels that prune, and those that threads share, take the steps of the definitions."""

import functools
import itertools
import math
from types import SimpleNamespace

import moocore
import pytest
import torch
import twins
from helpers import search_of

import torchmoead as tm
from torchmoead.components import elitism, mfi, niching
from torchmoead.components.archive import definition as archive
from torchmoead.components.mfi import batch, definition
from torchmoead.kernels import stalls, threads
from torchmoead.kernels.numba import engine

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")
AT_ONCE = functools.partial(tm.MOEAD, replacement="mfi-batch")


def awkward(n_obj, n_con=0):
    """It has ties and repeats, fails here and there, and returns a penalty that overflows."""

    def function(X):
        F = (tm.problems.DTLZ2(n_obj, n_obj + 2).evaluate(X).F * 24).round() / 24
        F = torch.where(X[:, -1:] < 0.05, math.nan, torch.where(X[:, -1:] > 0.97, 1e305, F))
        return (F, (X[:, -2:-1] * 8).round() - 3) if n_con else F

    return tm.Problem(function, [0] * (n_obj + 2), [1] * (n_obj + 2), n_obj=n_obj, n_con=n_con)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(mfi, "FEWEST_FOR_BOUNDS", 0)
    monkeypatch.setattr(niching, "FEWEST_FOR_BOXES", 0)
    monkeypatch.setattr(elitism, "FEWEST_FOR_STAIRCASES", 0)
    monkeypatch.setattr(batch, "MOST_BOUNDS", 600)
    monkeypatch.setattr(engine, "SMALLEST_TEAM_SHARE", 1)
    monkeypatch.setattr(definition, "CHUNK", 2**14)
    monkeypatch.setattr(archive, "CHUNK", 2**16)


@pytest.mark.parametrize("n_con", [0, 1])
@pytest.mark.parametrize("n_obj", [3, 6])
@pytest.mark.parametrize("make", [functools.partial(tm.MOEAD, max_replacements=3, archive=True), AT_ONCE])
def test_bounded_gains_lead_to_the_same_places(as_if_large, make, n_obj, n_con):
    twins.assert_same_steps(awkward(n_obj, n_con), make(300), "numba", torch.float64, steps=8)


@pytest.mark.parametrize("n_obj", [3, 6])
def test_boxes_lead_to_the_same_niches(as_if_large, n_obj):
    twins.assert_same_steps(twins.rugged(8, n_obj, constrained=True), tm.NSGA3(300), "numba", torch.float64, steps=4)


@pytest.mark.parametrize("levels", [3, 12, 10**6])
@pytest.mark.parametrize(("n_obj", "fewest"), [(2, 0), (3, 0), (3, 10**6), (6, 0)])
def test_the_fronts_are_moocores(monkeypatch, n_obj, fewest, levels):
    monkeypatch.setattr(elitism, "FEWEST_FOR_STAIRCASES", fewest)
    optimizer = tm.Optimizer(tm.Problem(None, [0], [1], n_obj=n_obj), tm.NSGA3(333))
    F = torch.randint(levels, (666, n_obj), generator=torch.manual_seed(levels)).double()
    F = 1 + F * 1e-12 if levels == 12 else F  # these are equal in float32
    for half in F.chunk(2):
        optimizer.ask()
        optimizer.tell(half[None])
    fronts = dict(zip(map(tuple, F.tolist()), moocore.pareto_rank(F.numpy()).tolist(), strict=True))
    state = search_of(optimizer).state
    assert (-state.utility[0]).tolist() == [fronts[tuple(row)] for row in state.F[0].T.tolist()]


@pytest.mark.skipif(not threads.BARRIER, reason="a team needs GNU OpenMP")
@pytest.mark.parametrize(("n_obj", "n_con"), [(3, 0), (6, 1)])
@pytest.mark.parametrize("make", [tm.NSGA3, AT_ONCE])
def test_threads_that_share_a_run_keep_its_bits(as_if_large, monkeypatch, make, n_obj, n_con):
    turns = itertools.cycle([True, True, False])  # now and then the team rests
    monkeypatch.setattr(stalls.team_guard, "allows", lambda: next(turns))
    before, states = torch.get_num_threads(), []
    try:
        for count in (1, 3):
            torch.set_num_threads(count)
            optimizer = tm.Optimizer(problem := awkward(n_obj, n_con), make(300))
            for _ in range(5):
                optimizer.tell(*problem.evaluate(optimizer.ask()))
            assert search_of(optimizer).engine._team == count * (count > 1)
            states.append(search_of(optimizer).tensors())
    finally:
        torch.set_num_threads(before)
    torch.testing.assert_close(*states, rtol=0, atol=0, equal_nan=True)


@pytest.mark.parametrize(("busy", "preemptions", "rests"), [(0.5, 3, True), (0.5, 0, False), (1, 3, False)])
def test_a_team_rests_while_its_threads_are_set_aside(monkeypatch, busy, preemptions, rests):
    """The clocks are simulated, and a generation takes a second."""
    guard, clock = stalls.TeamGuard(), SimpleNamespace(now=0)
    simulated = SimpleNamespace(monotonic=lambda: clock.now, process_time=lambda: 2 * busy * clock.now)
    monkeypatch.setattr(stalls, "time", simulated)
    monkeypatch.setattr(stalls, "_preemptions", lambda: preemptions * clock.now)
    for _ in range(2):
        assert guard.allows()
        with guard.watching(2):
            clock.now += 1
    assert guard.allows() != rests
    clock.now += stalls.TEAM_REST
    assert guard.allows()
