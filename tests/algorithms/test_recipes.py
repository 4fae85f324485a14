"""Recipes, and the components that users write."""

import dataclasses
import math
import pickle
import random
import shutil
import warnings

import ideas
import numpy as np
import pytest
import torch
import twins
from helpers import ROOT, assert_same, line, on_cube
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

import torchmoead as tm
from torchmoead import components as ours
from torchmoead.algorithms import default
from torchmoead.study import cluster

IDEAS = pytest.mark.parametrize("idea", ideas.IDEAS.values(), ids=list(ideas.IDEAS))
CONSTRAINED = on_cube(lambda X: (line(X), 0.3 - X[:, :1]), n_con=1)


def run(algorithm, problem=None, evaluations=200, **options):
    return tm.minimize(problem or on_cube(), algorithm, evaluations=evaluations, **{"seeds": [1, 2], **options})


def newest(state, children):
    return torch.arange(state.F.shape[1]).expand(len(state.F), -1) + children.F.shape[1]


@pytest.mark.parametrize("problem", [on_cube(), CONSTRAINED, twins.EVERY_KIND, tm.problems.DTLZ2(5)])
@pytest.mark.parametrize("name", ["moead-2tchmfi", "moead-de", "adaptive", "nsga2", "nsga3", "rvea", "sms-emoa"])
def test_an_algorithm_and_its_recipe_give_the_same_bits(name, problem, tmp_path):
    algorithm = tm.algorithm(name, pop_size=20)
    recipe = algorithm.recipe(problem)
    expected = run(algorithm, problem, checkpoint=tmp_path / "state")
    assert_same(run(recipe, problem), expected)
    assert_same(run(recipe, problem, checkpoint=tmp_path / "state"), expected)
    assert eval(repr(recipe), {**vars(ours), **{name: getattr(tm, name) for name in tm.__all__}}) == recipe


def test_the_surrogate_has_no_recipe():
    with pytest.raises(TypeError, match="no recipe"):
        tm.MOEAD.surrogate().recipe(on_cube())


@IDEAS
def test_an_idea_takes_the_same_steps_on_both_back_ends(idea):
    assert_same(*(run(idea, CONSTRAINED, 400, backend=backend) for backend in ("torch", "numba")))


@IDEAS
def test_an_idea_works_with_kinds_noise_and_compiling(idea):
    assert run(idea, twins.EVERY_KIND).F.isfinite().all()
    assert run(idea, on_cube(noisy=True), 400).standard_error.isfinite().all()
    result = run(idea, on_cube(compile=True), 400)
    assert result.compiled
    torch.testing.assert_close(result.F, line(result.X))


@IDEAS
def test_an_idea_changes_the_search_and_can_be_pickled_midway(idea):
    optimizer = tm.Optimizer(on_cube(None), idea, seeds=[1, 2])
    while optimizer.evaluations < 200:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(line(optimizer.ask()))
    assert_same(optimizer.result(), run(idea))
    assert not torch.equal(optimizer.result().X, run(tm.MOEAD(20, neighbours=getattr(idea, "neighbours", 20))).X)


def test_the_ideas_run_in_a_study_on_dask(tmp_path):
    shutil.copy(ROOT / "tests/ideas.py", tmp_path / "mine.py")
    names = ", ".join(f'"mine.py:{name}"' for name in ideas.IDEAS)
    study = tmp_path / "study.toml"
    study.write_text(f'problems = ["zdt1"]\nalgorithms = [{names}]\nseeds = 2\nevaluations = 300\nfigures = []')
    with cluster.connect(1, None) as executor:
        report = tm.study.run(study, tmp_path / "out", executor=executor, device="cpu")
    assert not report.failures
    for column, idea in zip(report.algorithms, ideas.IDEAS.values(), strict=True):
        assert_same(report.result("ZDT1", column), run(idea, tm.problems.ZDT1(), 300, seeds=[0, 1]))
    assert tm.study.run(study, tmp_path / "out").computed == 0
    (tmp_path / "mine.py").write_text((tmp_path / "mine.py").read_text().replace("clamp(1, 4)", "clamp(1, 3)"))
    assert tm.study.run(study, tmp_path / "out").computed >= 2


