"""What is installed, and how each back end fares on each device."""

import importlib.metadata
import platform
import time
from typing import Any

import torch

from torchmoead._version import __version__
from torchmoead.algorithms.settings import MOEAD
from torchmoead.kernels import choice
from torchmoead.problems.benchmarks.zdt import ZDT1
from torchmoead.search.minimize import minimize

PACKAGES = ("torch", "numba", "triton", "numpy", "scipy", "moocore", "distributed", "openpyxl")
RUNS, EVALUATIONS = 30, 2000


def versions() -> dict[str, str | None]:
    def installed(name: str) -> str | None:
        try:
            return importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            return None

    return {"torchmoead": __version__, "python": platform.python_version()} | {
        name: installed(name) for name in PACKAGES
    }


def devices() -> dict[str, str]:
    found = {"cpu": f"{platform.machine()}, {torch.get_num_threads()} threads"}
    found |= {f"cuda:{index}": torch.cuda.get_device_name(index) for index in range(torch.cuda.device_count())}
    return found | ({"mps": "float32 only"} if torch.backends.mps.is_available() else {})


def check_backends() -> list[dict[str, Any]]:
    return [_check(backend, torch.device(device)) for device in devices() for backend in choice.BACKENDS]


def _check(backend: str, device: torch.device) -> dict[str, Any]:
    dtype = torch.float32 if device.type == "mps" else torch.float64
    row = {"backend": backend, "device": str(device), "microseconds": None}
    if obstacle := choice.obstacle(backend, device):
        return row | {"verdict": f"not usable: {obstacle}"}
    if backend != "torch" and (fault := choice.verdict(backend, device, dtype)):
        return row | {"verdict": fault}
    for evaluations in (200, EVALUATIONS):  # the first call compiles
        began = time.perf_counter()
        minimize(
            ZDT1(),
            MOEAD(),
            evaluations=evaluations,
            seeds=range(RUNS),
            device=device,
            dtype=dtype,
            backend=backend,
            progress=False,
        ).F.cpu()
    microseconds = (time.perf_counter() - began) * 1e6 / (RUNS * EVALUATIONS)
    return row | {
        "microseconds": microseconds,
        "verdict": "the reference" if backend == "torch" else "agrees with torch",
    }
