"""A study's columns: nested settings, the user's own algorithms, pymoo's, and what the tables say of them."""

import json
import shutil

import pytest
from helpers import ROOT, assert_same
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.mutation.pm import PM

import torchmoead as tm
from torchmoead.study.planning import read_plan

SMALL = {"problems": ["zdt1"], "seeds": 2, "evaluations": 300, "snapshots": 0, "figures": []}
MINE = """
from dataclasses import dataclass
import torch, torchmoead as tm
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.operators.mutation.pm import PM

@dataclass(frozen=True)
class Tilted:
    k: float = 1.0
    def __call__(self, state, children):
        F = torch.cat([state.F, children.F], dim=1)
        return (F[..., 0] + self.k * F[..., 1]).argsort(dim=1, stable=True)[:, : state.F.shape[1]]

own = tm.Recipe(20, survival=Tilted(), mating=tm.components.Tournament())
rival = tm.Algorithm.from_pymoo(NSGA2(20, mutation=PM(eta=20)))
fitted = tm.Algorithm.from_pymoo(lambda n_obj, pop_size: NSGA3(tm.directions.uniform(n_obj, pop_size).numpy()))
"""
STUDY = """
problems = ["zdt1", { name = "pymoo:dtlz2", n_obj = 4, pop_size = 35 }]
seeds = 2
evaluations = 200
figures = []
algorithms = [
    { name = "mine.py:own", label = "own", mating.size = 3, sweep = { survival.k = [1, 4] } },
    "mine.py:rival",
    "mine.py:fitted",
]
"""


def direct(algorithm, problem=tm.problems.ZDT1(), evaluations=300):
    return tm.minimize(problem, algorithm, evaluations=evaluations, seeds=range(2))


@pytest.mark.parametrize(
    ("entry", "label", "expected"),
    [
        (
            {"name": "moead-de", "sweep": {"variation": {"scale": [0.3, 0.9]}}},
            "moead-de variation.scale=0.9",
            tm.algorithm("moead-de", variation=tm.DE(scale=0.9)),
        ),
        (
            {"name": "adaptive", "sweep": {"variation.scale": [0.9]}},
            "adaptive variation.scale=0.9",
            tm.algorithm("adaptive", variation=(tm.SBX(), tm.DE(scale=0.9, mutation_eta=6))),
        ),
        (
            {"name": "nsga2", "variation": {"eta": 5}},
            "nsga2 variation.eta=5",
            tm.NSGA2(variation=tm.SBX(eta=5, rate=0.45, mutation_rate=0.9 / 30)),
        ),
        (
            {"name": tm.NSGA3(), "sweep": {"variation.rate": [0.3]}},
            "NSGA3 variation.rate=0.3",
            tm.NSGA3(variation=tm.SBX(rate=0.3)),
        ),
        (
            {"name": "nsga3", "sweep": {"variation": ["sbx", {"name": "de", "rate": 0.5}]}},
            "nsga3 variation=de(rate=0.5)",
            tm.NSGA3(variation=tm.DE(rate=0.5)),
        ),
        (
            {"name": tm.MOEAD(), "sweep": {"variation": [tm.DE(rate=0.5)], "scalarization.p": [3]}},
            "MOEAD variation=DE(rate=0.5) scalarization.p=3",
            tm.MOEAD(variation=tm.DE(rate=0.5), scalarization=tm.PTch(3)),
        ),
    ],
)
def test_a_sweep_reaches_nested_settings(tmp_path, entry, label, expected):
    report = tm.study.run(SMALL | {"algorithms": [entry]}, tmp_path)
    assert report.algorithms[-1] == label
    assert_same(report.result("ZDT1", label), direct(expected))