def test_the_state_shows_the_search_in_the_users_terms():
    seen = []

    def survive(state, children):
        for points in (state, children):
            torch.testing.assert_close(points.F, line(points.X))  # minimised, though the second is maximised
            points.X.zero_()  # a copy
        seen.append((state.evaluations, state.budget, state.uniform(2, 3), state.uniform(2, 3), state.uniform()))
        shifted = (children.F - state.ideal[:, None])[:, :, None]
        torch.testing.assert_close(state.fitness(children.F), tm.PTch(2)(shifted, state.weights[:, None]))
        assert state.p.unique().tolist() == [2] and state.neighbours.shape == (2, 10, 10)
        return newest(state, children)

    problem = on_cube(lambda X: line(X) * torch.tensor([1, -1]), maximize=[False, True])
    known = torch.full((10, 5), 0.5).double() + torch.arange(10)[:, None] / 100
    result = run(
        tm.MOEAD(10, replacement=survive, allocation=False), problem, 30, known=(known, problem.evaluate(known).F)
    )
    assert [each[:2] for each in seen] == [(10, 30), (20, 30), (30, 30)] and result.X.any()
    draws = torch.cat([each.flatten() for row in seen for each in row[2:]])
    assert len(draws.unique()) == 3 * 2 * 13 and 0.35 < draws.mean() < 0.65


def test_given_parents_are_the_ones_that_breed():
    def mate(state):
        return torch.tensor([[4, 5, 6], [7, 8, 9]]).expand(len(state.X), -1, -1)

    recipe = tm.Recipe(10, survival=newest, mating=mate, operators=[tm.DE(scale=1e-3, mutation_rate=0)])
    optimizer = tm.Optimizer(on_cube(None), recipe)
    X = optimizer.ask().clone()
    optimizer.tell(line(X))
    torch.testing.assert_close(optimizer.ask(), X[:, [4, 7]] + 1e-3 * (X[:, [5, 8]] - X[:, [6, 9]]))


def test_new_weights_move_the_population_and_its_neighbours():
    seen = []

    def narrow(state):
        seen.append(state.neighbours)
        first = torch.linspace(0.4, 0.6, 20)[torch.arange(20) * 7 % 20].expand(2, -1)
        return {"weights": torch.stack([first, 1 - first], dim=-1)}

    result = run(tm.MOEAD(20, neighbours=3, updates=[tm.every(5, narrow)]), evaluations=4000)
    assert result.F.min() > 0.25 and sorted(seen[-1][0, 1].tolist()) == [1, 4, 18]


@pytest.mark.parametrize(("operators", "share"), [([(0, 0.8), 1], 0.8), ([(0, 0.1), (1, 0.3)], 0.25), ([0, 1], 0.5)])
def test_operators_get_their_shares(operators, share):
    marks, seen = [lambda parents, *_: parents[0] * 0, lambda parents, *_: parents[0] * 0 + 1], []
    listed = [(marks[each[0]], each[1]) if isinstance(each, tuple) else marks[each] for each in operators]
    run(tm.Recipe(100, survival=newest, operators=listed), on_cube(lambda X: seen.append(X) or line(X)), 2100)
    assert (torch.cat(seen[1:]) == 0).double().mean() == pytest.approx(share, abs=0.03)


def test_an_operator_with_state_resumes(tmp_path):
    def cool(parents, lower, upper, uniform, state):
        state.memory["step"] = step = state.memory.get("step", torch.ones(len(state.X))) * 0.9
        return parents[0] + step[0] * (uniform() - 0.5)

    algorithm = tm.MOEAD(20, variation=cool)
    run(algorithm, evaluations=90, checkpoint=tmp_path / "state")
    assert_same(run(algorithm, checkpoint=tmp_path / "state"), run(algorithm))


def wrong(output):
    def faulty(state, *_):
        return output(state) if callable(output) else output

    return faulty


def whole(*shape, value=0):
    return torch.full(shape, value)


