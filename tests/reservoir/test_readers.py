"""Files as people save them give the clean file's values, or a message that names the cause."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from torchmoead.io import sources
from torchmoead.io.table import Table
from torchmoead.reservoir import readers

HOURS, FLOWS = [0, 6, 12, 18, 24], [879.5, 5092.25, 17730, 9305.5, 1200]
HEADER = "time (h),inflow (m³/s)"
STAMPS = [datetime(2010, 7, 15, 6) + timedelta(hours=hour) for hour in HOURS]


def text(row="{t},{q}", header=HEADER, end="\n"):
    rows = [row.format(t=t, q=q, s=s, cfs=q / 0.3048**3) for t, q, s in zip(HOURS, FLOWS, STAMPS, strict=True)]
    return end.join([header] * bool(header) + rows) + end


def german(content):
    return content.translate(str.maketrans(".,", ",."))


FORMS = {
    "clean": text(),
    "tsv": text().replace(",", "\t"),
    "plain columns": text("{t:<6} {q:>12}", "time_h  inflow_m3s"),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text().encode("utf-16"),
    "utf-16 without a bom": text().encode("utf-16-be"),
    "cp1252": text().encode("cp1252"),
    "gbk": text(header="时间(小时),入库流量(立方米/秒)").encode("gbk"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "decimal commas": german(text().replace(",", ";")),
    "thousands": text('{t},"{q:,.2f}"'),
    "german thousands": german(text("{t};{q:,.2f}", "Zeit (h);Zufluss (m³/s)")),
    "title": "Flood of July, 2010\n\n" + text(),
    "blank rows": text(end="\n,\n\n"),
    "extra columns": text("gauge A,{q},7,{t}", "STATION,INFLOW_M3S,Outflow (m3/s),TIME_H"),
    "units below": text(header="time,inflow\nh,m3/s"),
    "cfs": text("{t},{cfs}", "hours,Inflow [cfs]"),
    "iso": text("{s:%Y-%m-%dT%H:%M:%S}Z,{q}", "time,inflow m3/s"),
    "day first": text("{s:%d.%m.%Y %H:%M},{q}", "date,inflow m3/s"),
    "american": text("{s:%m/%d/%Y %I:%M %p},{q}", "date,inflow m3/s"),
    "date and time": text("{s:%Y-%m-%d},{s:%H:%M},{q}", "date,time,inflow m3/s"),
}


@pytest.fixture
def table(tmp_path):
    def make(content):
        (tmp_path / "mine.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return Table(tmp_path / "mine.csv")

    return make


def assert_clean(series):
    np.testing.assert_allclose([series.x, series.y], [HOURS, FLOWS])


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_values(table, form):
    assert_clean(readers.read_inflow(table(FORMS[form])))


def test_without_a_header_the_unit_comes_from_the_flag(table):
    series = readers.read_inflow(table(text(header="")), flow_unit="m3/s")
    assert_clean(series)
    assert "from the flag" in series.readings[1]


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    for row in (["A title"], [], ["Time", "Inflow (m³/s)"], *zip(STAMPS, FLOWS, strict=True)):
        book.active.append(row)
    book.save(tmp_path / "mine.xlsx")
    assert_clean(readers.read_inflow(Table(tmp_path / "mine.xlsx")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text().replace("5092.25", ""), "row 3: .*gap"),
        (text().replace("5092.25", "n/a"), "row 3: .*'n/a'"),
        (text().replace("5092.25", "-999"), "row 3: .*negative"),
        (text().replace("12,17730\n", ""), "row 4: .*gap of 12 h"),
        (text().replace("12,", "6,"), "row 4: .*not later"),
        (text(header="time,inflow"), "--flow-unit"),
        (text(header="time,inflow (lakh cfs)"), "--flow-unit"),
        (text("{t},{q},{q}", "time,inflow A m3/s,inflow B m3/s"), "--flow-column"),
        ("time;inflow m3/s\n0;879\n6;5.092\n", "row 3: .*--decimal"),
        ("date,inflow m3/s\n01/02/2010,5\n01/03/2010,6\n", "row 2: .*--day-first"),
        ("", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not a text table"),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(table, content, message):
    with pytest.raises(ValueError, match=f"mine.csv.*{message}"):
        readers.read_inflow(table(content))


@pytest.mark.parametrize(
    ("header", "metres", "cubic_metres"),
    [
        ("level_m,storage_m3", 1, 1),
        ("Elevation (ft),Storage (acre-feet)", 0.3048, 1233.48183754752),
        ("Z (m),V (10⁶ m³)", 1, 1e6),
    ],
)
def test_a_curve_is_converted_and_may_run_top_down(table, header, metres, cubic_metres):
    curve = readers.read_curve(table(f"{header}\n30,900\n20,400\n10,100\n"))
    np.testing.assert_allclose([curve.x / metres, curve.y / cubic_metres], [[10, 20, 30], [100, 400, 900]])


def test_a_curve_must_be_monotonic(table):
    with pytest.raises(ValueError, match=r"row 4: .*not monotonic"):
        readers.read_curve(table("level_m,storage_m3\n10,100\n20,400\n30,350\n"))


def test_a_file_past_the_limit_is_refused(table):
    with pytest.raises(ValueError, match="limit of 20 MB"):
        table(b"1" * (sources.MAX_BYTES + 1))


@given(st.integers(0, 80), st.integers(0, 8), st.binary(max_size=4))
def test_damage_never_crashes_the_reader(tmp_path_factory, start, length, noise):
    path, content = tmp_path_factory.mktemp("damage") / "mine.csv", text().encode()
    path.write_bytes(content[:start] + noise + content[start + length :])
    try:
        series = readers.read_inflow(Table(path))
    except ValueError as error:
        assert "mine.csv" in str(error)
    else:
        assert np.isfinite(series.y).all() and (np.diff(series.x) > 0).all()
