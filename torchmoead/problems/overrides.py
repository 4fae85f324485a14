"""Change how a finished problem is evaluated, as the command line's flags ask."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.problem import Problem
from torchmoead.support import checks


@contextlib.contextmanager
def overridden(
    problem: Problem,
    compile: bool,
    workers: int | None,
    in_flight: int | None,
    on_error: str | None,
    timeout: float | None,
    cache: bool,
) -> Iterator[None]:
    function, pool = problem.formulation.function, None
    problem.formulation.compile = True if compile else problem.formulation.compile
    if isinstance(function, PointwiseFunction):
        policy = function.policy
        policy.skip = policy.skip if on_error is None else on_error == "skip"
        policy.timeout = policy.timeout if timeout is None else checks.real("--timeout", timeout, 0, above=True)
        policy.cache = {} if cache and policy.cache is None else policy.cache
        threads = in_flight if workers is None and function.executor is None else workers
        if threads is not None:
            pool = ThreadPoolExecutor(checks.whole("the number of workers", threads, 1, 4096))
            problem.formulation.function = replace(function, executor=pool)
    elif cache or (workers, on_error, timeout) != (None, None, None):
        raise ValueError(
            "--workers, --on-error, --timeout and --cache need a function of one point; "
            "build the problem with Problem.from_pointwise"
        )
    try:
        yield
    finally:
        if pool is not None:
            pool.shutdown(wait=False, cancel_futures=True)
