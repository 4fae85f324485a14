"""Suggestions keep to the job, and none comes twice."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import torchmoead as tm

pytestmark = pytest.mark.filterwarnings("always::RuntimeWarning")  # the command line prints them
BISCUITS = (ROOT / "tests/formats/space-2/space.toml").read_text()
GRID = '[variables]\nbase = { options = ["A", "B", "C"] }\nsolvent = { options = ["w", "x", "y", "z"] }\n'
PAINT = "[variables]\nresin = { lower = 20, upper = 60 }\npigment = { lower = 5, upper = 35 }\n"
PAINT += "solvent = { lower = 10, upper = 50 }\ncure = { lower = 60, upper = 160, step = 10 }\n"
SHARES = ["resin", "pigment", "solvent"]
HUNDRED = f'[objectives]\npurity = "max"\ncost = "min"\n[[rules]]\nsum = {SHARES}\nequals = 100\n'
SPACES = {  # with the unit to which the lab weighs
    "free": (PAINT, 0.5),
    "mixture": (PAINT + HUNDRED, 1),
    "stepped mixture": (PAINT.replace(" }", ", step = 5 }", 3) + HUNDRED, 5),
}


def painted(rows):
    return rows.assign(
        purity=rows.resin + rows.cure / 10 - (rows.pigment - 20) ** 2 / 9, cost=6 * rows.resin + rows.cure
    )


def baked(rows):
    outputs = {"taste": rows.sugar + rows.fat / 2, "moisture": rows.flour / 4, "cost": rows.fat * 1.2}
    return rows.assign(**outputs, height=3 + rows.soda.fillna(0), spread=rows.fat / 5 + rows.sugar / 10)


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(list(SPACES)), st.integers(0, 999), st.sampled_from([0, 0.2]), st.sampled_from([0, 0.3]))
def test_no_experiment_comes_twice_however_the_sheet_is_kept(suggest, kind, seed, shift, blank):
    (space, unit), rng, sheet, seen = SPACES[kind], np.random.default_rng(seed), None, []
    for _ in range(4):
        rows = suggest(space, sheet, 6, "--seed", seed).rows
        assert len(rows) == 6 and rows.resin.between(20, 60).all() and rows.cure.isin(range(60, 161, 10)).all()
        assert rows.pigment.between(5, 35).all() and rows.solvent.between(10, 50).all()
        assert kind == "free" or np.allclose(rows[SHARES].sum(axis=1), 100, rtol=0, atol=1e-9)
        assert (rows[SHARES].round(1) == rows[SHARES]).all(axis=None)
        rows[SHARES] = (rows[SHARES] / unit).round() * unit
        seen += map(tuple, rows[[*SHARES, "cure"]].values)
        rows = painted(rows.assign(cure=rows.cure + shift, resin=rows.resin + shift * (unit == 5))).astype(object)
        for name in ("purity", "cost"):
            gaps = rng.random(6) < blank
            rows.loc[gaps, name] = rng.choice(["", "not measured", "failed"], gaps.sum())
        sheet = pd.concat([sheet, rows]).sample(frac=1, random_state=seed)[rng.permutation(rows.columns)]
    assert len(set(seen)) == 24


@pytest.mark.parametrize("algorithm", ["surrogate", "adaptive"])
def test_a_rounded_opening_is_not_replayed(suggest, algorithm):
    space = PAINT + "additive = { lower = 0, upper = 5 }\n"
    first = (suggest(space, None, 8, "--algorithm", algorithm).rows.iloc[:, :5] * 2).round() / 2
    second = suggest(space, painted(first), 8, "--algorithm", algorithm).rows.iloc[:, :5]
    assert np.abs(first.values[:, None] - second.values).max(axis=-1).min() > 1


@pytest.mark.parametrize("way", ["known", "tell_frame"])
def test_nor_is_it_in_python(way):
    problem = tm.Problem(None, 0, [40] * 5, n_obj=2)
    first = (tm.Optimizer(problem, tm.MOEAD.surrogate()).ask_frame(8) * 2).round().fillna(1) / 2
    optimizer = tm.Optimizer(problem, tm.MOEAD.surrogate(), known=first if way == "known" else None)
    if way == "tell_frame":
        optimizer.tell_frame(first)
    assert np.abs(first.values[:, None, :5] - optimizer.ask_frame(8).values[:, :5]).max(axis=-1).min() > 5


@pytest.mark.parametrize("algorithm", ["surrogate", "adaptive"])
def test_a_space_that_is_used_up_gives_what_is_left(suggest, algorithm):
    every = pd.DataFrame(itertools.product("ABC", "wxyz"), columns=["base", "solvent"])
    every = every.assign(purity=every.index * 7 % 12, cost=every.index * 5 % 11)
    done = suggest(GRID, every[:10], 5, "--algorithm", algorithm)
    assert sorted(done.out.split()[1:]) == ["C,y,,", "C,z,,"] and "the space is used up, so just 2 of 5" in done.err
    assert suggest(GRID, every, 5, "--algorithm", algorithm).rows.empty
    done = suggest(GRID, every[:10], 5, "--algorithm", algorithm, "--noisy")
    assert len(done.rows) == 5 and "3 of these experiments repeat" in done.err


def test_the_last_points_of_a_grid_are_found_in_python():
    problem = tm.Problem.from_variables(None, dict.fromkeys("abc", tm.Integer(0, 5)), n_obj=2)
    every = pd.DataFrame(itertools.product(range(6), repeat=3), columns=list("abc")).sample(frac=1, random_state=0)
    optimizer = tm.Optimizer(problem, tm.MOEAD.surrogate(), known=every[3:].assign(f1=every.a, f2=every.b - every.a))
    assert len(optimizer.ask_frame(3).merge(every[:3])) == 3
    with pytest.warns(RuntimeWarning, match="used up, so 2 of these"):
        optimizer.ask_frame(2)


def test_a_job_with_every_key_finds_recipes_within_its_limits(suggest):
    sheet = None
    for _ in range(3):
        rows = suggest(BISCUITS, sheet, 8).rows
        assert (rows.flour + rows.fat + rows.sugar == 100).all() and (rows.fat <= 2 * rows.sugar).all()
        assert (rows.soda.isna() == (rows.raising == "none")).all()
        sheet = pd.concat([sheet, rows := baked(rows)])
    good = rows[rows.spread.between(5, 7) & (rows.cost <= 30)]
    assert len(good) >= 6 and (good.moisture == 12).any()


@pytest.mark.parametrize("rounds", [0, 2])
def test_held_variables(suggest, rounds):
    sheet = baked(suggest(BISCUITS, None, 8 * rounds).rows) if rounds else None
    rows = suggest(BISCUITS, sheet, 5, "--fix", "fat=20", "--fix", "raising = soda", "--fix", "soda=0.1234").rows
    assert (rows.fat == 20).all() and (rows.soda == 0.1234).all() and (rows.raising == "soda").all()
    assert (rows.flour + rows.sugar == 80).all() and rows.flour.nunique() == 5
    assert suggest(BISCUITS, sheet, 3, "--fix", "raising=none", "--fix", "soda=1").rows.soda.isna().all()
    rows = suggest(PAINT + HUNDRED, None, 4, "--fix", "resin=33.333").rows
    assert (rows.resin == 33.333).all() and np.allclose(rows[SHARES].sum(axis=1), 100, rtol=0, atol=1e-9)


def test_a_held_variable_is_written_as_in_a_sheet(suggest):
    space = '[variables]\n"Cure (°C)" = { lower = 1, upper = 2000 }\nx = { lower = 0, upper = 1 }\n'
    assert (suggest(space, None, 2, "--fix", "cure=87,5").rows["Cure (°C)"] == 87.5).all()
    assert "write NAME=VALUE" in suggest(space, None, 2, "--fix", "Cure (K)=300", status=2).err
    assert "decimal point" in suggest(space, None, 2, "--fix", "cure=1,250", status=2).err


@pytest.mark.parametrize(("done", "running", "wanted"), [(3, 5, 1), (6, 0, 2), (7, 1, 0), (8, 0, 0)])
def test_the_models_do_not_wait_for_a_straggler_and_say_when_they_do_wait(suggest, done, running, wanted):
    space = "[variables]\n" + "".join(f"{name} = {{ lower = 0, upper = 1 }}\n" for name in "xyz")
    sheet = pd.DataFrame(np.random.default_rng(0).random((done + running, 3)).round(2), columns=list("xyz"))
    sheet = sheet.assign(purity=(sheet.x - 3 * sheet.y - 3 * sheet.z)[:done], cost=sheet.x[:done])
    said = suggest(space, sheet[::-1], 4)
    assert (said.rows.y + said.rows.z < 0.2).all() == (not wanted)
    assert f"only fill gaps; finish {wanted} more" in said.err if wanted else "gaps" not in said.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["fat=20.5"], "cannot take"),
        (["fat=36"], "cannot take"),
        (["soda=0"], "cannot take"),
        (["raising=yeast"], "one of none, soda"),
        (["butter=3"], "write NAME=VALUE"),
        (["fat=20", "--fix", "fat=21"], "two values"),
        (["flour=70", "--fix", "fat=35"], "with the values of --fix, no point"),
        (["fat=20", "--algorithm", "adaptive"], "need the surrogate"),
    ],
)
def test_what_cannot_be_held(suggest, flags, message):
    assert message in suggest(BISCUITS, None, 2, "--fix", *flags, status=2).err


def test_only_candidates_are_suggested_and_the_best_come_first(suggest):
    space, rng = "[variables]\nx = { lower = 0, upper = 1 }\ny = { lower = 0, upper = 1 }\n", np.random.default_rng(0)
    listed = pd.DataFrame(rng.random((300, 2)).round(6), columns=["y", "x"])
    sheet = listed[:15].assign(purity=listed.x - 5 * (listed.y - 0.3) ** 2, cost=listed.x)
    rows = suggest(space, sheet, 5, "--candidates", "list.csv", list_csv=listed.to_csv(index=False)).rows
    assert len(rows.merge(listed[15:])) == 5 and (rows.y - 0.3).abs().max() < 0.1
    done = suggest(space, sheet, 5, "--candidates", "list.csv", list_csv=listed[:17].to_csv(index=False) + "0.5,3\n")
    assert len(done.rows.merge(listed[15:17])) == len(done.rows) == 2
    places = done.rows[["y", "x"]].merge(listed.reset_index())["index"]
    assert f"list.csv: the suggestions are its rows {places[0] + 2}, {places[1] + 2}\n" in done.err
    assert "row 19: column 'x' holds '3'" in done.err and "the list of candidates is used up" in done.err
    assert "never written" in suggest(space, None, 1, "--candidates", "list.csv", "--out", "list.csv", status=2).err


def test_predictions_are_in_the_users_terms_and_can_be_pasted(suggest):
    sheet = baked(suggest(BISCUITS, None, 20).rows)
    done = suggest(BISCUITS, sheet, 4, "--predict")
    truth = baked(done.rows)
    for name in ("taste", "moisture", "cost", "spread"):
        misses = (done.rows[f"predicted {name}"] - truth[name]).abs()
        assert (misses <= 3 * done.rows[f"error of predicted {name}"]).all() and misses.max() < 0.02 * truth[name].max()
    for _ in range(2):
        again = suggest(BISCUITS, pd.concat([sheet, done.rows]), 2, "--predict", "--out", "next.csv")
    assert "20 done, 0 failed, 4 running" in again.err and list(pd.read_csv("next.csv")) == list(done.rows)
    assert "cells are empty" in suggest(BISCUITS, sheet[:2], 1, "--predict").err


def test_a_limit_on_an_objective_shares_its_column(suggest):
    space = PAINT + '[objectives]\npurity = "max"\ncost = "min"\n[constraints]\ncost = "<= 300"\n'
    first = suggest(space, None, 12).rows
    assert list(first)[4:] == ["purity", "cost"]
    assert (painted(suggest(space, painted(first), 4).rows).cost <= 300).all()


def test_a_space_of_format_1_and_one_of_a_later_format(suggest):
    space = f'format = 1\n{PAINT}[objectives]\na = "max"\nb = "min"\n[constraints]\ng = "<= 0"\nh = "== 0"\n'
    assert list(suggest(space, None, 1).rows)[4:] == ["a", "b", "g", "h"]
    assert "upgrade" in suggest(space.replace("format = 1", "format = 3"), None, 1, status=2).err
    assert not Path("sheet.csv").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"<= 30"', '"< 30"', 'write "<= NUMBER"'),
        ('"<= 30"', '"<= 30,5"', "with a decimal point"),
        ('"<= 30"', '"== 30"', "give it a window"),
        ('"max"', '"mix"', 'give the direction "min" or "max"'),
        ("lower = 5, upper = 7", "lower = 7, upper = 5", "leave no room"),
        ('"fat", "sugar"]', '"fat", "salt"]', "rule 1: 'salt' is no variable"),
        ("equals = 100", "equals = 100.5", "no point on the variables' steps within the bounds holds rule 1;"),
        ("equals = 100", "equal = 100", "either equals"),
    ],
)
def test_a_mistake_in_a_space_gets_no_hint_with_another_meaning(suggest, old, new, message):
    said = suggest(BISCUITS.replace(old, new), None, 1, status=2).err
    assert message in said and "did you mean" not in said


@pytest.mark.parametrize(("ends", "most_long"), [("equals = 77.77", 1), ("upper = 77.77", 0), ("lower = 200", 0)])
def test_rounding_holds_a_rule_with_awkward_coefficients(suggest, ends, most_long):
    rule = f"sum = {{ resin = 0.3333, pigment = 1.7, solvent = 3 }}\n{ends}\n"
    rows = suggest(PAINT + HUNDRED.split("sum")[0] + rule, None, 12).rows[SHARES]
    excess = rows @ [0.3333, 1.7, 3] - float(ends.split()[-1])
    assert {"equals": excess.abs(), "upper": excess, "lower": -excess}[ends.split()[0]].max() <= 1e-8
    assert len(rows) == 12 and (rows.round(1) != rows).sum(axis=1).max() <= most_long
