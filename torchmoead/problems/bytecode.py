"""The names that a function's code reads and writes, with those of the functions and generators within it."""

import dis
import functools
import inspect
import itertools
from collections.abc import Iterator
from types import CodeType
from typing import NamedTuple

Label = tuple[str, object]  # how a value is held ("name", "attribute" or "item"), and under which name or key

MUTATORS = {"append", "appendleft", "extend", "insert", "add", "update", "setdefault", "put", "put_nowait", "fill"}
MUTATORS |= {"pop", "popleft", "popitem", "remove", "discard", "clear", "move_to_end", "add_", "copy_"}
LOAD_GLOBAL, LOAD_NAME, IMPORT_NAME = (dis.opmap[name] for name in ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_NAME"))


class Reads(NamedTuple):
    globals: tuple[str, ...]
    imports: tuple[str, ...]
    words: frozenset[str]  # every name and string, any of which may be an attribute's name


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from nested(constant)


@functools.lru_cache(maxsize=4096)
def reads(code: CodeType) -> Reads:
    """The bytes are read directly, as `dis` takes ten times as long."""
    names, imports, words = set(), set(), set[str]()
    for each in nested(code):
        words.update(each.co_names, (constant for constant in each.co_consts if isinstance(constant, str)))
        argument = 0
        for operation, byte in zip(each.co_code[::2], each.co_code[1::2], strict=True):
            argument |= byte
            if operation in (LOAD_GLOBAL, LOAD_NAME):
                names.add(each.co_names[argument >> (operation == LOAD_GLOBAL)])
            elif operation == IMPORT_NAME:
                imports.add(each.co_names[argument])
            argument = argument << 8 if operation == dis.EXTENDED_ARG else 0
    if names & {"globals", "eval"}:
        names |= words
    return Reads(tuple(sorted(names)), tuple(sorted(imports)), frozenset(words))


@functools.lru_cache(maxsize=1024)
def owners_of(code: CodeType, attribute: str) -> frozenset[str]:
    """Return the names that stand just before `.attribute`."""
    steps = (step for each in nested(code) for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG")
    return frozenset(
        str(before.argval[-1] if isinstance(before.argval, tuple) and before.argval else before.argval)
        for before, step in itertools.pairwise(steps)
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval == attribute
    )


@functools.lru_cache(maxsize=1024)
def writes(code: CodeType) -> dict[Label, bool]:
    """Map what the code assigns or changes in place to whether that is certainly outside the function.

    A write through a local variable may go to something of the function's own.
    """
    found: dict[Label, bool] = {}
    for each in nested(code):
        instructions = list(dis.get_instructions(each))
        for instruction in instructions:
            name = instruction.argval
            if instruction.opname == "STORE_GLOBAL" or (
                instruction.opname == "STORE_DEREF" and name in code.co_freevars
            ):
                found["name", name] = True
            elif instruction.opname in ("STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR") or (
                instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and name in MUTATORS
            ):
                for label, certain in _target(instruction, instructions, code):
                    found[label] = certain or found.get(label, False)
    return found


def _target(write: dis.Instruction, instructions: list[dis.Instruction], code: CodeType) -> list[tuple[Label, bool]]:
    """In `self.counts["calls"] += 1`, the loads of `self` and of `counts` start in the same column as the write."""
    span = write.positions
    if span is None or span.col_offset is None or span.end_col_offset is None:
        return []
    path: list[Label] = []
    certain = False
    for each in instructions:
        place = each.positions
        if each.offset >= write.offset or place is None or place.lineno != span.lineno:
            continue
        if each.opname == "LOAD_CONST" and isinstance(each.argval, str) and write.opname == "STORE_SUBSCR":
            path += [("item", each.argval)] * (place.end_col_offset == span.end_col_offset - 1)
        elif place.col_offset != span.col_offset:
            continue
        elif each.opname == "LOAD_ATTR":
            path.append(("attribute", each.argval))
        elif each.opname.startswith(("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_FAST")):
            name = each.argval[0] if isinstance(each.argval, tuple) else each.argval
            path, certain = [("name", name)], each.opname == "LOAD_GLOBAL" or name in ("self", *code.co_freevars)
    if write.opname == "STORE_ATTR":
        path.append(("attribute", write.argval))
    return [(label, certain) for label in path[-1:]]
