"""Digests of what a function depends on, so that stored work or compiled code is not taken for a changed function's."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.util
import inspect
import marshal
import sys
import types
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.problems import old_digests
from torchmoead.problems.adapters import NumpyFunction
from torchmoead.problems.benchmarks.common import Benchmark
from torchmoead.problems.bytecode import MUTATORS, Label, owners_of, reads, writes
from torchmoead.problems.loading import MODULE_PREFIX, FunctionInFile, Recipe
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Formulation, Problem, identity_of
from torchmoead.problems.reach import (
    Members,
    Walk,
    attributes_of,
    home_of,
    imported_by,
    is_flat,
    is_known_by_name,
    is_plain,
    is_resource,
    members,
)
from torchmoead.support.origins import is_installed, is_library, is_ours

LENGTH = 20  # hexadecimal digits. Those of `old_digests` have 16.
STEADY_TAG = f"{sys.implementation.cache_tag} 2"  # the bytecode's version, and that of the digest
CALLED_BY_LIBRARIES = {"__call__", "__getitem__", "forward", "_evaluate", "_objectives"}
PURE_LIBRARIES = {"torch", "numpy", "scipy", "numba", "pandas", "math", "cmath", "statistics", "fractions", "builtins"}
PURE_LIBRARIES |= {"functools", "_functools", "itertools", "operator", "_operator", "collections", "dataclasses"}
PURE_LIBRARIES |= {"typing", "types", "abc", "enum", "copy", "warnings", "contextlib", "argparse", "torchmoead"}
READING = {"open", "eval", "exec", "globals", "__import__", "input", "load", "loadtxt", "genfromtxt", "fromfile"}
READING |= {"memmap", "from_file", "loadmat", "read_csv", "read_excel", "read_parquet", "read_pickle", "read_json"}
EVERYDAY_WORDS = {"load", "input", "open"}  # of those; a model's own values have such names too
LOADERS = {"np", "numpy", "torch", "jit", "hub", "export"}
BOOKKEEPING = {Formulation: ("calls", "seconds", "warned_of_training", "front", "recent"), Benchmark: ("_constants",)}


def fingerprint(problem: Problem) -> str | None:
    """A built-in problem needs none, as its settings say everything."""
    return None if old_digests.is_built_in(problem) else digest_of(_functions_of(problem))


def digest_of(functions: Any, *, steady: bool = False) -> str:
    """Return a digest that is the same in every process, and under later releases of ours and of the libraries.

    A `steady` one leaves out what the functions change as they run, such as counters and lists of calls.
    """
    written = _written_by(functions) if steady else {}
    walk = Walk(functions, functools.partial(_without, written) if steady else _lasting_members)
    walk.imports = not steady  # such a module may not be loaded yet when a search begins; its source counts
    return _digest(walk, written)


def fingerprint_of_file(source: Recipe, problem: Problem) -> str:
    """The text of a problem's file does not show what it imports or loads."""
    return digest_of((old_digests.digest_of_file(source), fingerprint(problem)))


def in_todays_terms(stored: list[str] | None, problem: Problem, others: list[Any]) -> list[str] | None:
    """Restate a checkpoint's fingerprint of format 3 or 4, so that it equals today's if the functions match it."""
    if not stored or stored[0] != sys.implementation.cache_tag:
        return stored
    same = stored[1] == old_digests.steady_fingerprint(problem, others)
    return steady_fingerprint(problem, others) if same else [STEADY_TAG, stored[1]]


def steady_fingerprint(problem: Problem, others: list[Any]) -> list[str]:
    """Return a version and a digest. Digests of different versions say nothing about each other."""
    function, *rest = _functions_of(problem)
    function = function.fn if isinstance(function, PointwiseFunction) else function
    return [STEADY_TAG, digest_of((None if old_digests.is_built_in(problem) else function, rest, others), steady=True)]


