"""A digest of a function's code and data, so that stored work is not taken for that of a changed function."""

import dis
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from types import CodeType
from typing import Any

import numpy as np
from torch import Tensor

from torchmoead.problems import old_digests
from torchmoead.problems.adapters import NumpyFunction
from torchmoead.problems.benchmarks.dtlz import DTLZ
from torchmoead.problems.benchmarks.uf import UF
from torchmoead.problems.benchmarks.zdt import ZDT
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem
from torchmoead.problems.variables import Variable, settings_of

DEPTH = 10


def fingerprint(problem: Problem) -> str | None:
    """A built-in problem needs none, as its settings say everything."""
    if _is_built_in(problem):
        return None
    digest = hashlib.sha256()
    for part in _parts(problem.formulation.function, DEPTH, {}):
        digest.update(part + b"\0")
    if (repair := problem.formulation.repair) is not None:
        digest.update(b"\0".join(_parts(repair, DEPTH, {})))
    return digest.hexdigest()[:16]


def digest_of(functions: Any, *, steady: bool = False) -> str:
    """A `steady` digest leaves out what a function may change as it runs, such as counters and lists of calls."""
    return hashlib.sha256(b"\0".join(_parts(functions, DEPTH, {}, steady))).hexdigest()[:16]


def steady_fingerprint(problem: Problem, others: list[Any]) -> list[str]:
    """Return the version of Python, on whose bytecode it depends, and the digest."""
    function = None if _is_built_in(problem) else problem.formulation.function
    function = function.fn if isinstance(function, PointwiseFunction) else function
    return [sys.implementation.cache_tag, digest_of((function, problem.formulation.repair, *others), steady=True)]


def _is_built_in(problem: Problem) -> bool:
    return type(problem) is not Problem and type(problem).__module__.startswith("torchmoead.")


def _parts(value: Any, depth: int, seen: dict[int, Any], steady: bool = False) -> Iterator[bytes]:
    if isinstance(value, Tensor):
        value = value.detach().cpu().to_dense().double().numpy()
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield value.tobytes()
    elif isinstance(value, int | float | str | bytes | np.generic | None):
        yield repr(value).encode()
    elif depth and id(value) not in seen and not (inspect.ismodule(value) or isinstance(value, Executor)):
        seen[id(value)] = value
        for member in (_steady_members if steady else _members)(value):
            yield from _parts(member, depth - 1, seen, steady)


def _members(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return [each for pair in value.items() for each in pair]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if inspect.isfunction(value):
        closed = inspect.getclosurevars(value)
        # Our own wrappers count only by what they wrap, so that a new release keeps stored runs.
        if (value.__module__ or "").startswith("torchmoead."):
            return list(closed.nonlocals.values())
        return [value.__code__, value.__defaults__, value.__kwdefaults__, closed.nonlocals, closed.globals]
    if isinstance(value, type):
        return [value.__qualname__]
    ours = type(value).__module__.startswith("torchmoead.")
    methods = [] if ours else [each.__code__ for each in vars(type(value)).values() if inspect.isfunction(each)]
    return [type(value), *methods, *_attributes(value)]


def _steady_members(value: Any) -> list[Any]:
    if isinstance(value, list):
        return []
    if isinstance(value, dict):
        return [each for name, each in value.items() if isinstance(name, str) and not isinstance(each, int)]
    if inspect.isfunction(value) and not (value.__module__ or "").startswith("torchmoead."):
        code, defaults, keywords, nonlocals, names = _members(value)
        assigned = {each.argval for each in dis.get_instructions(code) if each.opname.startswith("STORE_")}
        return [code, defaults, keywords, *(each for name, each in (nonlocals | names).items() if name not in assigned)]
    counts = not isinstance(value, tuple | CodeType)  # an object's whole numbers may be counters
    return [each for each in _members(value) if not (counts and isinstance(each, int))]


def _attributes(value: Any) -> list[Any]:
    """Our own objects count as they did in format 1, plus whatever new settings they use."""
    named = dict(getattr(value, "__dict__", {}))
    if isinstance(value, Variable):
        named = settings_of(value)
    if isinstance(value, Problem):
        named["formulation"] = value.formulation.function
        named |= {"traits": traits} if (traits := value.formulation.identity()) else {}
    if isinstance(value, NumpyFunction):
        del named["traceable"]
    if isinstance(value, PointwiseFunction):
        policy = named.pop("policy")
        named |= {"skips": [policy.timeout]} if policy.skip else {}
    if isinstance(value, ZDT):
        named |= {"sizes": (1, value.n_var - 1), "slope": np.array(9 / (value.n_var - 1))}
    if isinstance(value, DTLZ | UF):
        named["sizes"] = (m := value.n_obj) - 1, (tail := value.n_var - m + 1)
    if isinstance(value, UF):
        named["doubled"] = [np.array(2 / len(range((k + 1) % m, tail, m))) for k in range(m)]
    return list(named.values())


def fingerprint_of_file(source: Any, problem: Problem) -> str:
    return old_digests.digest_of_file(source)


def in_todays_terms(stored: list[str] | None, problem: Problem, others: list[Any]) -> list[str] | None:
    return stored
