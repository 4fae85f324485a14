"""The released surface stays, and folders keep to themselves."""

import ast
import functools
import json
from collections import defaultdict

import pytest
from helpers import ROOT
from surface import surface

RELEASES = sorted((ROOT / "tests/formats").glob("*/surface.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_every_released_name_parameter_and_flag_is_still_there(release):
    now = surface()
    for name, released in json.loads(release.read_text()).items():
        assert name in now
        if released is None:
            continue
        # The default of dtype still means float64 wherever that ran.
        assert not [each for each in released if each not in now[name] and each[0] != "dtype"], name
        assert {each[0] for each in released} <= {each[0] for each in now[name]}, name
        positional = [each for each in released if each[1].startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        added = {each[0] for each in now[name] if each not in released and each[2] == "required"}
        hidden = {"n_obj"} if ["options", "VAR_KEYWORD", "required"] in released else set()  # it was required there too
        assert added <= hidden, name


@functools.cache
def private_members(folder):
    """Return the private names that a folder's files define, and those that they use."""
    defined, used = set(), defaultdict(list)
    for path in folder.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.FunctionDef):
                defined.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined.add(node.id)
            elif isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__"):
                own = isinstance(node.ctx, ast.Store) and getattr(node.value, "id", None) == "self"
                defined.add(node.attr) if own else used[node.attr].append(path.name)
    return defined, used


THIRD_PARTIES = {"_storage"}  # of an Optuna study
FOLDERS = sorted(path.parent for path in (ROOT / "torchmoead").rglob("__init__.py"))


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: str(folder.relative_to(ROOT)))
def test_no_private_member_of_another_folder_is_used(folder):
    ours = set().union(*(private_members(each)[0] for each in FOLDERS))
    defined, used = private_members(folder)
    assert not {name: files for name, files in used.items() if name in ours - defined - THIRD_PARTIES}
