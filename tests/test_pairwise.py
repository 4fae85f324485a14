"""All pairs of features. A few rows run by default, and TORCHMOEAD_TEST_PAIRS=0,1,2 runs all rows of those seeds."""

import os

import pytest
from pairwise.checks import run_case
from pairwise.cover import cover, pairs_of, possible
from pairwise.factors import FACTORS

QUICK_ROWS = 8


def rows():
    if seeds := os.environ.get("TORCHMOEAD_TEST_PAIRS"):
        numbered = ((seed, each) for seed in seeds.split(",") for each in enumerate(cover(int(seed), FACTORS)))
        return [pytest.param(row, id=f"seed{seed}-row{number}") for seed, (number, row) in numbered]
    # Each kernel that no other test needs would take seconds to compile.
    quick = cover(0, FACTORS | {"backend": ["torch"]})
    return [pytest.param(next(quick), id=f"quick-row{number}") for number in range(QUICK_ROWS)]


@pytest.mark.parametrize("row", rows())
def test_a_search_keeps_its_promises_or_is_refused_up_front(row, tmp_path):
    print(row)
    if refusal := run_case(row, tmp_path):
        pytest.skip(f"refused: {refusal[:100]}")


def test_the_rows_cover_every_possible_pair():
    factors = {name: FACTORS[name] for name in ("drive", "style", "flag", "log")}
    covered = set().union(*map(pairs_of, cover(1, factors)))
    items = [(name, value) for name in sorted(factors) for value in factors[name]]
    assert covered == {(a, b) for a in items for b in items if a[0] < b[0] and possible(dict([a, b]))}


def with_known_points(**row):
    plain = {name: values[0] for name, values in FACTORS.items()}
    shared = {"backend": "torch", "dtype": "float32", "seeds": (3, 2**64 - 1), "pop": 7, "failures": "inf"}
    return plain | shared | {"start": "file", "preference": True} | row


def test_one_runs_random_stand_ins_leave_the_other_runs_alone(tmp_path):
    row = with_known_points(
        algorithm="default", kind="grid", style="named_dict", budget="long", n_obj=3, maximize="all"
    )
    assert run_case(row, tmp_path) is None


def test_known_points_cost_a_gradient_search_no_second_call(tmp_path):
    row = with_known_points(algorithm="default-batch", kind="subset", style="named", flag="differentiable")
    assert run_case(row | {"budget": "short", "rule": "inequality", "start": "arrays"}, tmp_path) is None
