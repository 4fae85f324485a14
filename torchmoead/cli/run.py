"""`torchmoead run`."""

import contextlib
import importlib.util
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from torchmoead.cli import output

if TYPE_CHECKING:
    from torch import Tensor

    from torchmoead.search.result import Result

LONG_RUN_SECONDS = 2.0
MOST_VALUES_SHOWN = 30


def run(
    problem: str,
    /,
    *,
    runs: int = 1,
    first_seed: int = 0,
    algorithm: str | None = None,
    evaluations: int | None = None,
    pop_size: int | None = None,
    n_obj: int | None = None,
    n_var: int | None = None,
    device: str = "auto",
    dtype: Literal["float64", "float32"] | None = None,
    backend: Literal["auto", "torch", "numba", "triton"] = "auto",
    checkpoint: Path | None = None,
    in_flight: int | None = None,
    known: Path | None = None,
    log: Path | None = None,
    workers: int | None = None,
    on_error: Literal["raise", "skip"] | None = None,
    timeout: float | None = None,
    cache: bool = False,
    compile: bool = False,
    out: Path | None = None,
    json: bool = False,
) -> None:
    """Solve a problem, with many seeds at once.

    Args:
        problem: A built-in name such as dtlz2, or your own as file.py:name.
        runs: The number of independent runs.
        first_seed: The seed of the first run; the others count up from it.
        algorithm: By default moead-2tchmfi for a built-in problem, and adaptive for your own. For a small budget,
            take surrogate.
        evaluations: The budget of each run; by default the paper's, or 20000 for your own problem.
        pop_size: The size of the population; by default the paper's.
        n_obj: The number of objectives, where the problem leaves it open.
        n_var: The number of variables, where the problem leaves it open.
        device: cpu, cuda, or auto for CUDA where there is one.
        dtype: The precision; by default float64, and float32 on mps.
        backend: The kernels.
        checkpoint: A file to resume from if it exists, and to save to.
        in_flight: Keep this many evaluations running, on the problem's executor or else on as many threads.
        known: A log of earlier evaluations, which cost nothing.
        log: A CSV file to which each evaluation is appended.
        workers: Evaluate a pointwise problem on this many threads.
        on_error: With skip, an exception or a timeout in a pointwise problem is a failed evaluation.
        timeout: The most seconds for one evaluation of a pointwise problem.
        cache: Promise that a pointwise problem is deterministic, so that no point is computed twice.
        compile: Promise that the objective is pure and treats each point alone, so that it may be compiled.
        out: A folder for result.safetensors, fronts.csv, solutions.csv, front.png and, where plotly is installed,
            explore.html.
        json: Print one JSON document.
    """
    from torchmoead.explorer import MARK
    from torchmoead.indicators import scoring
    from torchmoead.kernels.choice import seconds_compiling
    from torchmoead.problems.loading import Recipe
    from torchmoead.problems.overrides import overridden
    from torchmoead.problems.problem import known_front
    from torchmoead.search.messages import would_gain_from_compiling
    from torchmoead.search.minimize import minimize
    from torchmoead.search.result import doubts_of
    from torchmoead.study import protocol
    from torchmoead.support import checks
    from torchmoead.support.folders import PNG, claimed
    from torchmoead.support.tensors import DTYPES, dtype_name

    with output.aside(), contextlib.ExitStack() as stack:
        sizes = {name: value for name, value in (("n_obj", n_obj), ("n_var", n_var)) if value is not None}
        recipe = Recipe.parse(problem, sizes)
        built = recipe.build()
        stack.enter_context(overridden(built, compile, workers, in_flight, on_error, timeout, cache))
        name = algorithm or protocol.default_algorithm(built)
        method = protocol.algorithm_for(built, name, {"pop_size": pop_size})
        seeds = range(first_seed, first_seed + checks.whole("--runs", runs, 1))
        budget = protocol.budget(built) if evaluations is None else evaluations
        files = {"result.safetensors": b"torchmoead", "partial.safetensors": b"torchmoead", "front.png": PNG}
        files |= dict.fromkeys(("fronts.csv", "solutions.csv"), b"run,seed,")
        if explores := importlib.util.find_spec("plotly") is not None:
            files["explore.html"] = MARK
        stack.enter_context(claimed(out, files, [recipe.path, checkpoint, known, log]))
        began = time.perf_counter() - seconds_compiling()
        try:
            result = minimize(
                built,
                method,
                evaluations=budget,
                seeds=seeds,
                device=device,
                dtype=None if dtype is None else DTYPES[dtype],
                backend=backend,
                checkpoint=checkpoint,
                in_flight=in_flight,
                known=known,
                log=log,
            )
        except BaseException as error:
            if out is not None and (partial := getattr(error, "result", None)) is not None:
                partial.save(out / "partial.safetensors")
                output.say(f"The result so far is in {out / 'partial.safetensors'}")
            raise
        seconds = time.perf_counter() - seconds_compiling() - began
        front = known_front(built)
        if out is not None:
            _write_tables(result, out)
        indicator, scores, basis = _quality(result, front)
        if out is not None:
            _draw(result, scoring.median_run(scores), front, built.name, out / "front.png")
        if out is not None and explores and result.feasible.any():
            result.explore(out / "explore.html", title=built.name)
    summary = {
        "problem": built.name,
        "algorithm": name,
        "seeds": list(result.seeds),
        "pop_size": result.F.shape[1],
        "evaluations": result.evaluations,
        "feasible_runs": int(result.feasible.sum()),
        "failed_evaluations": int(result.failures.sum()),
        "last_improved": None if result.last_improved is None else result.last_improved.tolist(),
        "doubts": doubts_of(result),
        "seconds": seconds,
        "device": str(result.F.device),
        "backend": result.backend,
        "dtype": dtype_name(result.F.dtype),
        "compiled": result.compiled,
        "suggest_compile": seconds > LONG_RUN_SECONDS and would_gain_from_compiling(built, seconds),
        "knee": _knee(result, scoring.median_run(scores)) if ":" in problem or problem.endswith(".py") else None,
        "indicator": indicator,
        indicator: {**scoring.summary(scores.numpy()), "runs": scores.tolist(), **basis},
    }
    (output.print_json if json else _print)(summary)


