import json
import re

import numpy as np
import pandas as pd
import pytest

import torchmoead as tm
from torchmoead.explorer.designs import Designs
from torchmoead.explorer.drivers import driver_shares


def shares_of(objectives, **variables):
    listed = [
        [(name, list(values)) for name, values in each.items()] for each in (dict(enumerate(objectives)), variables)
    ]
    return pd.DataFrame(driver_shares(Designs(listed[0], (False, False), listed[1], [])), index=list(variables))


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.S)[1])


@pytest.mark.parametrize("count", [4, 60])
def test_what_no_variable_explains_is_unknown(count):
    hidden, noise = np.random.default_rng(0).random((2, count)).tolist()
    assert shares_of([hidden, [1 - each for each in hidden]], noise=noise).isna().all().all()


def test_a_variable_that_varies_only_among_dominated_designs_gets_no_credit():
    x, waste = np.tile(np.linspace(0, 1, 20), 2), np.repeat([0.0, 5.0], 20)
    shares = shares_of([x + waste, 1 - x + waste], x=x, waste=waste, rounded=0.3 * (1 + 1e-15 * x))
    assert (shares.loc["x"] > 0.95).all() and (shares.loc[["waste", "rounded"]] == 0).all().all()


def test_none_is_an_option_like_any_other():
    depth = [None, 3, 5] * 10
    y = np.array([9 if each is None else each for each in depth]) + np.linspace(0, 0.1, 30)
    assert (shares_of([y, -y], depth=depth).loc["depth"] > 0.95).all()


def test_a_conditional_variable_counts_only_where_it_is_active():
    def objectives(v):
        place = v["x"] if v["kind"] == "a" else 1 + v["y"]
        return place + (v.get("tone") == "dull"), 2 - place + (v.get("tone") == "dull")

    variables = {"kind": tm.Choice(["a", "b"]), "x": tm.Real(0, 1, when={"kind": "a"})}
    variables |= {"y": tm.Real(0, 1, when={"kind": "b"}), "tone": tm.Choice(["", "dull"], when={"kind": "b"})}
    result = tm.minimize(tm.Problem.from_variables(objectives, variables, n_obj=2, pointwise=True), evaluations=1500)
    shares = result.drivers()["f1"]
    # Of the variance of 1/3, a quarter lies between the kinds, and 1/24 within each.
    np.testing.assert_allclose(shares, [0.75, 0.125, 0.125, 0], atol=0.06)
    assert shares["tone"] == 0
    columns = {column["name"]: column for column in data_of(result.explore())["columns"]}
    is_a = [columns["kind"]["options"][each] == "a" for each in columns["kind"]["values"]]
    assert [each is not None for each in columns["x"]["values"]] == is_a and "options" not in columns["x"]
    assert [each is None for each in columns["tone"]["values"]] == is_a and columns["tone"]["options"] == [""]


def test_the_page_holds_unknown_shares():
    problem = tm.Problem.from_variables(lambda v: (v["n"], -v["n"]), {"n": tm.Integer(0, 2)}, n_obj=2, pointwise=True)
    assert data_of(tm.minimize(problem, evaluations=100).explore())["drivers"] == [[None, None]]