def cache_key(root: Any, most_bytes: float = float("inf")) -> str | None:
    """Return a digest for this process, or None if the function may read what no digest covers, such as a file."""

    def checked(walk: Walk) -> Iterator[tuple[Any, Members]]:
        size = 0
        for value, held in walk:
            size += value.nbytes if isinstance(value, np.ndarray | Tensor) and _is_dense(value) else 100 * len(held)
            if size > most_bytes or _is_opaque(value, held):
                raise _OpaqueError
            yield value, held

    try:
        return _digest(checked(Walk(root, _present_members)), {}, lasting=False)
    except _OpaqueError:
        return None


class _OpaqueError(Exception):
    pass


def _functions_of(problem: Problem) -> tuple[Any, ...]:
    return problem.formulation.function, problem.formulation.repair


def _digest(walk: Any, written: dict[Label, bool], *, lasting: bool = True) -> str:
    digest, numbers = hashlib.sha256(), dict[int, tuple[int, Any]]()

    def token(value: Any) -> Any:
        if is_plain(value):
            return _plain(value)
        return [] if type(value) is tuple else [numbers.setdefault(id(value), (len(numbers), value))[0]]

    for value, held in walk:
        if inspect.ismodule(value):  # a module's attribute is its functions' global
            held = {label: each for label, each in held.items() if not written.keys() & {label, ("name", label[1])}}
        own = token(value), _content(value, lasting), [(repr(label), token(each)) for label, each in held.items()]
        digest.update(marshal.dumps(own, 2))  # later versions of marshal mark which objects are shared
    return digest.hexdigest()[:LENGTH]


def _plain(value: Any) -> Any:
    return (value.dtype.str, repr(value.item())) if isinstance(value, np.generic) else value


def _content(value: Any, lasting: bool) -> Any:
    """What counts of a value besides its members."""
    kind = type(value)
    if is_flat(value) or is_plain(value) or _is_table(value):
        return _plain(value)
    if issubclass(kind, Tensor | np.ndarray):
        return _values(value)
    if not issubclass(kind, types.FunctionType | types.ModuleType | type):
        builtin = issubclass(kind, types.BuiltinFunctionType | np.ufunc | types.MethodWrapperType)
        known = is_library(kind.__module__) and callable(value)
        name = getattr(value, "__name__", None) if builtin or known else None
        home = str(getattr(value, "__module__", "")).partition(".")[0] if kind is types.BuiltinFunctionType else None
        return None if is_resource(value) else (kind.__name__, home, str(name))
    home = home_of(value)
    if is_ours(home) and lasting:  # a wrapper counts by what it wraps
        return None if "<locals>" in getattr(value, "__qualname__", "") else value.__name__
    if is_known_by_name(value):
        name = value.__code__.co_qualname if inspect.isfunction(value) else value.__name__
        return home.partition(".")[0] if lasting else home, name
    if not inspect.isfunction(value):
        return kind.__name__, None if inspect.ismodule(value) else value.__name__
    sources = [] if is_installed(home) else [_source_of(name) for name in imported_by(value)]
    # The text of a problem's file holds for every version of Python, which its bytecode does not.
    return (home, value.__qualname__) if lasting and home.startswith(MODULE_PREFIX) else _code(value.__code__), sources


def _is_table(value: Any) -> bool:
    """Rows of plain values count as one thing, as a walk over each would be slow."""
    return type(value) in (list, tuple) and all(map(is_flat, value))


def _code(value: Any) -> Any:
    """Describe a code object or one of its constants, without its lines' numbers."""
    if isinstance(value, types.CodeType):
        counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
        names = value.co_names, value.co_freevars, value.co_varnames[: value.co_argcount + value.co_kwonlyargcount]
        return value.co_code, value.co_exceptiontable, counts, names, _code(value.co_consts)
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return tuple(map(_code, value)) if isinstance(value, tuple) else repr(value)


def _source_of(module: str) -> bytes | None:
    top, *inner = module.split(".")
    with contextlib.suppress(ImportError, ValueError, OSError, AttributeError):
        origin = None if is_library(top) or is_ours(top) else importlib.util.find_spec(top).origin  # type: ignore[union-attr]
        if origin and "-packages" not in origin:
            path = Path(origin).parent.joinpath(*inner) if inner else Path(origin)
            path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
            return path.read_bytes().replace(b"\r\n", b"\n")
    return None


