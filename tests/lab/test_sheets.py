"""Every row of a sheet counts, and every command reads it alike."""

import io
import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT

import torchmoead as tm

pytestmark = pytest.mark.filterwarnings("always::RuntimeWarning")  # the command line prints them
SPACE = "[variables]\nT = { lower = 20, upper = 80 }\ndose = { lower = 0, upper = 1 }\n"
TWO = '[objectives]\npurity = "max"\ncost = "min"\n'
THREE = "T,dose,purity,cost\n30,0.2,70,3\n50,0.5,81,5\n70,0.9,92,8\n"
LIMITED = (
    SPACE + '[objectives]\npurity = "max"\nwater = { target = 12 }\n[constraints]\nspread = { lower = 5, upper = 7 }\n'
)


def page_data(path="sheet.html"):
    text = Path(path).read_text(encoding="utf-8")
    data = json.loads(text.split('type="application/json">', 1)[1].split("</script>", 1)[0])
    return {column["name"]: column for column in data["columns"]}


def test_rows_just_past_a_bound_or_between_steps_are_done(suggest):
    space = "[variables]\nT = { lower = 20, upper = 80, step = 5 }\ndose = { lower = 0.5, upper = 2.5 }\n"
    sheet = "T,dose,purity,cost\n30,0.497,40,1\n70,2.51,97,9\n50.2,1.2,66,4\n60,2.49,90,8\n"
    counts = "sheet.csv: 4 done, 0 failed, 0 running (among the done: 3 outside the space)\n"
    assert suggest(space, sheet, 2).err.startswith(counts)
    assert "row 6: column 'dose' holds '25'" in suggest(space, sheet + "60,25,90,8\n", 2).err


def test_all_rows_of_a_published_sheet_are_used(suggest, lab, data):
    sheet = (data / "campaigns/reizman_suzuki_case_1.csv").read_text()
    table = pd.read_csv(io.StringIO(sheet), skiprows=[1])
    space = f"""[variables]
        catalyst = {{ options = {sorted(set(table.catalyst))} }}
        t_res = {{ lower = 60, upper = 600 }}
        temperature = {{ lower = 30, upper = 110 }}
        catalyst_loading = {{ lower = 0.5, upper = 2.5 }}
        [objectives]\nton = "max"\nyld = "max"\n"""
    done = suggest(space, sheet, 4)
    assert (
        "sheet.csv: 96 done, 0 failed, 0 running (among the done: 30 outside" in done.err
        and done.rows.catalyst_loading.between(0.5, 2.5).all()
    )
    lab("explore", "sheet.csv", "--space", "space.toml")
    best, shown = table.loc[table.yld.idxmax()], page_data()
    assert shown["catalyst_loading"]["values"][shown["yld"]["values"].index(best.yld)] == best.catalyst_loading > 2.5


def test_a_thermometer_that_is_a_little_off_changes_little(suggest):
    space = "[variables]\nT = { lower = 20, upper = 80, step = 5 }\ndose = { lower = 0, upper = 1 }\n"
    rng = np.random.default_rng(0)
    T, dose = rng.choice(range(20, 81, 5), 20) + 0.2, rng.random(20)
    sheet = pd.DataFrame({"T": T, "dose": dose, "purity": dose - (T - 65) ** 2 / 500, "cost": dose})
    assert (suggest(space, sheet, 3).rows["T"] == 65).all()


@pytest.mark.filterwarnings("ignore")
def test_good_rows_that_lack_one_measurement_do_not_push_suggestions_away():
    problem = tm.Problem(None, 0, [1, 1], n_obj=2, variable_names=["x", "y"], objective_names=["a", "b"])

    def measured(d):
        return d.assign(a=(d.x - 0.2) ** 2 + (d.y - 0.3) ** 2, b=(d.x - 0.6) ** 2 + (d.y - 0.3) ** 2)

    def distance(rows):
        optimizer = tm.Optimizer(problem, tm.MOEAD.surrogate(), seeds=range(3))
        optimizer.tell_frame(pd.concat([others, rows]))
        assert optimizer.evaluations == 14 + len(rows)
        return (optimizer.ask_frame(6).y - 0.3).abs().median(), optimizer.result().failures.max()

    others = measured(pd.DataFrame(np.random.default_rng(0).random((14, 2)), columns=["x", "y"]))
    good = measured(pd.DataFrame({"x": [0.25, 0.35, 0.45, 0.55], "y": [0.33, 0.27, 0.33, 0.27]}))
    (deleted, _), (partial, failures) = distance(good[:0]), distance(good.assign(b="not measured"))
    assert partial <= deleted + 0.02 and failures == 0


