"""The manual's examples run as written, and it names everything public."""

import inspect
import re
import runpy
import shlex

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

import torchmoead as tm

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if re.search(r"^```(python|sh)\b", page.read_text(), re.MULTILINE)]


@pytest.mark.filterwarnings("ignore:.* evaluations failed")  # the example of a simulator has failures
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, file, code in BLOCK.findall(page.read_text()):
        if file:
            (tmp_path / file).write_text(code)
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in code.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "torchmoead" and command(*arguments)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def public_names(owner):
    names = owner.__all__ if inspect.ismodule(owner) else [name for name in vars(owner) if not name.startswith("_")]
    for name in names:
        value = getattr(owner, name)
        if inspect.ismodule(value) or inspect.isclass(value) or inspect.isroutine(value):
            yield name, value
        if inspect.ismodule(value) or (inspect.isclass(value) and inspect.ismodule(owner)):
            yield from public_names(value)


def test_every_public_name_has_a_docstring_and_a_place_in_the_reference():
    reference = (ROOT / "docs/reference.md").read_text() + (ROOT / "docs/problems.md").read_text()
    for name, value in public_names(tm):
        assert value.__doc__ and not value.__doc__.startswith(f"{name}("), name
        assert re.search(rf"[`.]{name}[`(]", reference), name


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_an_example_runs_and_is_shown_in_the_manual(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(runpy.run_path(str(script))["result"].front()[1]) > 5 and (tmp_path / f"{script.stem}.png").exists()
    assert f"images/{script.stem}.png" in (ROOT / "docs/examples.md").read_text()
    plt.close("all")
