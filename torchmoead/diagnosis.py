"""What is installed, and how each back end fares on each device."""

import importlib.metadata
import platform
import time
from typing import Any

import torch

from torchmoead._version import __version__
from torchmoead.algorithms import trial
from torchmoead.algorithms.catalog import algorithm
from torchmoead.algorithms.recipe import search_of
from torchmoead.kernels import choice
from torchmoead.problems.benchmarks.zdt import ZDT1
from torchmoead.search.inputs import make_task
from torchmoead.search.minimize import minimize

PACKAGES = ("torch", "numba", "triton", "numpy", "scipy", "moocore", "distributed", "openpyxl", "optuna")
RUNS, EVALUATIONS = 30, 1000
ALGORITHMS = ("moead-2tchmfi", "adaptive", "nsga3", "sms-emoa")
VERDICTS = {"torch": "the reference", "auto": "searches on the CPU, and evaluates on this device"}
FAST_IN_FLOAT64 = {(6, 0), (7, 0), (8, 0), (9, 0), (10, 0)}  # the compute capabilities of P100 to B200


def versions() -> dict[str, str | None]:
    def installed(name: str) -> str | None:
        try:
            return importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            return None

    return {"torchmoead": __version__, "python": platform.python_version()} | {
        name: installed(name) for name in PACKAGES
    }


def _card(index: int) -> str:
    name = torch.cuda.get_device_name(index)
    if torch.version.hip or torch.cuda.get_device_capability(index) in FAST_IN_FLOAT64:
        return name
    return f"{name}; it is many times slower in float64, which is the default, so try dtype=torch.float32"


def devices() -> dict[str, str]:
    threads = torch.get_num_threads()
    found = {"cpu": f"{platform.machine()}, {threads} thread{'s' * (threads != 1)}"}
    found |= {f"cuda:{index}": _card(index) for index in range(torch.cuda.device_count())}
    return found | ({"mps": "float32 only"} if torch.backends.mps.is_available() else {})


def check_backends() -> list[dict[str, Any]]:
    """On a device without kernels, "auto" is none of the back ends, and gets a row of its own."""
    return [
        _check(backend, device)
        for device in map(torch.device, devices())
        for backend in (*choice.BACKENDS, *["auto"] * (not choice.has_kernels(device)))
    ]


def _check(backend: str, device: torch.device) -> dict[str, Any]:
    dtype = torch.float32 if device.type == "mps" else torch.float64
    row = {"backend": backend, "device": str(device), "microseconds": None, "algorithms": dict.fromkeys(ALGORITHMS)}
    if backend != "auto" and (obstacle := choice.obstacle(backend, device)):
        return row | {"verdict": f"not usable: {obstacle}"}
    if backend not in VERDICTS and (fault := _fault(backend, device, dtype)):
        return row | {"verdict": fault}
    times = {name: _microseconds(name, backend, device) for name in ALGORITHMS}
    verdict = VERDICTS.get(backend, "agrees with torch")
    faults = [f"{name} {found}" for name, found in times.items() if isinstance(found, str)]
    times = {name: None if isinstance(found, str) else found for name, found in times.items()}  # type: ignore[misc]
    return row | {"microseconds": times["moead-2tchmfi"], "algorithms": times, "verdict": "; ".join(faults) or verdict}


def _fault(backend: str, device: torch.device, dtype: torch.dtype) -> str | None:
    """Hold the stages of the paper's algorithm to torch, as a search on a GPU does before it starts."""
    problem = ZDT1(5)
    recipe = algorithm(ALGORITHMS[0]).recipe(problem)
    try:
        search = search_of(recipe, make_task(problem, (0, 1), device, dtype, backend))
    except ValueError as error:
        return str(error)
    return trial.disagreement(recipe, search)


def _microseconds(name: str, backend: str, device: torch.device) -> float | str:
    """Return the time for an evaluation, or what went wrong."""
    options: dict[str, Any] = {"seeds": range(RUNS), "device": device, "backend": backend, "progress": False}
    try:
        first = minimize(ZDT1(), algorithm(name), evaluations=200, **options).F  # this call compiles
        began = time.perf_counter()
        last = minimize(ZDT1(), algorithm(name), evaluations=EVALUATIONS, **options).F.cpu()
    except Exception as error:  # this is the place to learn of any
        return f"fails ({type(error).__name__}: {str(error)[:200]})"
    microseconds = (time.perf_counter() - began) * 1e6 / (RUNS * EVALUATIONS)
    return microseconds if last.sum() < first.sum().cpu() else "makes no progress"
