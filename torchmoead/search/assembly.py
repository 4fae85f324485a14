"""Make a `Result` from the state of a search."""

import functools
import math
from dataclasses import replace

import torch

from torchmoead import selection
from torchmoead.algorithms.evolution import Evolution
from torchmoead.evolution.ask_tell import Search
from torchmoead.kernels.data import Points
from torchmoead.problems.pointwise import Extras, points_of
from torchmoead.problems.problem import Problem
from torchmoead.search.result import Result


def extras_in(result: Result, extras: Extras, per_run: bool) -> Extras:
    """Return those of the result's points."""
    if not extras:
        return {}
    points = points_of((result._candidates or result).X)
    pairs = ((point.run, point.key[1]) for point in points)
    return {(result.seeds[run], x): extras[run * per_run, x] for run, x in pairs if (run * per_run, x) in extras}


def _in_users_signs(points: Points, search: Search) -> Points:
    F = torch.where(points.violation[..., None] < math.inf, points.F * search.task.tensor(search.task.signs), math.nan)
    return Points(points.X.contiguous(), F.contiguous(), points.violation.clone())


def _result(points: Points, search: Search, problem: Problem, seeds: tuple[int, ...], evaluations: int) -> Result:
    return Result(
        **_in_users_signs(points._replace(X=points.X.clone()), search)._asdict(),
        failures=search.failures.clone(),
        seeds=seeds,
        evaluations=evaluations,
        backend=search.backend,
        maximize=problem.maximize,
        variable_names=problem.variable_names,
        objective_names=problem.objective_names,
        _layout=problem.formulation.layout,
    )


def early_result(told: Points, search: Search, problem: Problem, seeds: tuple[int, ...], evaluations: int) -> Result:
    """Before the first population is done, its points repeat, so that a result always has its size."""
    rows = torch.arange(max(search.reported, told.X.shape[1]), device=told.X.device) % told.X.shape[1]
    result = _result(Points(*(each[:, rows] for each in told)), search, problem, seeds, evaluations)
    errors = torch.full_like(result.F, math.nan) if problem.noisy else None
    result = replace(result, failures=told.violation.isinf().sum(dim=1), standard_error=errors)
    return result if len(rows) == search.reported else result.select(search.reported)


def result_of(search: Search, problem: Problem, seeds: tuple[int, ...], evaluations: int) -> Result:
    population, archived = search.population(), search.archived()
    result = _result(population, search, problem, seeds, evaluations)
    if (estimates := search.estimates()) is not None:
        pool, errors = (
            _in_users_signs(estimates.points._replace(X=estimates.points.X.clone()), search),
            estimates.errors,
        )
        return replace(result, _candidates=pool, _candidate_errors=errors).select(search.reported)
    if archived is None:
        return result
    candidates = Points(*(torch.cat(pair, dim=1) for pair in zip(population, archived, strict=True)))
    result = replace(result, _candidates=(pool := _in_users_signs(candidates, search)))
    if not isinstance(search, Evolution):
        return result.select(search.reported)
    return result._chosen(pool, functools.partial(selection.choose_result, count=search.pop))
