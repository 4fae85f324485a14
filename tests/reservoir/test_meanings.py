"""Units and times give the right value or a question, in fixed spellings and in random ones."""

from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import torchmoead as tm
from torchmoead.io.table import Table
from torchmoead.reservoir import readers, units
from torchmoead.study import planning

FOOT, ACRE_FOOT = 0.3048, 1233.48183754752
FACTORS = {
    "flow": {
        "Q [l/s]": 1e-3, "Inflow (ML/d)": 1e3 / 86400, "inflow_ML_day": 1e3 / 86400, "Flow, kcfs": 1e3 * FOOT**3,
        "inflow (1000 cfs)": 1e3 * FOOT**3, "Q (m³ s⁻¹)": 1, "Ankang inflow m^3/s": 1, "InflowCms": 1,
        "Q (m3/h)": 1 / 3600,
        "Discharge (cubic feet per second)": FOOT**3, "inflow (m3/s x 1000)": 1e3, "Inflow (daily mean) [cumecs]": 1,
    },
    "storage": {
        "V (GL)": 1e6, "Storage (km³)": 1e9, "Storage (thousand acre-feet)": 1e3 * ACRE_FOOT,
        "storage_taf": 1e3 * ACRE_FOOT,
        "Storage (1,000 ac-ft)": 1e3 * ACRE_FOOT, "V (×10^3 m3)": 1e3, "Inhalt (Tsd. m³)": 1e3, "storage_1e6_m3": 1e6,
        "库容(亿立方米)": 1e8, "库容（万m³）": 1e4, "Storage ('000 ML)": 1e6, "Volume (Mio. m³)": 1e6,
        "V (10⁹ m³)": 1e9,
    },
    "level": {"Elevation (ft NAVD88)": FOOT, "Level (m a.s.l.)": 1, "Level (mAHD)": 1,
              "Stage, feet above MSL": FOOT, "W (cm)": 0.01, "h (m.s.n.m.)": 1},
}  # fmt: skip
DOUBTFUL = [
    "V (tys. m3)",
    "V (mil m3)",
    "storage_lakh_m3",
    "Storage x1000 (m3)",
    "V (10^-3 m3)",
    "V (m3/1000)",
    "V (тыс. м3)",
    "V (5 m3)",
]


@pytest.mark.parametrize(("kind", "header"), [(kind, header) for kind in FACTORS for header in FACTORS[kind]])
def test_a_unit(kind, header):
    assert units.in_header(kind, header).factor == pytest.approx(FACTORS[kind][header])


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "mine.csv"

    def make(content):
        path.write_text(content, encoding="utf-8")
        return Table(path)

    return make


@pytest.mark.parametrize("header", DOUBTFUL)
def test_an_unknown_word_beside_a_unit_is_asked_about_and_the_flag_wins(table, header):
    curve = table(f"level (ft),{header}\n1,10\n2,20\n")
    with pytest.raises(ValueError, match="--storage-unit"):
        readers.read_curve(curve)
    found = readers.read_curve(curve, storage_unit="2.5 ML", level_unit="m")
    assert [*found.x, *found.y] == [1, 2, 25_000, 50_000]


def test_a_line_above_the_header_lends_no_unit(table):
    with pytest.raises(ValueError, match="--flow-unit"):
        readers.read_inflow(table("Bankfull flow,m3/s\nTime,Inflow\n0,1\n6,2\n"))


SPELLINGS = {
    "Date,Time": ["%d%b%Y,%H%M", "%d %B %Y,%H:%M", "%Y-%m-%d,%H%M", "%Y%m%d,%I:%M %p", "%d-%b-%y,%H:%M:%S"],
    "Date": ["%d%b%Y %H%M", "%d%b%Y:%H%M", "%Y/%m/%d %H:%M", "%d.%m.%y %H:%M", "%m/%d/%Y %H:%M",
             "%y-%m-%d %H:%M", "%Y%m%d%H%M", "%Y-%m-%dT%H:%M+02:00"],
    "YEAR,MO,DD,HH,MM": ["%Y,%m,%d,%H,%M", "%y,%b,%d,%H,%M"],
    "Tag,Monat,Jahr,Uhrzeit": ["%d,%m,%Y,%H:%M"],
    "year,doy,hhmm": ["%Y,%j,%H%M"],
    "Time": ["%H:%M", "%H%M", "%I:%M %p"],
}  # fmt: skip


