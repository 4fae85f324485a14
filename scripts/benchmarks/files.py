"""Time and memory to read or refuse the largest and the most awkward files. Each has a fresh process."""

import contextlib
import tempfile
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from multiprocessing import get_context
from pathlib import Path

import openpyxl

import torchmoead as tm
from benchmarks.scaling import measured
from torchmoead.cli.output import print_table
from torchmoead.io.table import Table
from torchmoead.reservoir.readers import read_inflow

ROWS = range(999_000)
START = datetime(2000, 1, 1)
FILES = {
    "8 MB in one row": lambda: "1," * 4_000_000,
    "18 MB with no number": lambda: "some,words,but,never,a,digit\n" * 620_000,
    "one cell of 19 MB": lambda: "1" * 19_000_000,
    "a million short rows": lambda: "t (h),inflow (m3/s),a,b\n" + "".join(f"{row},5,1,2\n" for row in ROWS),
    "a million runs": lambda: "run,f1,f2\n" + "".join(f"{row},{row % 977}.5,1\n" for row in ROWS),
    "decimal commas": lambda: (
        "t (h);inflow (m3/s)\n"
        + "".join(f"{row};{row / 8 + 1000:_.2f}\n" for row in ROWS).translate(str.maketrans("_.", ".,"))
    ),
    "time stamps": lambda: (
        "date,inflow m3/s\n" + "".join(f"{START + timedelta(hours=row):%d/%m/%y %H:%M},5\n" for row in ROWS)
    ),
    "dates and times": lambda: (
        "date,time,inflow m3/s\n" + "".join(f"{START + timedelta(hours=row):%d%b%Y,%H%M},5\n" for row in ROWS)
    ),
    "20,000 columns": lambda: ("1.581," * 19_999 + "1\n") * 160,
    "quoted cells": lambda: '"1","2","3","4"\n' * 999_000,
    "a sheet of 200,000 rows": None,
}


def write(name, path):
    if FILES[name] is not None:
        path.write_text(FILES[name]())
        return
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in (["t (h)", "inflow (m3/s)"], *([row, row / 8] for row in range(199_999))):
        sheet.append(row)
    book.save(path)


def read(path, as_fronts):
    outcome, reader = ["refused"], tm.io.read_fronts if as_fronts else lambda path: read_inflow(Table(path))

    def work():
        with contextlib.suppress(ValueError):
            reader(path)
            outcome[0] = "read"

    seconds, _, peak = measured(work)
    return f"{outcome[0]}, {seconds:.1f} s, {peak:.0f} MB"


def main():
    rows = []
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        for name in FILES:
            pool.submit(write, name, path := Path(folder) / "file").result()
            rows.append(
                [
                    name,
                    f"{path.stat().st_size / 1e6:.0f}",
                    *(pool.submit(read, path, way).result() for way in (True, False)),
                ]
            )
    print_table(["file", "MB", "as fronts", "as an inflow"], rows)
