"""Replay two published grids of experiments through `torchmoead suggest`, in ten rounds of five.

A share is of the whole table's hypervolume, measured from its worst values. With gaps, each experiment's first
objective is not measured with a chance of one in three. Such a row either says so, or is deleted from the sheet.
"""

import contextlib
import io
import json
import os
import tempfile
from pathlib import Path

import moocore
import numpy as np
import pandas as pd

from torchmoead.cli import main as torchmoead
from torchmoead.cli.output import print_table

ROUNDS, COUNT, SEEDS = 10, 5, range(11)
LNP3 = ["drug", "lipid", "solid", "liquid", "surfactant", "loading", "encapsulation", "diameter"]


def tables():
    folder = Path(os.environ["TORCHMOEAD_TEST_DATA"], "campaigns")
    yield "arylation", pd.read_csv(folder / "arylation_yield_and_cost.csv", index_col=0), {"yield": -1, "cost": 1}
    yield "lnp3", pd.read_csv(folder / "lnp3.csv", names=LNP3), {"loading": -1, "encapsulation": -1, "diameter": 1}


def space_of(table, signs):
    lines = ["[variables]"]
    for name in table.columns.drop(list(signs)):
        ordered = json.dumps(pd.api.types.is_numeric_dtype(table[name]))
        lines.append(f"{name} = {{ options = {json.dumps(sorted(set(table[name].tolist())))}, ordered = {ordered} }}")
    return "\n".join([*lines, "[objectives]", *(f'{name} = "{"max" if signs[name] < 0 else "min"}"' for name in signs)])


def replay(table, signs, seed, gaps):
    """Return the experiments that were run, with their true values, and which of them were measured in full."""
    variables, first = list(table.columns.drop(list(signs))), next(iter(signs))
    whole = np.random.default_rng(seed).random(ROUNDS * COUNT) >= (gaps is not None) / 3
    run = table[:0]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("space.toml").write_text(space_of(table, signs))
        for _ in range(ROUNDS):
            measured = whole[: len(run)]
            sheet = run.assign(**{first: run[first].astype(object).where(measured, "not measured")})
            (sheet[measured] if gaps == "deleted" else sheet).to_csv("sheet.csv", index=False)
            arguments = ["suggest", "space.toml", "--known", "sheet.csv", "--count", str(COUNT), "--seed", str(seed)]
            with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.redirect_stderr(io.StringIO()) as errors:
                assert torchmoead(arguments) == 0, errors.getvalue()
            asked = pd.read_csv(io.StringIO(text.getvalue()))[variables].astype(table[variables].dtypes)
            run = pd.concat([run, asked.merge(table)], ignore_index=True)
    return run, whole


def share(rows, table, signs):
    F, every = ((each[list(signs)] * pd.Series(signs)).to_numpy() for each in (rows, table))
    return moocore.hypervolume(F, ref=every.max(axis=0)) / moocore.hypervolume(every, ref=every.max(axis=0))


def main(kinds=(None, "not measured", "deleted"), seeds=SEEDS):
    rows = []
    for name, table, signs in tables():
        for gaps in kinds:
            runs = [replay(table, signs, seed, gaps) for seed in seeds]
            shares = np.array([[share(each, table, signs) for each in (run, run[whole])] for run, whole in runs])
            repeats = sum(int(run.duplicated().sum()) for run, _ in runs)
            figures = np.median(shares[:, 0]), shares[:, 0].min(), np.median(shares[:, 1]), shares[:, 1].min()
            rows.append([name, gaps or "none", *(f"{each:.3f}" for each in figures), repeats])
        drawn = [share(table.sample(ROUNDS * COUNT, random_state=seed), table, signs) for seed in seeds]
        rows.append([name, "none, chosen at random", f"{np.median(drawn):.3f}", f"{min(drawn):.3f}", "", "", 0])
    print_table(["table", "gaps", "all run: median", "worst", "measured in full: median", "worst", "repeats"], rows)