def _quality(result: "Result", front: "Tensor | None") -> tuple[str, "Tensor", dict[str, Any]]:
    from torchmoead.indicators import scoring
    from torchmoead.search.result import feasible_F

    F = feasible_F(result)
    if front is not None:
        return "igd", scoring.Yardstick.around(front, result.maximize).score("igd", F), {}
    name = "hypervolume" if F.shape[-1] <= 4 else "hypervolume_estimate"
    if not result.feasible.any():
        return name, F.new_zeros(len(F)).cpu(), {}
    yardstick = scoring.Yardstick.around(scoring.pooled_front([F], result.maximize), result.maximize)
    return name, yardstick.score(name, F), {"reference_point": yardstick.reference_point.tolist()}


def _knee(result: "Result", run: int) -> dict[str, Any] | None:
    from torchmoead.io.results import front_columns

    if not result.feasible[run]:
        return None
    row = sum(len(result.front(each)[1]) for each in range(run)) + (result.front(run)[1] == result.knee(run)[1]).all(
        -1
    ).tolist().index(True)
    return {name: values[row] for name, values in front_columns(result, variables=True, as_text=True)[2:]}


def _write_tables(result: "Result", folder: Path) -> None:
    from torchmoead.io import write_csv

    result.save(folder / "result.safetensors")
    write_csv(folder / "fronts.csv", result)
    write_csv(folder / "solutions.csv", result, variables=True)


def _draw(result: "Result", run: int, front: "Tensor | None", title: str, path: Path) -> None:
    from torchmoead.plot.fronts import result_figure

    result_figure(result, run, f"median run (seed {result.seeds[run]})", front, title).savefig(path, dpi=120)


def _print(summary: dict[str, Any]) -> None:
    indicator, runs = summary["indicator"], len(summary["seeds"])
    scores = summary[indicator]
    output.say(
        f"{summary['problem']}, {summary['algorithm']}: {runs} x {summary['evaluations']:,} evaluations, "
        f"population {summary['pop_size']}\n"
    )
    columns = ["median", "mean", "sd", "iqr", "min", "max"]
    output.print_table(
        ["", *columns], [["IGD" if indicator == "igd" else indicator, *(f"{scores[name]:.4g}" for name in columns)]]
    )
    if "reference_point" in scores:
        output.say("reference point: " + ", ".join(f"{value:.6g}" for value in scores["reference_point"]))
    if summary["feasible_runs"] < runs:
        output.say(f"{summary['feasible_runs']} of {runs} runs found a feasible point")
    output.say(f"{summary['seconds']:.2f} s on {summary['device']}, {summary['backend']} back end, {summary['dtype']}")
    if summary["knee"]:
        output.say()
        output.print_table(["the median run's knee", ""], list(summary["knee"].items())[:MOST_VALUES_SHOWN])
    for doubt in summary["doubts"]:
        output.say(doubt)
    if summary["suggest_compile"]:
        output.say("Calls of a cheap objective took most of the time. If it is pure, try --compile, or compile=True.")
