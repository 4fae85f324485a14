"""The points with which a search starts."""

import functools
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.evolution.ask_tell import Search
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Kind
from torchmoead.support import random

WORDS_AT_ONCE = 2**20


def random_points(search: Search, number: int = 0) -> Tensor:
    """Return a population of valid points, spread over the variables. Each `number` gives other ones."""
    task = search.task
    lower, upper, whole = task.lower, task.upper, list(task.integer)
    points = _uniform(task, search.pop, number)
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
    wholes = lower[whole] + (points[..., whole] * (upper - lower + 1)[whole]).floor() if whole else None
    points.mul_(upper - lower).add_(lower)
    if wholes is not None:
        points[..., whole] = wholes
    for group, values in codes:
        points.narrow(-1, group.first, group.size).copy_(values)
    points.clamp_(lower, upper)
    for each in search.parts:
        points = each.shape_first_points(points, number)
    return points


def random_points_for(search: Search, number: int, runs: Tensor) -> Tensor:
    """Parts remember what was drawn. The runs that `runs` does not mark use none of it, so theirs forget it again."""
    memories = [tensor for part in search.parts for tensor in part.tensors().values() if tensor.shape[:1] == runs.shape]
    others = (~runs).nonzero()[:, 0].tolist()
    kept = [memory[others] for memory in memories]
    points = random_points(search, number)
    for memory, before in zip(memories, kept, strict=True):
        memory[others] = before
    return points


def _uniform(task: Task, count: int, number: int) -> Tensor:
    """Return `[runs, count, n_var]`. The host hashes in NumPy, whose calls cost a fraction of torch's."""
    points = task.full(count * task.n_var)
    keys: Any = task.keys
    arange: Any = functools.partial(torch.arange, dtype=torch.int32, device=points.device)
    if points.is_cpu:
        keys, arange = keys.numpy(), functools.partial(np.arange, dtype=np.int32)
    slots = arange(2) + random.signed(2 * (random.STREAMS * number + random.START))
    stream, size = random.mix(keys[:, :1], keys[:, 1:], slots), max(1, WORDS_AT_ONCE // task.runs)
    for first in range(0, points.shape[1], size):
        mixed = random.mix(stream[:, :1], stream[:, 1:], arange(first, min(first + size, points.shape[1])))
        words = (mixed >> 1) & (2**random.WORD_BITS - 1)
        points[:, first : first + size] = torch.as_tensor(words, device=points.device)
    return points.mul_(2.0**-random.WORD_BITS).view(task.runs, count, task.n_var)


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
