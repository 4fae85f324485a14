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


def test_a_small_front_of_pipelines_gives_no_column_of_zeros():
    """The sizes were measured. They follow from model, pca and components, in a way that twelve rows cannot show."""
    rows = [
        (2.0, 203.462, "svc", False, 12, 9.963, 0.201, 12, 13, 0.803),
        (2.167, 87.599, "knn", True, 18, 0.165, 0.036, 6, 1, 53.622),
        (2.5, 78.527, "knn", True, 16, 0.14, 1.112, 2, 1, 99.9),
        (2.833, 73.991, "knn", True, 15, 0.046, 1.046, 10, 1, 5.144),
        (3.0, 69.455, "knn", True, 14, 0.068, 0.032, 10, 1, 0.179),
        (4.167, 48.416, "svc", True, 10, 4.999, 0.246, 18, 10, 0.079),
        (4.333, 40.304, "svc", True, 10, 17.337, 0.079, 13, 11, 0.0011),
        (5.0, 39.188, "svc", True, 9, 10.669, 0.061, 5, 8, 18.502),
        (6.0, 37.694, "knn", True, 7, 26.647, 0.745, 7, 4, 0.573),
        (7.333, 36.7, "svc", True, 8, 14.159, 0.041, 2, 6, 0.021),
        (7.833, 26.716, "ridge", True, 40, 706.704, 0.036, 13, 5, 0.336),
        (8.0, 6.114, "ridge", False, 17, 16.779, 2.235, 13, 1, 1.39),
    ]
    variables = {
        "model": tm.Choice(["svc", "tree", "knn", "ridge"]),
        "pca": tm.Choice([False, True]),
        "components": tm.Integer(2, 40),
        "C": tm.Real(0.01, 1000, log=True),
        "gamma": tm.Real(1e-3, 10, log=True),
        "depth": tm.Integer(2, 20),
        "k": tm.Integer(1, 15),
        "alpha": tm.Real(1e-3, 100, log=True),
    }
    problem = tm.Problem.from_variables(None, variables, n_obj=2, objective_names=["error", "size"])
    result = tm.Optimizer(
        problem, tm.MOEAD.surrogate(), known=pd.DataFrame(rows, columns=["error", "size", *variables])
    ).result()
    size = result.drivers()["size"]
    assert size.isna().all() or size[["model", "pca", "components"]].sum() > 0.1
