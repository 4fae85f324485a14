"""pymoo's test problems by name."""

from typing import Any

from torchmoead.problems.problem import Problem


def from_pymoo(name: str, options: dict[str, Any]) -> Problem:
    try:
        from pymoo.problems import get_problem
    except ImportError:
        raise ValueError(f"pymoo:{name} needs pymoo; run `pip install pymoo`") from None
    try:
        theirs = get_problem(name, **options)
    except Exception as error:  # pymoo raises a plain Exception for an unknown name
        raise ValueError(
            f"pymoo cannot build {name!r} ({error}); give a name and options that its get_problem takes"
        ) from None
    if theirs.n_obj < 2:
        raise ValueError(f"pymoo:{name} has one objective; choose a problem with two or more")
    return Problem.from_pymoo(theirs)