@pytest.mark.parametrize(
    ("role", "output", "words"),
    [
        ("survival", whole(2, 19), r"shape \[2, 19\].*runs=2, N=20"),
        ("survival", whole(20), "shape"),
        ("survival", whole(2, 20, value=40), "index 40.*0 to 39"),
        ("survival", whole(2, 20, value=-1), "index -1"),
        ("survival", whole(2, 20) > 0, "bool"),
        ("survival", None, "NoneType"),
        ("survival", lambda state: state.memory.update(count=1), "tensors under names"),
        ("mating", whole(2, 5, 2), "parents=3"),
        ("mating", whole(2, 5, 3, value=20), "index 20"),
        ("mating", lambda state: whole(2, 1 + state.evaluations // 21, 3), "children=1"),
        ("update", {"p": whole(20, value=2)}, r"return \[2, 20\]"),
        ("update", {"p": whole(2, 20)}, "above 0"),
        ("update", {"p": whole(2, 20, value=1e-5)}, "overflows"),
        ("update", {"weights": whole(2, 20, 2, value=math.nan)}, "finite"),
        ("update", {"neighbours": whole(2, 20, 20)}, "twice"),
        ("update", {"neighbors": None}, "did you mean 'neighbours'"),
        ("update", whole(2, 20), "a dict"),
    ],
)
def test_a_wrong_output_gets_a_message_that_names_the_component(role, output, words):
    if role == "update":
        algorithm = tm.MOEAD(20, updates=[tm.every(1, wrong(output))])
    else:
        algorithm = tm.Recipe(20, **{"survival": ours.Crowding(), role: wrong(output)})
    with pytest.raises((ValueError, TypeError), match=f"the {role} faulty.*{words}"):
        run(algorithm)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tm.Recipe(survival=ours.Niching(), mating=ours.Neighbourhoods()), "no Decomposition"),
        (lambda: tm.Recipe(survival=ours.MFI(), mating=ours.Tournament()), "ranks the members"),
        (lambda: tm.Recipe(survival=ours.MFI(), updates=[ours.Utility()]), "allocation=True"),
        (lambda: tm.Recipe(survival=ours.MFI(), operators=[ours.Span()]), "a Bridge before it"),
        (lambda: tm.Recipe(survival=ours.MFI(), operators=[ours.Bridge()]), "needs constraints"),
        (lambda: tm.Recipe(survival=ours.MFI(), operators=[ours.Share(tm.DE(), 0.1, greedy=True)]), "Credit"),
        (lambda: tm.Recipe(survival=ours.MFI(), operators=[(tm.DE(), 1), tm.SBX()]), "leaves nothing"),
        (lambda: tm.Recipe(survival=ours.Crowding), r"Crowding\(\)"),
        (lambda: tm.Recipe(survival=ours.Probe()), "survival is Probe"),
        (lambda: tm.MOEAD(updates=[print]), "every"),
        (lambda: tm.MOEAD(normalize=True, updates=[ours.Normalisation()]), "twice"),
        (lambda: tm.MOEAD(replacement=newest, max_replacements=5), "max_replacements"),
        (lambda: tm.algorithm("adaptive", updates=[tm.every(1, ideas.AdaptP())]), "relocate=False"),
        (lambda: tm.MOEAD(scalarization=tm.TCH(), updates=[tm.every(1, ideas.AdaptP())]), "PTch"),
        (lambda: tm.Recipe(survival=ideas.best_for_each_subproblem), "Decomposition"),
        (tm.Algorithm, "a method recipe"),
    ],
)
def test_components_that_do_not_fit_are_refused(make, words):
    with pytest.raises((ValueError, TypeError, AttributeError), match=words):
        run(make())


def test_what_would_spoil_a_run_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="never reads `violation`"):
        run(tm.Recipe(20, survival=newest), CONSTRAINED)
    with pytest.warns(RuntimeWarning, match="global random generator"):
        run(tm.Recipe(20, survival=newest, mating=lambda state: torch.randint(20, (2, 20, 3))))
    with pytest.warns(RuntimeWarning, match="need normalize=True"):
        run(tm.MOEAD(20, parts=["cloud", "scout"]))


def failing(X):
    return torch.where(X[:, 1:2] > 0.7, math.nan, line(X))


def by_scaled_sum(state, children):
    """One failed point makes every score NaN, so the population never changes."""
    F = torch.cat([state.F, children.F], dim=1)
    scaled = F / F.amax(dim=1, keepdim=True)
    return (scaled - scaled.mean(dim=1, keepdim=True)).sum(dim=-1).argsort(dim=1, stable=True)[:, : state.F.shape[1]]


@pytest.mark.parametrize("survival", [by_scaled_sum, newest])
def test_a_survival_that_keeps_failed_points_gets_a_warning(survival):
    with pytest.warns(RuntimeWarning) as caught:
        run(tm.Recipe(20, survival=survival), on_cube(failing), evaluations=400)
    assert sum("keeps points whose evaluation failed" in str(each.message) for each in caught) == 1


