"""The points with which a search starts."""

import torch
from torch import Tensor

from torchmoead.evolution.ask_tell import Search
from torchmoead.kernels.data import Kind
from torchmoead.support import random


def random_points(search: Search, number: int = 0) -> Tensor:
    """Return a population of valid points, spread over the variables. Each `number` gives other ones."""
    task = search.task
    lower, upper, whole = task.lower, task.upper, list(task.integer)
    draws, points = random.Draws(task.keys, number), task.full(search.pop, task.n_var)
    rows = max(1, 2**20 // points[:, 0].numel())
    for first, part in zip(range(0, search.pop, rows), points.split(rows, dim=1), strict=True):
        words = draws.words(random.START, *part.shape[1:], first=first * len(lower))
        part.copy_(words.to(lower.dtype) * 2.0**-random.WORD_BITS)
    if search.stratified:  # a Latin hypercube
        points = (points.argsort(dim=1).argsort(dim=1) + points * 1024 % 1) / search.pop
    groups = [(group, points.narrow(-1, group.first, group.size)) for group in task.groups]
    codes = [
        (
            group,
            part.argsort(dim=-1, stable=True) if group.kind == Kind.PERMUTATION else _subsets(part, upper[group.first]),
        )
        for group, part in groups
        if group.kind != Kind.CHOICE
    ]
    wholes = lower[whole] + (points[..., whole] * (upper - lower + 1)[whole]).floor()
    points.mul_(upper - lower).add_(lower)
    points[..., whole] = wholes
    for group, values in codes:
        points.narrow(-1, group.first, group.size).copy_(values)
    points.clamp_(lower, upper)
    for each in search.parts:
        points = each.shape_first_points(points, number)
    return points


def _subsets(uniform: Tensor, last: Tensor) -> Tensor:
    """Floyd's algorithm."""
    chosen = torch.full_like(uniform, -1)
    for place in range(uniform.shape[-1]):
        top = last + 1 - uniform.shape[-1] + place
        drawn = torch.minimum((uniform[..., place] * (top + 1)).floor(), top)
        chosen[..., place] = torch.where((chosen == drawn[..., None]).any(dim=-1), top, drawn)
    return chosen.sort(dim=-1).values


def first_points(search: Search, given: Tensor | None) -> Tensor:
    """Return the given points, filled up to the population with random ones. Those also stand in for rows of NaN."""
    points = random_points(search)
    if given is None or not given.shape[1]:
        return points
    more = [random_points(search, -number) for number in range(1, -(-given.shape[1] // search.pop))]
    points = torch.cat([points, *more], dim=1)[:, : max(search.pop, given.shape[1])]
    head, given = points[:, : given.shape[1]], given.to(points)
    filled = torch.where(given.isnan(), head, given).clamp(search.task.lower, search.task.upper)
    for part in search.parts:
        filled = part.shape_given_points(filled)
    head.copy_(torch.where(given.isnan(), head, filled))
    return points
