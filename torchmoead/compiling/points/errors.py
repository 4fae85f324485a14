"""Restate numba's errors in the words of the user's code, with its file and line."""

import os
import re
from pathlib import Path

from torchmoead.support.origins import located, place

OURS = str(Path(__file__).parents[2])
KINDS = {
    r"(?:readonly )?array\(\w+, (\d)d, \w\)": r"a \1-d array",
    r"(?:reflected )?list\([^()]*(?:\([^()]*\))?[^()]*\)(?:<iv=[^>]*>)?": "a list",
    r"Literal\[\w+\]\(([^()]*)\)": r"\1",
    r"Named\((?:[^()]|\([^()]*\))*\)|DictType\[[^]]*\](?:<iv=[^>]*>)?": "a dict",
    r"\w*Tuple\((?:[^()]|\([^()]*\))*\)": "a tuple",
    r"Module\(<module 'object\d+'>\)": "an object",
    r"Module\(<module '([\w.]+)'[^>]*>\)": r"\1",
    r"range_state_\w+": "a range",
    r"float\d\d": "a number",
    r"u?int\d\d?": "a whole number",
    r"unicode_type": "a string",
}
OPERATIONS = {"getitem": "reading", "static_getitem": "reading", "setitem": "writing", "static_setitem": "writing"}


def cause_of(error: Exception) -> str:
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    places = [(file, int(line)) for file, line in re.findall(r" at (\S[^\n]*?) \((\d+)\)", text)]
    places += [(file, int(line)) for file, line in re.findall(r'File "([^"]+)", line (\d+)', text)]
    own = [each for each in places if not _is_hidden(each[0])]
    return located(
        f"numba cannot compile {_subject(text, error)}", place(os.path.abspath(own[0][0]), own[0][1]) if own else None
    )


def _is_hidden(file: str) -> bool:
    return file == "<string>" or "/numba/" in Path(file).as_posix() or str(Path(file).resolve()).startswith(OURS)


def _subject(text: str, error: Exception) -> str:
    if call := re.search(r">>> (\w+)\((.*)\)", text):
        name, arguments = call[1].lstrip("_"), _plain(call[2])
        if name == "put":
            return "what it returns; give numbers in a list, a tuple, an array or a dict"
        if name in OPERATIONS:
            return f"{OPERATIONS[name]} at an index with ({arguments})"
        return f"its call of {name} with ({arguments})"
    if found := re.search(r"Unknown attribute '(\w+)' of type (.*)", text):
        return f"`.{found[1]}` of {_plain(found[2])}"
    if found := re.search(r"Invalid use of BoundFunction\(\(?'?\w+\.(\w+)[^\n]* with parameters \((.*)\)", text):
        return f"its call of .{found[1]} with ({_plain(found[2])})"
    if found := re.search(r"Untyped global name '(\w+)'", text):
        return f"its use of {found[1]}"
    if found := re.search(r"Cannot unify (.*) and (.*) for '(\w+)", text):
        return f"`{found[3]}`, which is {_plain(found[1])} in one place and {_plain(found[2])} in another"
    if found := re.search(r"Can't unify return type from the following types: (.*)", text):
        return f"returns of different kinds ({_plain(found[1])}); return the same kind everywhere"
    lines = (line.strip() for line in text.splitlines())
    first = next((line for line in lines if line and not line.startswith("Failed in")), type(error).__name__)
    return f"it ({_plain(first.partition(' Raised from')[0])[:200]})"


def _plain(kinds: str) -> str:
    for pattern, words in KINDS.items():
        kinds = re.sub(pattern, words, kinds)
    return kinds