@pytest.mark.parametrize("flags", [(), ("--noisy",)])
def test_the_models_learn_from_rows_of_which_none_is_whole(suggest, flags):
    T, dose = np.random.default_rng(1).random((2, 30)) * [[60], [1]] + [[20], [0]]
    sheet = pd.DataFrame({"T": T, "dose": dose, "purity": 9 * dose - (T - 55) ** 2 / 40, "cost": 5 * dose}).astype(
        object
    )
    sheet.loc[::2, "purity"], sheet.loc[1::2, "cost"] = "Not measured", "not measured"
    done = suggest(SPACE, sheet, 3, *flags)
    assert "30 partly measured" in done.err and "warning" not in done.err
    assert (done.rows["T"] - 55).abs().median() < 3


@pytest.mark.parametrize(
    ("cells", "counts", "hint"),
    [
        ("PENDING,PENDING", "0 failed, 1 running", False),
        ("75,", "0 failed, 1 running", True),
        ("75,n/a", "1 failed, 0 running", True),
        ("75,failed", "1 failed, 0 running", False),
        ("n/a,n/a", "1 failed, 0 running", False),
    ],
)
def test_what_stands_in_the_place_of_a_value(suggest, cells, counts, hint):
    done = suggest(SPACE, f"{THREE}25,0.1,{cells}\n", 1)
    assert f"3 done, {counts}" in done.err and ("'not measured'" in done.err) == hint


def test_frames_in_a_loop_get_that_hint_once():
    problem = tm.Problem(None, 0, [1, 1], n_obj=2, objective_names=["a", "b"])
    optimizer = tm.Optimizer(problem, tm.MOEAD.surrogate())
    with warnings.catch_warnings(record=True, action="default") as caught:
        for count in (1, 2):
            optimizer.tell_frame(optimizer.ask_frame(count).assign(a=1.0, b=np.nan))
    assert sum("'not measured'" in str(each.message) for each in caught) == 1


def test_the_page_of_a_result_has_its_doubts():
    result = tm.minimize(tm.problems.ZDT1(), evaluations=1000, seeds=range(5))
    doubt = str(result).splitlines()[1]
    assert "still improving" in doubt and json.dumps(doubt) in result.explore()


def test_statuses_flags_percentages_and_a_second_header(suggest):
    space = SPACE + "stirred = { options = [false, true] }\n"
    rows = ["yes,COMPLETED,71.5%,3", "no,ABANDONED,80%,2", "No,RUNNING,,", "Yes,TrialStatus.FAILED,,"]
    sheet = "T,dose,stirred,trial_status,purity,cost\n°C,g,,,%,EUR\n"
    sheet += "".join(f"{30 + 9 * k},0.{k + 2},{row}\n" for k, row in enumerate(rows))
    assert suggest(space, sheet, 1).err.startswith("sheet.csv: 1 done, 2 failed, 1 running\n")


@pytest.mark.parametrize("word", ["error", "x", "-", "failed", "pending", "not measured"])
def test_explore_knows_the_words_too(lab, word):
    lab("explore", "sheet.csv", "--columns", "purity", "cost", "--maximize", 1, sheet_csv=f"{THREE}1,1,{word},{word}\n")
    assert sorted(page_data()["purity"]["values"]) == [70, 81, 92]


def test_a_table_of_dakota_with_its_constraint(lab):
    table = "%eval_id interface x1 x2 obj_fn_1 obj_fn_2 nln_ineq_con_1\n1 NO_ID 0.1 0.3 1 3 -0.5\n"
    table += "2 NO_ID 0.5 0.2 2 2 -0.1\n3 NO_ID 0.9 0.6 3 1 -0.2\n4 NO_ID 0.4 0.9 0.5 0.5 0.7\n"
    assert "are obj_fn_1 (min), obj_fn_2 (min);" in lab("explore", "table.dat", table_dat=table).out
    flags = "--reference", "front.csv", "--reference-point", 4, 4, "--json"
    assert '"hypervolume": 6.0' in lab("score", "table.dat", *flags, front_csv="obj_fn_1,obj_fn_2\n1,3\n2,2\n3,1\n").out


