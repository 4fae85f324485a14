"""The paper's settings for each built-in problem (Table II), and algorithms from plain data."""

from pathlib import Path
from typing import Any

from torchmoead.algorithms import catalog
from torchmoead.algorithms.base import Algorithm
from torchmoead.components.preference import Preference
from torchmoead.problems.benchmarks.common import Benchmark
from torchmoead.problems.loading import FunctionInFile, Recipe
from torchmoead.problems.problem import Problem
from torchmoead.scalarization import MTCH, PBI, TCH, PTch, WeightedSum
from torchmoead.study.nesting import configured, split_nested
from torchmoead.study.own_algorithms import AlgorithmInFile
from torchmoead.support import checks
from torchmoead.variation import DE, SBX

OWN_PROBLEM_BUDGET = 20_000
_BUDGETS = {2: 50_000, 3: 75_000, 4: 400_000, 5: 500_000}
_OF_THE_PAPER = ("nsga3", "sms-emoa", *(name for name in catalog.NAMED if "tch" in name))
_PARTS: dict[str, dict[str, Any]] = {
    "variation": {"sbx": SBX, "de": DE},
    "scalarization": {"ptch": PTch, "tch": TCH, "mtch": MTCH, "pbi": PBI, "weighted-sum": WeightedSum},
}


def _is_uf(problem: Problem) -> bool:
    return isinstance(problem, Benchmark) and problem.name.startswith("UF")


def budget(problem: Problem) -> int:
    if not isinstance(problem, Benchmark):
        return OWN_PROBLEM_BUDGET
    return 300_000 if _is_uf(problem) else _BUDGETS.get(problem.n_obj, 600_000)


def default_algorithm(problem: Problem) -> str:
    return "moead-2tchmfi" if isinstance(problem, Benchmark) else "adaptive"


def algorithm_for(problem: Problem, name: str, settings: dict[str, Any], folder: Path = Path()) -> Algorithm:
    """Build a named algorithm. As there, those of the paper use DE on UF unless told otherwise."""
    if (in_file := algorithm_in_file(name, settings, folder)) is not None:
        return in_file.build()
    built, nested = split_nested(_built(settings, folder))
    if gets_de(problem, name, settings):
        built["variation"] = DE()
    return configured(catalog.algorithm(name, **built), nested, problem)


def gets_de(problem: Problem, name: str, settings: dict[str, Any]) -> bool:
    return _is_uf(problem) and "variation" not in settings and str(name).lower() in _OF_THE_PAPER


def algorithm_in_file(name: Any, settings: dict[str, Any], folder: Path) -> AlgorithmInFile | None:
    if not isinstance(name, str) or ".py:" not in name:
        return None
    # A setting `p` of the user's own algorithm is theirs to read.
    parts = _built({key: value for key, value in settings.items() if key != "p"}, folder)
    return AlgorithmInFile(Recipe.parse(name, {}, folder), settings | parts)


def _built(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    built = {key: _part(key, value, folder) if key in _PARTS else value for key, value in settings.items()}
    if "p" in built:
        if "scalarization" in built:
            raise ValueError("p and scalarization are both set; keep one of them")
        built["scalarization"] = PTch(checks.real("p", built.pop("p"), 0, above=True))
    if isinstance(built.get("preference"), dict):
        built["preference"] = _filled("preference", Preference, built["preference"])
    if isinstance(built.get("replacement"), str) and ".py:" in built["replacement"]:
        built["replacement"] = _part("replacement", built["replacement"], folder)
    return built


def _part(key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_part(key, each, folder) for each in value]
    if isinstance(value, str) and ".py:" in value:
        return FunctionInFile(Recipe.parse(value, {}, folder))
    if not isinstance(value, str | dict):
        return value
    options = {"name": value} if isinstance(value, str) else dict(value)
    name = checks.one_of(key, str(options.pop("name", "")).lower(), _PARTS[key])
    return _filled(name, _PARTS[key][name], options)


def _filled(name: str, kind: Any, options: dict[str, Any]) -> Any:
    for option in options:
        checks.one_of(f"setting of {name}", option, kind.__dataclass_fields__)
    return kind(**options)