def _is_dense(value: Any) -> bool:
    return isinstance(value, np.ndarray) or (value.layout == torch.strided and not value.is_meta)


def _values(value: Any) -> Any:
    described = str(value.dtype), tuple(value.shape) if not torch.nn.parameter.is_lazy(value) else None
    if isinstance(value, Tensor):
        if value.is_meta or torch.nn.parameter.is_lazy(value):
            return described
        if value.layout != torch.strided:
            entries = value.detach().to_sparse().coalesce()
            return described, _values(entries.indices()), _values(entries.values())
        plain = value.dequantize() if value.is_quantized else value.detach().resolve_conj().resolve_neg()
        flat = plain.cpu().contiguous().reshape(-1)
        value = flat.as_strided([len(flat)], [1]).view(torch.uint8).numpy()
    if value.dtype.hasobject:
        return described
    return described, hashlib.sha256(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data).digest()


def _present_members(value: Any) -> Members:
    """Add to `members` what a library's object keeps outside its attributes, and drop our own bookkeeping."""
    kind = type(value)
    if _is_table(value):
        return {}
    if home_of(kind).startswith("pandas") and hasattr(kind, "to_numpy"):
        columns = [each for _, each in value.items()] if value.ndim == 2 else [value.to_numpy()]
        axes = [each.to_numpy() for each in getattr(value, "axes", ())]
        return {("item", 0): tuple(columns), ("item", 1): tuple(axes), ("item", 2): getattr(value, "name", None)}
    if issubclass(kind, torch.jit.ScriptModule | torch.jit.ScriptFunction):
        weights = dict(value.state_dict()) if isinstance(value, torch.nn.Module) else None
        return {("item", 0): getattr(value, "code", None), ("item", 1): weights}
    if issubclass(kind, np.dtype | torch.dtype | torch.device | Path | np.generic):
        return {("item", 0): str(value)}
    held = members(value)
    for owner, dropped in BOOKKEEPING.items():
        if issubclass(kind, owner):
            return {label: each for label, each in held.items() if label[1] not in dropped}
    if held.keys() <= {("attribute", "__class__")} and _may_hide_state(value):
        with contextlib.suppress(Exception):  # whatever cannot be pickled raises errors of every kind
            return held | {("state", 0): tuple(value.__reduce_ex__(4)[1:3])}
        return held | {("hidden", 0): None}
    return held


def _may_hide_state(value: Any) -> bool:
    """Such as a `Decimal`, a `slice`, an `array.array` or an object of an extension module."""
    kind = type(value)
    whole = list, tuple, dict, set, frozenset, deque, np.ndarray, Tensor, type, types.ModuleType, types.FunctionType
    descriptors = types.MemberDescriptorType, types.GetSetDescriptorType
    return not (is_plain(value) or issubclass(kind, whole + descriptors) or is_resource(value) or kind is np.ufunc)


def _lasting_members(value: Any) -> Members:
    """Our own objects count by their settings, so that a new release keeps stored runs."""
    kind = type(value)
    if issubclass(kind, Problem):
        own = {} if old_digests.is_built_in(value) else _present_members(value)
        own = {label: each for label, each in own.items() if label[1] not in _names_of_every_problem()}
        return own | {("item", 0): identity_of(value), ("item", 1): _functions_of(value)}
    if kind is PointwiseFunction:
        return {("item", 0): value.fn, ("item", 1): [value.policy.timeout] if value.policy.skip else None}
    if kind is NumpyFunction:
        return {("item", 0): value.fn}
    if kind is FunctionInFile:
        return {("item", 0): value.function}
    if is_ours(kind.__module__) and dataclasses.is_dataclass(kind):  # a field that a release adds has a default
        fields = [(each, getattr(value, each.name)) for each in dataclasses.fields(kind) if each.compare]
        return {
            ("attribute", field.name): each
            for field, each in fields
            if not (each is field.default or (is_plain(each) and repr(each) == repr(field.default)))
        }
    held = _present_members(value)
    if kind is types.FunctionType and is_known_by_name(value):
        return {("item", place): each for place, each in enumerate(held.values())}
    if kind is types.FunctionType and home_of(value).startswith(MODULE_PREFIX):  # its folder may move
        return {label: each for label, each in held.items() if not _is_absolute_path(each)}
    if issubclass(kind, torch.nn.Module):  # torch adds empty tables of hooks from release to release
        held = {label: each for label, each in held.items() if not (isinstance(each, dict | set) and not each)}
        held.pop(("attribute", "training"), None)
    # A cached property's value follows from the rest, whether or not it was computed yet.
    cached = _cached_properties(kind)
    return {label: each for label, each in held.items() if label not in cached} if cached else held


