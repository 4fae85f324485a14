import io
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from torchmoead.cli import main

TWO = '[objectives]\npurity = "max"\ncost = "min"\n'


@pytest.fixture
def lab(tmp_path, monkeypatch, capsys):
    """Run the command line in a folder of these files: `space_toml=` is the text of space.toml."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0, **files):
        for name, text in files.items():
            Path(name.replace("_", ".")).write_text(text, encoding="utf-8")
        found, (out, err) = main([str(each) for each in arguments]), capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture
def suggest(lab):
    """A space without objectives gets a purity and a cost."""

    def call(space, sheet, count, *flags, status=0, **files):
        files["space_toml"] = space if "[objectives]" in space else space + TWO
        if sheet is not None:
            files["sheet_csv"] = sheet if isinstance(sheet, str) else sheet.to_csv(index=False)
            flags += "--known", "sheet.csv"
        done = lab("suggest", "space.toml", "--count", count, *flags, status=status, **files)
        done.rows = pd.read_csv(io.StringIO(done.out)) if "," in done.out and ";" not in done.out else None
        return done

    return call