@pytest.mark.parametrize("idea", [ideas.whole, ideas.replacement])
def test_a_survival_that_ranks_failed_points_last_gets_none(idea):
    with pytest.warns(RuntimeWarning) as caught:
        run(idea, on_cube(failing), evaluations=400, seeds=range(20))
    assert ["evaluations failed" in str(each.message) for each in caught] == [True]


def test_a_checkpoint_knows_its_components(tmp_path):
    def algorithm(step):
        return tm.MOEAD(20, updates=[tm.every(3, ideas.AdaptP(step))])

    run(algorithm(0.2), checkpoint=(path := tmp_path / "state"))
    with pytest.raises(ValueError, match=r"fields step is 0\.2 there and 0\.3 here"):
        run(algorithm(0.3), evaluations=300, checkpoint=path)
    with pytest.raises(ValueError, match=r"AdaptP.*algorithm="):
        tm.Optimizer.load(path, on_cube())
    first, second = (tm.Recipe(20, survival=eval(f"lambda *each: newest(*each) - {k}")) for k in (0, 1))
    tm.Optimizer(on_cube(), first).save(path)
    with pytest.warns(RuntimeWarning, match="differs"):
        tm.Optimizer.load(path, on_cube(), algorithm=second)


def test_subclasses_resume(tmp_path):
    class Empty(tm.MOEAD):
        pass

    @dataclasses.dataclass(frozen=True)
    class Mine(tm.Algorithm):
        size: int = 2

        def recipe(self, problem):
            return tm.Recipe(survival=ours.Crowding(), mating=ours.Tournament(self.size))

    for name, algorithm in {"empty": Empty(20), "mine": Mine(20)}.items():
        run(algorithm, evaluations=90, checkpoint=tmp_path / name)
        assert_same(run(algorithm, checkpoint=tmp_path / name), run(algorithm))
        assert tm.Optimizer.load(tmp_path / name, on_cube()).result().X.shape == (2, 20, 5)
    with pytest.raises(ValueError, match="size is 2 there and 3 here"):
        run(Mine(20, 3), checkpoint=tmp_path / "mine")


def test_stored_runs_keep_their_recipe_when_the_default_is_retuned(tmp_path, monkeypatch):
    problem, study = tm.problems.ZDT1(3), {"problems": ["zdt1"], "algorithms": ["adaptive"], "figures": []}
    study |= {"evaluations": 600, "snapshots": 0}
    expected = run(tm.MOEAD.adaptive(20), problem, 600)
    in_a_study = run(None, tm.problems.ZDT1(), 600, seeds=[0, 1])
    run(tm.MOEAD.adaptive(20), problem, 100, checkpoint=tmp_path / "state")
    tm.study.run(study | {"seeds": 1}, tmp_path / "study")

    monkeypatch.setattr(default, "TABLE", [row for row in default.TABLE if row.name != "cloud"])
    monkeypatch.setattr("torchmoead.algorithms.moead.PARTS", (*tm.MOEAD.adaptive().parts, "later"))
    retuned = tm.MOEAD.adaptive(20)
    monkeypatch.setitem(tm.algorithm.__globals__["NAMED"], "adaptive", tm.MOEAD.adaptive())
    assert not torch.equal(run(retuned, problem, 600).X, expected.X)
    for budget in (300, 600):
        resumed = run(retuned, problem, budget, checkpoint=tmp_path / "state")
    assert_same(resumed, expected)
    report = tm.study.run(study | {"seeds": 2}, tmp_path / "study")
    assert (report.computed, report.reused) == (1, 1)
    assert_same(report.result("ZDT1", "adaptive"), in_a_study)


def test_a_scalarizations_own_call_is_used():
    class Sum(tm.PTch):
        def __call__(self, F, weights, ideal=0.0):
            return ((F - ideal) * weights).sum(dim=-1)

    with warnings.catch_warnings(action="ignore"):
        assert_same(run(tm.MOEAD(20, scalarization=Sum())), run(tm.MOEAD(20, scalarization=Sum().__call__)))


