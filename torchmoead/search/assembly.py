"""Turn the state of a search into a `Result`, in the user's signs."""

import math

import torch

from torchmoead.algorithms.search import Search
from torchmoead.kernels.data import Points
from torchmoead.problems.problem import Problem, traits_of
from torchmoead.search.partial import WaitingBatch
from torchmoead.search.result import Result, completed


def assemble(search: Search, batch: WaitingBatch, problem: Problem, seeds: tuple[int, ...], evaluations: int) -> Result:
    """The told points of an unfinished batch count too. The search is left as it was."""
    if not batch.started:
        raise RuntimeError("there is no result before the first population is evaluated; call ask() and tell() first")
    if not batch.told:
        return _result(search, problem, seeds, evaluations, 0)
    step, saved = search.step, {name: tensor.clone() for name, tensor in search.tensors().items()}
    try:
        return _result(search, problem, seeds, evaluations, batch.apply_as_it_is())
    finally:
        search.restore(saved, step)


def _result(search: Search, problem: Problem, seeds: tuple[int, ...], evaluations: int, phantoms: int) -> Result:
    signs = search.setting.tensor(search.setting.signs)

    def reported(points: Points) -> Points:
        F = torch.where(points.violation[..., None] < math.inf, points.F * signs, math.nan)
        return Points(points.X, F.contiguous(), points.violation)

    population, archived = search.state.population(), search.archived()
    result = Result(
        **reported(Points(*(values.clone() for values in population)))._asdict(),
        failures=search.state.failures - phantoms,
        seeds=seeds,
        evaluations=evaluations,
        backend=search.engine.name,
        maximize=problem.maximize,
        variable_names=problem.variable_names,
        objective_names=problem.objective_names,
    )
    if archived is None:
        return completed(result, None, traits_of(problem).layout)
    candidates = Points(*(torch.cat(pair, dim=1) for pair in zip(population, archived, strict=True)))
    return completed(result, reported(candidates), traits_of(problem).layout).select(search.reported)