def test_explore_and_score_keep_to_the_limits_and_the_target(lab):
    sheet = "T,dose,purity,water,spread,batch\n30,0.2,70,12.5,5,GOOD-A\n82,0.4,80,10,7,GOOD-B\n50,0.5,99,12,7.01,WIDE\n"
    sheet += "60,0.6,75,3,6,DRY\n70,0.1,99,12,not measured,UNSURE\n75,0.3,failed,,,BURNT\n"
    said = lab("explore", "sheet.csv", "--space", "space.toml", space_toml=LIMITED, sheet_csv=sheet).out
    shown = page_data()
    assert shown["batch"]["options"] == ["GOOD-A", "GOOD-B"] and "1 break a limit" in said
    assert sorted(shown["T"]["values"]) == [30, 82] and sorted(shown["water"]["values"]) == [10, 12.5]
    assert shown["spread"]["limits"] == [5, 7]
    for reference in ("sheet.csv", "front.csv"):
        flags = "--space", "space.toml", "--reference", reference, "--reference-point", 60, 4, "--json"
        scores = json.loads(lab("score", "sheet.csv", *flags, front_csv="water,purity\n12.5,70\n10,80\n").out)
        (run,) = scores["files"][0]["runs"]
        assert run["hypervolume"] == 10 * 3.5 + 10 * 2 and run["igd"] == 0
    assert "leave out --maximize" in lab("explore", "sheet.csv", "--space", "space.toml", "--maximize", 1, status=2).err


def test_under_noise_the_page_shows_estimates_and_not_the_luckiest_rows(lab):
    rng = np.random.default_rng(0)
    T, dose = 20 + 60 * rng.random(80), rng.random(80)
    sheet = pd.DataFrame({"T": T, "dose": dose, "purity": 10 * dose + rng.normal(0, 1, 80), "cost": dose})
    files = {"space_toml": SPACE + '[objectives]\npurity = "max"\ncost = "min"', "sheet_csv": sheet.to_csv(index=False)}
    luck = []
    for flags in ((), ("--noisy",)):
        lab("explore", "sheet.csv", "--space", "space.toml", *flags, **files)
        luck.append(np.mean(np.array(page_data()["purity"]["values"]) - 10 * np.array(page_data()["dose"]["values"])))
    assert luck[0] > 0.7 and abs(luck[1]) < 0.3 and "standard error of purity" in page_data()


def test_suggestions_come_in_the_sheets_own_form(suggest):
    sheet = "note;cost;dose;T;purity\na;12,5;0,12;25,5;71,5\n;23,1;0,3;60;88,2\n;31,4;0,55;45;80,1\n"
    header, rows = suggest(SPACE, sheet, 2).out.split("\n", 1)
    assert header == "note;cost;dose;T;purity" and "." not in rows and max(map(len, rows.split(";"))) <= 5
    assert "3 done, 0 failed, 2 running" in suggest(SPACE, sheet + rows, 1).err


def test_a_decimal_comma_can_be_asked_for_before_there_is_a_sheet(suggest):
    out = suggest(SPACE, None, 3, "--decimal", ",").out
    assert out.startswith("T;dose;purity;cost\n") and "." not in out
    assert "3 running" in suggest(SPACE, out, 1).err


def test_a_flag_is_suggested_in_the_sheets_own_words(suggest):
    sheet = "T,dose,stirred,purity,cost\n30,0.2,yes,70,3\n50,0.5,no,81,5\n"
    assert set(suggest(SPACE + "stirred = { options = [false, true] }\n", sheet, 6).rows.stirred) == {"yes", "no"}


def test_suggestions_as_a_workbook(suggest):
    space = SPACE + 'base = { options = ["=1+1", "B"] }\nstirred = { options = [false, true] }\n'
    expected = suggest(space, None, 6).rows
    for _ in range(2):  # the second replaces the first
        suggest(space, None, 6, "--out", "next.xlsx", "--decimal", ",")
    found = pd.read_excel("next.xlsx")
    assert found[["T", "dose", "stirred"]].equals(expected[["T", "dose", "stirred"]])
    assert set(found.base) == {"=1+1", "B"} and found.purity.isna().all()


