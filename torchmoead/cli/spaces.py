"""The space that `suggest`, `explore` and `score` read a sheet by."""

from pathlib import Path
from typing import TYPE_CHECKING

from torchmoead.cli import output

if TYPE_CHECKING:
    from torchmoead.problems.problem import Problem


def load_space(space: str, noisy: bool) -> "Problem":
    from torchmoead.problems.loading import Recipe
    from torchmoead.problems.space import read_space

    with output.aside():
        is_toml = space.lower().endswith(".toml") or (Path(space).is_file() and not space.endswith(".py"))
        problem = read_space(Path(space)) if is_toml else Recipe.parse(space, {}).build()
    problem.formulation.noisy |= noisy
    return problem


def require_space_alone(space: str | None, noisy: bool, **flags: object) -> None:
    """The space says what the `flags` would."""
    if space is None and noisy:
        raise ValueError("--noisy needs the variables, to estimate from them; add --space FILE")
    for flag in (flag for flag, value in flags.items() if value is not None and space is not None):
        raise ValueError(f"--space says how to read the sheet; leave out --{flag.replace('_', '-')}")
