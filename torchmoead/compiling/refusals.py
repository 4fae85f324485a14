"""Word the cause of a fallback for the author of the function."""

import inspect
import re
from typing import Any

from torchmoead.problems.reach import home_of, is_known_by_name, reachable
from torchmoead.support.origins import PLACE_MARK, is_installed, located, place

MOST_SEARCHED = 500  # values, for the function's own code
NUMPYS_WORDS = {
    "torch.where": "numpy.where",
    "torch.stack": "numpy.stack",
    "keep it in a tensor": "keep it in an array",
    "calls amax": "calls max",
    "calls amin": "calls min",
    "calls topk": "calls argsort",
    "calls linalg_vector_norm": "calls linalg.norm",
    "calls index_select": "indexes an array",
    "calls index_put": "writes through an index",
    "calls index,": "indexes an array,",
    "calls mm,": "calls matmul,",
    "calls mv,": "calls matmul,",
}


def in_numpys_words(cause: str) -> str:
    """The tracer sees a NumPy function as torch's operators."""
    text, mark, where = cause.partition(PLACE_MARK)
    return re.sub("|".join(map(re.escape, NUMPYS_WORDS)), lambda found: NUMPYS_WORDS[found[0]], text) + mark + where


def with_a_place(cause: str, source: Any) -> str:
    """A cause that belongs to no single line names the line at which the function begins."""
    if PLACE_MARK in cause:
        return cause
    functions = [each for each in reachable(source, MOST_SEARCHED) if inspect.isfunction(each)]
    own = [each for each in functions if not is_known_by_name(each) and not is_installed(home_of(each))]
    code = next((each.__code__ for each in own if each.__name__ != "__init__"), None)
    return located(cause, code and place(code.co_filename, code.co_firstlineno))