@settings(max_examples=400)
@given(
    st.sampled_from([(header, form) for header, forms in SPELLINGS.items() for form in forms]),
    st.datetimes(datetime(2001, 1, 1), datetime(2040, 1, 1)),
    st.sampled_from([0.25, 1, 3, 6, 12]),
    st.integers(3, 30),
    st.sampled_from([str, str.upper, str.lower]),
)
def test_times_give_their_hours_or_a_question(table, spelling, start, step, count, case):
    (header, form), start = spelling, start.replace(minute=0, second=0, microsecond=0)
    rows = [f"{start + timedelta(hours=step * row):{form}},{row}" for row in range(count)]
    try:
        hours = readers.read_inflow(table(case("\n".join([f"{header},inflow (m3/s)", *rows])))).x
    except ValueError as error:
        assert "may be" in str(error) and ("%y" in form or "%m/" in form or form == "%H%M")
    else:
        np.testing.assert_allclose(hours, step * np.arange(count), atol=1e-6)


def test_a_date_without_separators_counts_beside_its_time(table):
    daily = table("Date,Time,inflow (m3/s)\n01Jan2001,0600,1\n02Jan2001,0700,2\n03Jan2001,0800,3\n")
    assert readers.read_inflow(daily).x.tolist() == [0, 25, 50]


@pytest.mark.parametrize(
    ("times", "message", "options", "last"),
    [
        ("Time 0 600 1200", "HHMM", {"time_unit": "hhmm"}, 12),
        ("Date 01/02/21 01/03/21 01/04/21", "day first or month first", {"day_first": False}, 48),
        ("Date 2001-03-01 2002-03-01 2003-03-01", "365 days apart", {"max_gap_hours": 9000}, 17_520),
        ("Year 2001 2002 2003", "years", {"time_unit": "d"}, 48),
        ("Time_(weeks) 0 1 2", "weeks", {"time_unit": "7d"}, 336),
    ],
)
def test_a_doubtful_time_is_asked_about_and_a_flag_settles_it(table, times, message, options, last):
    header, *cells = times.split()
    inflow = table("\n".join([f"{header},inflow (m3/s)", *(f"{cell},5" for cell in cells)]))
    with pytest.raises(ValueError, match=message):
        readers.read_inflow(inflow)
    assert readers.read_inflow(inflow, **options).x[-1] == last


def test_excels_hours_past_midnight(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Time", "Inflow (m3/s)"], [time(12), 1], [time(18), 2], [1.0, 3], [1.25, 4]):
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "h:mm"
    book.save(tmp_path / "mine.xlsx")
    assert readers.read_inflow(Table(tmp_path / "mine.xlsx")).x.tolist() == [0, 6, 12, 18]


PIECES = """0 1 2.5 1,5 1e999 -3 0600 2400 99:99 6:00 01Mar2021 2021-03-01 31/02/21 20210301 nan inf " # ( ) ² ٣
time date year month day hour inflow m3/s level m storage m3 1000 f1 f2 cv g1
state run algorithm trial [1,2] Variables=1 Objectives=9"""
CELLS = st.lists(st.sampled_from(PIECES.split()) | st.text(max_size=2), max_size=2).map(" ".join)


@settings(max_examples=400)
@given(
    st.lists(st.lists(CELLS, max_size=4), max_size=5),
    st.sampled_from(",;\t "),
    st.sampled_from(["", "Date,Hour,inflow m3/s", "year,day,q (cfs)", "run,f1,f2,cv"]),
)
def test_any_table_is_read_or_refused_by_name(tmp_path_factory, rows, delimiter, header):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_text("\n".join([header.replace(",", delimiter), *map(delimiter.join, rows)]), encoding="utf-8")
    for read in (
        lambda: readers.read_inflow(Table(path)).y,
        lambda: readers.read_curve(Table(path)).y,
        lambda: tm.io.read_fronts(path).numpy(),
    ):
        try:
            assert not np.isinf(read()).any()
        except ValueError as error:
            assert "fuzz.csv" in str(error)


@settings(max_examples=200)
@given(st.sampled_from(list(units.UNITS)), st.lists(CELLS, max_size=3).map("".join))
def test_any_flag_is_a_unit_or_is_refused(kind, text):
    try:
        assert 0 < units.named(kind, text).factor < np.inf
    except ValueError as error:
        assert "unknown" in str(error)


VALUES = st.recursive(
    st.sampled_from([0, -1, 2, 2.5, True, "", "zdt1", "nsga3", "igd", "x.py:y"]),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(["name", "label", "sweep", "files", "p", "options", "reference", "variation"]),
            inner,
            max_size=3,
        )
    ),
    max_leaves=5,
)


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(planning.KEYS), VALUES, max_size=2))
def test_any_study_is_planned_or_refused(changes):
    try:
        assert planning.read_plan({"problems": ["zdt1"], "algorithms": ["nsga3"], **changes}).cells
    except (ValueError, TypeError, FileNotFoundError) as error:
        assert "object" not in str(error) and "unsupported operand" not in str(error) and "unhashable" not in str(error)
