"""An edit of anything that a function depends on is seen by searches, studies and checkpoints."""

import collections
import dataclasses
import functools
import shutil
import sys
import types
import warnings

import numpy as np
import pytest
import torch
from helpers import ROOT
from hypothesis import example, given, settings
from hypothesis import strategies as st

import torchmoead as tm
from torchmoead.problems.fingerprint import digest_of, fingerprint

SIZE = 300_000


def defined(source, **names):
    exec(source, names := {"__name__": "user", **names})
    return names


# A leaf gives a function that reads a number, and one that adds to that number.
def in_an_array(make):
    table = make(SIZE)
    return lambda: float(table[SIZE // 2]), lambda change: table.__setitem__(SIZE // 2, change)


def in_a_generator():
    names = defined("def read(): return sum(OFFSET for _ in range(1))", OFFSET=0)
    return names["read"], functools.partial(names.__setitem__, "OFFSET")


def in_nested_code():
    source = "def read(): return (lambda: [sum(range(9)[0:{}]) * -5 for _ in 'a'][0])()"
    read = defined(source.format(1))["read"]
    return read, lambda _: setattr(read, "__code__", defined(source.format(2))["read"].__code__)


def in_a_dict():
    counts = {"shift": 0}
    return lambda: counts["shift"], functools.partial(counts.__setitem__, "shift")


def in_a_class():
    kind = type("Settings", (), {"shift": 0.0})
    child = type("Child", (kind,), {})()
    return lambda: child.shift, functools.partial(setattr, kind, "shift")


LEAVES = {
    "array": functools.partial(in_an_array, np.zeros),
    "tensor": functools.partial(in_an_array, torch.zeros),
    "list": functools.partial(in_an_array, lambda size: [0] * size),
    **{each.__name__: each for each in (in_a_generator, in_nested_code, in_a_dict, in_a_class)},
}


@dataclasses.dataclass(frozen=True, slots=True)
class Holder:
    inner: object

    def read(self):
        return self.inner()


def through_a_module(inner):
    module = types.ModuleType("helpers_of_the_user")
    module.inner = inner
    return lambda: module.inner()


def through_containers(inner):
    held = collections.OrderedDict(a=[*range(500), (inner,)])
    return lambda: held["a"][-1][0]()


LAYERS = {
    "closure": lambda inner: lambda: inner(),
    "global": lambda inner: defined("def read(): return [inner() for _ in 'a'][0]", inner=inner)["read"],
    "default": lambda inner: lambda *, inner=inner: inner(),
    "partial": lambda inner: functools.partial(lambda read: read(), inner),
    "method": lambda inner: Holder(inner).read,
    "module": through_a_module,
    "containers": through_containers,
}
KINDS = {
    "torch": lambda read: (tm.Problem, lambda X: torch.stack([X[:, 0], 1 - X[:, 0] + read()], 1)),
    "numpy": lambda read: (tm.Problem.from_numpy, lambda X: np.stack([X[:, 0], 1 - X[:, 0] + read()], 1)),
    "point": lambda read: (tm.Problem.from_pointwise, lambda x: [x[0], 1 - x[0] + read()]),
}


def edited(leaf, layers):
    read, edit = LEAVES[leaf]()
    return functools.reduce(lambda inner, name: LAYERS[name](inner), layers, read), edit


leaves, depths = st.sampled_from(list(LEAVES)), st.lists(st.sampled_from(list(LAYERS)), max_size=20)


@settings(max_examples=60)
@given(leaves, depths)
def test_a_digest_changes_just_when_the_function_does(leaf, layers):
    (read, edit), (twin, _) = edited(leaf, layers), edited(leaf, layers)
    assert all(digest_of(read, steady=steady) == digest_of(twin, steady=steady) for steady in (False, True))
    edit(-5)
    assert read() == -5
    assert all(digest_of(read, steady=steady) != digest_of(twin, steady=steady) for steady in (False, True))


@settings(max_examples=6)
@given(leaves, depths, st.sampled_from(list(KINDS)))
@example("array", ["module"], "point")
def test_after_an_edit_a_search_a_study_and_a_resume_follow(tmp_path_factory, leaf, layers, kind):
    folder, (read, edit) = tmp_path_factory.mktemp("edit"), edited(leaf, layers)
    make, function = KINDS[kind](read)
    problem, algorithm = make(function, 0, [1, 1], n_obj=2, compile=True), tm.MOEAD(20)
    plan = {"problems": [problem], "algorithms": [algorithm], "seeds": 1, "evaluations": 40, "snapshots": 0}

    def computed():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("torchmoead.study.writing.write_all", lambda *_: None)  # the figures take a second
            return tm.study.run(plan | {"indicators": ["hypervolume"]}, folder / "study").computed

    def resume():
        return tm.minimize(problem, algorithm, evaluations=40, checkpoint=folder / "state")

    assert resume().compiled and resume().F.min() >= 0 and (computed(), computed()) == (1, 0)
    edit(-5)
    result = tm.minimize(problem, algorithm, evaluations=100)
    assert result.compiled and torch.allclose(result.F.sum(-1), torch.tensor(-4.0).double())
    assert computed() == 1
    with pytest.warns(RuntimeWarning, match="differs from the one"):
        resume()


def test_what_a_function_changes_as_it_runs_does_not_warn(tmp_path):
    class Simulator:
        def __init__(self):
            self.calls, self.seen, self.memo = 0, [], {}

        def __call__(self, x):
            self.calls += 1
            self.seen.append(x)
            self.memo[x[0]] = x[1]
            return x[0], 1 - x[0]

    problem = tm.Problem.from_pointwise(Simulator(), 0, [1, 1], n_obj=2)
    with warnings.catch_warnings(action="error"):
        for budget in (20, 40):
            assert tm.minimize(problem, tm.MOEAD(20), evaluations=budget, checkpoint=tmp_path / "a").evaluations


def test_a_digest_does_not_depend_on_the_order_of_a_set():
    first, second = {0, 8}, {8, 0}
    assert list(first) != list(second) and digest_of(first) == digest_of(second)


def test_a_built_in_problem_needs_none():
    assert fingerprint(tm.problems.ZDT1()) is None


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a cell's key holds the bytecode of Python 3.11")
def test_an_earlier_releases_study_follows_an_edit_that_its_digest_misses(tmp_path, monkeypatch):
    import own_problems
    from pymoo.problems.multi import bnh

    monkeypatch.setattr("torchmoead.study.writing.write_all", lambda *_: None)
    shutil.copytree(ROOT / "tests/formats/1-own/cells", tmp_path / "cells")
    plan = own_problems.study()
    plan["problems"] = [each for each in plan["problems"] if each["label"] == "pymoo"]
    assert [tm.study.run(plan, tmp_path).computed for _ in range(2)] == [0, 0]
    name = next(name for name, value in vars(bnh).items() if getattr(value, "__name__", "").endswith("numpy"))
    other = types.ModuleType("another_numpy")
    vars(other).update(column_stack=np.column_stack)
    monkeypatch.setattr(bnh, name, other)
    assert tm.study.run(plan, tmp_path).computed == 2


def test_a_problems_file_counts_with_the_modules_that_it_imports(tmp_path, monkeypatch):
    monkeypatch.setattr("torchmoead.study.writing.write_all", lambda *_: None)
    (tmp_path / "shift_of_mine.py").write_text("SHIFT = 1")
    source = "import shift_of_mine, torchmoead as tm\n"
    source += "problem = tm.Problem(lambda X: X + shift_of_mine.SHIFT, 0, [1, 1], n_obj=2)"
    (tmp_path / "mine.py").write_text(source)
    plan = {"problems": [str(tmp_path / "mine.py")], "algorithms": [tm.MOEAD(20)], "seeds": 1, "evaluations": 20}
    plan["indicators"] = ["hypervolume"]
    assert [tm.study.run(plan, tmp_path / "out").computed for _ in range(2)] == [1, 0]
    sys.modules["shift_of_mine"].SHIFT = 2
    assert tm.study.run(plan, tmp_path / "out").computed == 1
    del sys.modules["shift_of_mine"]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the digests hold the bytecode of Python 3.11")
def test_noted_digests_still_match(tmp_path, monkeypatch):
    import own_problems

    monkeypatch.setattr("torchmoead.study.writing.write_all", lambda *_: None)
    shutil.copytree(ROOT / "tests/formats/1-own/cells", tmp_path / "cells")
    shutil.copy(ROOT / "tests/formats/fingerprints-1/fingerprints.json", tmp_path / "cells")
    plan, noted = own_problems.study(), ("torch", "numpy", "pointwise", "subclass")
    plan["problems"] = [each for each in plan["problems"] if each["label"] in noted]
    assert tm.study.run(plan, tmp_path).computed == 0