@pytest.mark.parametrize(("form", "warns"), [("0.0%", True), ('0.00"%"', False), ("General", False)])
def test_percentages_that_a_workbook_stores_as_shares_get_a_warning(lab, form, warns):
    book = openpyxl.Workbook()
    for row in (["T", "dose", "purity", "water", "spread"], [30, 0.2, 70, 0.09, 6], [40, 0.3, 80, 0.12, 6]):
        book.active.append(row)
    book.active["D2"].number_format = book.active["D3"].number_format = form
    book.save("sheet.xlsx")
    said = lab("explore", "sheet.xlsx", "--space", "space.toml", space_toml=LIMITED).err
    assert ("'water' are read as shares of 1, so 9% in row 2 counts as 0.09" in said) == warns


def test_a_sum_that_is_far_off_gets_a_warning(suggest):
    space = "[variables]\na = { lower = 0, upper = 100 }\nb = { lower = 0, upper = 100 }\n"
    space += '[objectives]\npurity = "max"\ncost = "min"\n[[rules]]\nsum = ["a", "b"]\nequals = 100\n'
    said = suggest(space, "a,b,purity,cost\n30,72,1,2\n60,4,2,3\n", 1).err
    assert "sheet.csv: row 3 misses rule 1 by" in said and "2 done" in said


def test_a_cell_that_is_no_number_is_told_the_words(suggest):
    assert "write 'not measured'" in suggest(SPACE, THREE + "25,0.1,<0.1,4\n", 1, status=2).err


def test_sheets_are_scored_by_their_fronts_and_need_no_reference(lab):
    files = {"space_toml": SPACE + TWO, "early_csv": THREE, "late_csv": THREE + "40,0.4,85,4\n45,0.1,60,9\n"}
    for flags in ((), ("--reference", "late.csv")):
        said = lab("score", "early.csv", "late.csv", "--space", "space.toml", *flags, "--json", **files).out
        early, late = (each["runs"][0] for each in json.loads(said)["files"])
        assert json.loads(said)["reference_points"] == late["points"] == 3 and late["igd"] == 0
        assert early["igd"] == pytest.approx(np.hypot(85 - 81, 5 - 4) / 3)
    empty = {"space_toml": LIMITED, "wide_csv": "T,dose,purity,water,spread\n30,0.2,70,12,9\n"}
    assert "no finished row" in lab("score", "wide.csv", "--space", "space.toml", status=2, **empty).err


def test_the_page_shows_numbers_as_written_and_accounts_for_every_row(lab):
    space = LIMITED.replace("lower = 0, upper = 1", "lower = 1, upper = 5000, log = true")
    sheet = "T,dose,purity,water,spread\n30,202,70,12,6\n40,196,80,13,6\n50,3,not measured,12,6\n60,4,,,9\n"
    said = lab("explore", "sheet.csv", "--space", "space.toml", space_toml=space, sheet_csv=sheet).out
    assert sorted(page_data()["dose"]["values"]) == [196, 202]
    assert "4 done" in said and "1 break a limit; 1 are left out for lack of a value" in said


def test_any_name_is_printed_where_the_output_has_a_windows_encoding(suggest, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    suggest('[variables]\n"Δ温度" = { options = ["α", "β"] }\n', None, 2)
    lines = stream.buffer.getvalue().decode("utf-8-sig").splitlines()
    assert sorted(lines) == sorted(["Δ温度,purity,cost", "α,,", "β,,"])


def test_the_manual_ends_at_the_recipes_that_it_names(lab):
    page = (ROOT / "docs/lab.md").read_text()
    files = {name.replace(".", "_"): text for name, text in re.findall(r"```\w+ file=(\S+)\n(.*?)```", page, re.DOTALL)}
    lab("explore", "sheet.csv", "--space", "space.toml", **files)
    shown = (page_data()[name]["values"] for name in ("flour", "fat", "sugar", "minutes", "taste", "moisture"))
    named = [tuple(map(float, row.split(" | "))) for row in re.findall(r"^\| (\d.*) \|$", page, re.MULTILINE)]
    assert sorted(zip(*shown, strict=True)) == named and len(named) == 2
