"""Describe the public surface: each name's parameters in order, and each command's flags."""

import inspect

import torchmoead as tm
from torchmoead import cli


def parameters(function):
    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def members(owner, prefix):
    listed = owner.__all__ if inspect.ismodule(owner) else [*dir(owner), *getattr(owner, "__dataclass_fields__", ())]
    for name in sorted({name for name in listed if not name.startswith("_")}):
        value = getattr(owner, name, None)
        if inspect.isclass(owner) and name in dir(tuple):
            continue
        yield prefix + name, parameters(value) if inspect.isclass(value) or inspect.isroutine(value) else None
        benchmark = inspect.isclass(value) and issubclass(value, tm.Problem) and name not in ("Problem", "Reservoir")
        if inspect.ismodule(value) or (inspect.isclass(value) and inspect.ismodule(owner) and not benchmark):
            yield from members(value, f"{prefix}{name}.")


def surface():
    commands = {
        f"torchmoead {name}": parameters(getattr(cli, name))
        for name in ("run", "score", "flood", "study", "doctor", "suggest", "explore")
    }
    return dict(members(tm, "")) | commands