@pytest.mark.parametrize(
    "loss",
    [
        *(lambda F, g=g: g(F, [0.3, 0.7], [0.1, 0]) for g in (tm.PTch(3), tm.TCH(), tm.PBI(), tm.WeightedSum())),
        lambda F: tm.Scaled(lambda F, w: (F * w).sum(-1), twins.tilted)(F, F.flip(0)),
        *(
            lambda F, name=name: getattr(tm.indicators, name)(torch.cat([F, F[:1] * 0 + math.nan]), [[0, 1], [0.5, 0]])
            for name in ("igd", "igd_plus", "gd", "epsilon_additive")
        ),
    ],
)
def test_gradients_pass_through(loss):
    F = torch.tensor([[0.35, 0.9], [0.8, 0.15]], dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(loss, F)
    assert torch.func.grad(lambda F: loss(F).sum())(F.detach()).any()
    torch.testing.assert_close(loss(F), loss(F.detach()))


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(3, 40), st.integers(2, 4))
def test_crowding_is_pymoos(seed, count, n_obj):
    F = np.random.default_rng(seed).random((2, count, n_obj))
    F[1, 0] = math.nan
    rank = tm.dominance.rank(F)
    crowding = tm.dominance.crowding(F, rank)
    assert crowding[1, 0].isnan()
    for points, fronts, found in zip(F, rank.numpy(), crowding.numpy(), strict=True):
        for front in (fronts == each for each in range(fronts.max() + 1)):
            expected = calc_crowding_distance(points[front]) * n_obj if front.sum() > 2 else math.inf
            np.testing.assert_allclose(found[front], expected)


@pytest.mark.parametrize("draw", [lambda: torch.rand(1).item(), np.random.rand, random.random])
def test_an_operator_is_warned_of_random_numbers_without_a_seed(draw):
    def shake(parents, lower, upper, uniform):
        return parents[0] * draw()

    with pytest.warns(RuntimeWarning, match=r"shake draws from a global.*uniform\(columns\)"):
        run(tm.MOEAD(20, variation=shake), evaluations=40)


def test_a_change_to_the_state_is_not_lost_in_silence():
    def assign(state):
        state.p = state.p + 1

    def in_place(state):
        state.weights[:, 0] = 0.5

    with pytest.raises(AttributeError, match=r"setting \.p would change nothing"):
        run(tm.MOEAD(20, updates=[tm.every(1, assign)]))
    with pytest.warns(RuntimeWarning, match=r"in_place changed state\.weights, which is a copy"):
        run(tm.MOEAD(20, updates=[tm.every(1, in_place)]), evaluations=40)
    with warnings.catch_warnings(action="error"):
        run(tm.MOEAD(20, updates=[tm.every(1, lambda state: state.memory.update(w=state.weights))]), evaluations=40)


@pytest.mark.parametrize(
    ("roles", "words"),
    [
        ({"mating": lambda state: state.memory["fitness"]}, "no 'fitness' yet.*before any survival"),
        ({"mating": lambda state: state.generation}, "State has F, X, budget, evaluations"),
        ({"survival": lambda state, children: children.G}, "Children has F, X, violation"),
        ({"operators": [lambda parents, lower, upper, uniform: uniform(40, 5)]}, "takes one size"),
        ({"operators": [newest]}, "came from the variation newest"),
    ],
)
def test_a_usual_mistake_in_a_component_is_explained(roles, words):
    with pytest.raises((KeyError, AttributeError, TypeError), match=words):
        run(tm.Recipe(20, **{"survival": newest} | roles))


def test_a_usual_mistake_in_a_subclass_is_explained():
    class Undecorated(tm.Algorithm):
        size: int = 2

        def recipe(self, problem):
            return tm.MOEAD(self.pop_size)

    with pytest.raises(TypeError, match="@dataclass"):
        Undecorated(20, size=3)
    with pytest.raises(TypeError, match=r"returned MOEAD;.*\.recipe\(problem\)"):
        run(Undecorated(20))


def test_a_study_gives_a_builder_its_settings(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import torchmoead as tm\n"
        "def build(pop_size=100, part=2):\n"
        "    mating = tm.components.RandomMates(pop_size // part)\n"
        "    return tm.Recipe(pop_size, survival=tm.components.Crowding(), mating=mating)\n"
    )
    entry = {"name": f"{tmp_path / 'mine.py'}:build", "label": "mine", "pop_size": 20}
    study = {"problems": ["zdt1"], "seeds": [1, 2], "evaluations": 100, "figures": []}
    report = tm.study.run(study | {"algorithms": [entry]}, tmp_path / "out")
    expected = run(tm.Recipe(20, survival=ours.Crowding(), mating=ours.RandomMates(10)), tm.problems.ZDT1(), 100)
    assert torch.equal(report.result("ZDT1", "mine").F, expected.F)
    with pytest.raises(ValueError, match="unknown setting of build 'parts'; did you mean 'part'"):
        tm.study.run(study | {"algorithms": [entry | {"parts": 4}]}, tmp_path / "out")