def _is_absolute_path(value: Any) -> bool:
    return isinstance(value, str | Path) and Path(value).is_absolute()


def _cached_properties(kind: type) -> set[Label]:
    named = (pair for base in kind.__mro__[:-1] for pair in vars(base).items()) if kind.__dictoffset__ else ()
    return {("attribute", name) for name, each in named if type(each) is functools.cached_property}


@functools.cache
def _names_of_every_problem() -> set[str]:
    return set(attributes_of(Problem(None, [0], [1], n_obj=2)))


def _written_by(functions: Any) -> dict[Label, bool]:
    """Collect the writes of the user's code that can run during a search. A method that nothing calls does not."""
    walk = Walk(functions, _lasting_members, packages=False)
    visits = list(walk)
    bound = {id(value.__func__) for value, _ in visits if inspect.ismethod(value)}
    idle = {
        id(each)
        for value, held in visits
        if isinstance(value, type)
        for (_, name), each in held.items()
        if name == "__init__" or (name not in walk.words and name not in CALLED_BY_LIBRARIES)
    }
    written: dict[Label, bool] = {}
    for value, _ in visits:
        if inspect.isfunction(value) and id(value) not in idle - bound and _is_the_users(value):
            written |= {label: sure or written.get(label, False) for label, sure in writes(value.__code__).items()}
    return written


def _is_the_users(function: Callable[..., Any]) -> bool:
    return not is_known_by_name(function) and not is_installed(home_of(function))


def _without(written: dict[Label, bool], value: Any) -> Members:
    if inspect.isbuiltin(value) and value.__name__ in MUTATORS:
        return {}

    def changes(label: Label, member: Any) -> bool:
        if written.get(label):
            return True
        # A helper that is handed a list or a counter may know it under the same name.
        named = label in written or written.get(("name", label[1])) is False
        return named and isinstance(member, list | dict | set | deque | int)

    return {label: each for label, each in _lasting_members(value).items() if not changes(label, each)}


def _is_opaque(value: Any, held: Members) -> bool:
    if is_resource(value) or ("hidden", 0) in held or isinstance(value, torch.jit.ScriptModule):
        return True
    if isinstance(value, np.ufunc):  # as opposed to one that the user made
        return not any(
            getattr(sys.modules.get(home), value.__name__, 0) is value for home in ("numpy", "scipy.special")
        )
    if inspect.isfunction(value) and not is_known_by_name(value):
        found = reads(value.__code__)
        imported = (name.partition(".")[0] for name in found.imports)
        impure = any(is_library(name) and name not in PURE_LIBRARIES for name in imported)
        return impure or any(_may_read(value, held, word) for word in found.words & READING)
    if inspect.isroutine(value) and getattr(value, "__name__", None) in READING:
        return True
    named = inspect.isroutine(value) or inspect.ismodule(value) or isinstance(value, type)
    home = home_of(value if named else type(value))
    return is_library(home) and home.partition(".")[0] not in PURE_LIBRARIES


def _may_read(function: Any, held: Members, word: str) -> bool:
    """`np.load` reads a file, but `beam.load`, `case["load"]` and a global `load` hold values that the walk sees."""
    found = reads(function.__code__)
    if word not in EVERYDAY_WORDS or found.imports or "getattr" in found.globals:
        return True
    if word in found.globals and ("name", word) not in held:  # a built-in
        return True
    owners = owners_of(function.__code__, word)
    modules = (each for name in owners if inspect.ismodule(each := held.get(("name", name))))
    return bool(owners & LOADERS) or any(map(is_known_by_name, modules))
