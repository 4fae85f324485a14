"""The manual builds as a site with no warning, and its reference has every public name."""

import importlib.util
import inspect
import re

import pytest
from helpers import ROOT, python

import torchmoead as tm


def public_paths(owner, path):
    listed = owner.__all__ if inspect.ismodule(owner) else vars(owner)
    for name in (name for name in listed if not name.startswith("_")):
        value = getattr(owner, name)
        if inspect.ismodule(value) or (inspect.isclass(value) and inspect.ismodule(owner)):
            yield from public_paths(value, f"{path}.{name}")
        if inspect.ismodule(owner) or inspect.isroutine(value) or isinstance(value, property):
            yield f"{path}.{name}"


@pytest.mark.skipif(importlib.util.find_spec("mkdocs") is None, reason="mkdocs is not installed")
def test_the_site_builds_and_has_every_public_name(tmp_path):
    python("-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path, cwd=ROOT, NO_MKDOCS_2_WARNING="1")
    pages = "".join(page.read_text(encoding="utf-8") for page in (tmp_path / "api").glob("*.html"))
    anchors = set(re.findall(r'id="(torchmoead[\w.]*)"', pages))
    # A scalarization is shown once, in its module.
    anchors |= {anchor.replace(".scalarization.", ".") for anchor in anchors}
    assert sorted(set(public_paths(tm, "torchmoead")) - anchors) == []
