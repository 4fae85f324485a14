"""Make a `Result` from the state of a search."""

import functools
import math
from dataclasses import replace

import numpy as np
import torch

from torchmoead import selection
from torchmoead.algorithms.surrogate.search import SurrogateSearch
from torchmoead.evolution.ask_tell import Search
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.data import Points
from torchmoead.problems.problem import Problem, limits_of, targets_of
from torchmoead.search.ledger import Ledger
from torchmoead.search.result import Result, extras_key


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
        targets=targets_of(problem) if isinstance(search, SurrogateSearch) else (None,) * problem.n_obj,
        _limits=limits_of(problem),
        _tolerances=search.task.tolerances if problem.equalities else (),
        variable_names=problem.variable_names,
        objective_names=problem.objective_names,
        constraint_names=problem.constraint_names,
        _layout=problem.formulation.layout,
        _per_run=problem.per_run,
    )


def _with_records(result: Result, pool: Points, search: Search, ledger: Ledger | None) -> Result:
    """`pool` is what the result is chosen from, as the search holds it.

    A snapshot needs no ledger, and so keeps any distances from targets as its objectives.
    """
    if ledger is None:
        return result
    measured, G, extras = ledger.find(pool.X, pool.F)
    if ledger.restating is not None and ledger.has_targets:
        shown = _in_users_signs(pool._replace(F=measured), search).F
        candidates = result._candidates and result._candidates._replace(F=shown)
        result = replace(result, F=result.F if candidates else shown, _candidates=candidates)
        result = replace(result, targets=ledger.restating.targets)
    if extras is not None:
        X, F = (each.cpu().numpy() for each in (result._candidates or (result.X, result.F))[:2])
        found = ((run, row, outputs) for (run, row), outputs in np.ndenumerate(extras) if outputs)
        filed = {extras_key(result.seeds[run], X[run, row], F[run, row]): outputs for run, row, outputs in found}
        result = replace(result, _extras=filed)
    return replace(result, G=G) if result._candidates is None else replace(result, _candidate_G=G)


def early_result(
    told: Points, search: Search, problem: Problem, seeds: tuple[int, ...], evaluations: int, ledger: Ledger | None
) -> Result:
    """Before the first population is done, its points repeat, so that a result always has its size."""
    rows = torch.arange(max(search.reported, told.X.shape[1]), device=told.X.device) % told.X.shape[1]
    points = Points(*(each[:, rows] for each in told))
    result = _with_records(_result(points, search, problem, seeds, evaluations), points, search, ledger)
    errors = torch.full_like(result.F, math.nan) if problem.noisy else None
    result = replace(result, failures=told.violation.isinf().sum(dim=1), standard_error=errors)
    return result if len(rows) == search.reported else result.select(search.reported)


def result_of(
    search: Search, problem: Problem, seeds: tuple[int, ...], evaluations: int, ledger: Ledger | None
) -> Result:
    population, archived = search.population(), search.archived()
    result = _result(population, search, problem, seeds, evaluations)
    if (estimates := search.estimates()) is not None:
        pool = _in_users_signs(estimates.points._replace(X=estimates.points.X.clone()), search)
        result = replace(result, _candidates=pool, _candidate_errors=estimates.errors)
        result = _with_records(result, estimates.points, search, ledger)
        if ledger is not None and estimates.G is not None:
            G = ledger.restating.as_measured(estimates.G) if ledger.restating else estimates.G
            result = replace(result, _candidate_G=G.where(pool.violation[..., None] < math.inf, math.nan))
        return result.select(search.reported)
    if archived is None:
        return _with_records(result, population, search, ledger)
    candidates = Points(*(torch.cat(pair, dim=1) for pair in zip(population, archived, strict=True)))
    for part in search.parts:
        if (unwanted := part.unwanted()) is not None:
            candidates.violation.masked_fill_(unwanted, math.inf)
    pool = _in_users_signs(candidates, search)
    result = _with_records(replace(result, _candidates=pool), candidates, search, ledger)
    if not isinstance(search, Evolution):
        return result.select(search.reported)
    return result._chosen(result._candidates or pool, functools.partial(selection.choose_result, count=search.pop))