def test_a_label_of_earlier_releases_still_finds_its_column(tmp_path):
    former = "nsga3 variation={'name': 'de', 'rate': 0.5}"
    algorithms = ["nsga3", {"name": "nsga3", "variation": {"name": "de", "rate": 0.5}}]
    report = tm.study.run(SMALL | {"algorithms": algorithms, "baseline": former}, tmp_path)
    assert report.scores("ZDT1", former).equal(report.scores("ZDT1", "nsga3 variation=de(rate=0.5)"))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": "moead-de", "sweep": {"variation.scal": [1]}}, "did you mean 'scale'"),
        ({"name": "moead-tch", "sweep": {"variation.scale": [1]}}, "setting of SBX"),
        ({"name": "nsga3", "sweep": {"variation.scale": [1]}}, "setting of SBX"),
        ({"name": "moead-de", "sweep": {"variation.rate": [0.5, 7]}}, "rate is 7"),
        ({"name": "moead-de", "sweep": {"neighbours.size": [1]}}, "no setting size"),
        (NSGA2(), "Algorithm.from_pymoo"),
        ({"name": tm.Algorithm.from_pymoo(NSGA2()), "pop_size": 50}, "has 100"),
    ],
)
def test_a_wrong_column_is_refused_before_any_run(tmp_path, entry, message):
    with pytest.raises(ValueError, match=message):
        tm.study.run(SMALL | {"algorithms": ["nsga2", entry]}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_tables_say_why_a_name_and_an_object_differ_on_uf(tmp_path):
    report = tm.study.run(SMALL | {"problems": ["uf1"], "algorithms": ["nsga3", tm.NSGA3(), "nsga2"]}, tmp_path)
    assert_same(report.result("UF1", "nsga3"), direct(tm.NSGA3(variation=tm.DE()), tm.problems.UF1()))
    assert_same(report.result("UF1", "nsga2"), direct(tm.NSGA2(), tm.problems.UF1()))
    for name in ("tables.md", "tables.tex", "report.html"):
        text = (tmp_path / name).read_text()
        assert "DE in nsga3; SBX in NSGA3 and nsga2" in text and "DE is the operator of nsga3," in text


def test_own_and_pymoos_algorithms_are_kept_until_they_change(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "study.toml").write_text(STUDY)
    assert not tm.study.run(tmp_path / "study.toml", tmp_path / "out").failures
    report = tm.study.run(tmp_path / "study.toml", tmp_path / "out")
    assert (report.computed, report.reused) == (0, 16)
    exec(MINE, mine := {"__name__": "builtins"})
    own = tm.Recipe(20, survival=mine["Tilted"](4), mating=tm.components.Tournament(3))
    assert_same(report.result("ZDT1", "own survival.k=4"), direct(own, evaluations=200))
    assert_same(report.result("ZDT1", "mine.py:rival"), direct(mine["rival"], evaluations=200))
    assert report.result("DTLZ2 n_obj=4", "mine.py:fitted").F.shape == (2, 35, 4)
    text = (tmp_path / "out/tables.md").read_text()
    assert "Tilted(k=4)" in text and "PM(eta=20, prob=0.9)" in text and "joint front" not in text
    (tmp_path / "mine.py").write_text(MINE.replace("eta=20", "eta=21"))
    assert tm.study.run(tmp_path / "study.toml", tmp_path / "out").computed == 16


def test_a_changed_setting_of_pymoos_is_computed_again(tmp_path):
    def computed(**settings):
        return tm.study.run(SMALL | {"algorithms": [tm.Algorithm.from_pymoo(NSGA2(**settings))]}, tmp_path).computed

    changes = [{"mutation": PM(eta=20)}, {"mutation": PM(eta=20)}, {"mutation": PM(eta=21)}, {"n_offsprings": 50}]
    assert [computed(**change) for change in changes] == [2, 0, 2, 2]


def test_a_stated_setting_wins_over_what_an_earlier_release_stored(tmp_path):
    folder = shutil.copytree(ROOT / "tests/formats/3-own/study", tmp_path / "study")
    file = folder / "study.toml"
    file.write_text(file.read_text().replace('name = "nsga3"', 'name = "nsga3", inner_layer = true') + "figures = []\n")
    assert tm.study.run(file, folder).computed == 1
    cells = json.loads((folder / "study.json").read_text())["cells"]
    assert [cell["settings"]["algorithm"].get("inner_layer") for cell in cells] == [None, True]


def test_the_example_for_a_paper_is_a_sound_study():
    plan = read_plan(ROOT / "examples/journal_study/study.toml")
    assert len(plan.cells) == 42 and all(row.reference_kind == "true front" for row in plan.rows)
