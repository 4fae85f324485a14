"""Weight vectors on the unit simplex, and their neighbourhoods."""

import functools
import itertools
import math

import numpy as np
import torch
from torch import Tensor

from torchmoead.support import checks
from torchmoead.support.shapes import Weights

__all__ = ["lattice", "uniform"]

LARGEST_RELAXED = 1000
LARGEST_EXACT_SEARCH = 4096
LARGEST_TREE_SEARCH = 20_000  # in over six dimensions
LEAF, TREES = 256, 4
BLOCK = 16  # the kernels skip whole blocks of subproblems, so a block should be compact


def lattice_size(n_obj: int, divisions: int) -> int:
    return math.comb(divisions + n_obj - 1, n_obj - 1)


def divisions_within(n_obj: int, size: int) -> int:
    """Return the divisions of the largest lattice of at most `size` points, and at least 1."""
    return next(h for h in itertools.count(1) if lattice_size(n_obj, h + 1) > size)


def lattice(n_obj: int, divisions: int, inner: int | None = None) -> Weights:
    """Return the Das-Dennis lattice: all weights that are multiples of 1 / `divisions`.

    With `inner`, Deb and Jain's second layer follows: a lattice of so many divisions, halfway to the centre.

    >>> lattice(2, 2).tolist()
    [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    >>> lattice(2, 1, inner=1).tolist()
    [[0.0, 1.0], [1.0, 0.0], [0.25, 0.75], [0.75, 0.25]]
    """
    if inner is not None:
        second = (lattice(n_obj, checks.whole("inner", inner, 1)) + 1 / n_obj) / 2
        both = torch.cat([lattice(n_obj, divisions), second])
        return both[np.sort(np.unique(both.numpy().round(12), axis=0, return_index=True)[1])]
    n_obj, divisions = checks.whole("n_obj", n_obj, 2), checks.whole("divisions", divisions, 1)
    checks.whole("the size of the lattice", lattice_size(n_obj, divisions), 1, 10**7)
    bars = np.array(list(itertools.combinations(range(divisions + n_obj - 1), n_obj - 1)))
    return torch.from_numpy((np.diff(bars, prepend=-1, append=divisions + n_obj - 1) - 1) / divisions)


def uniform(n_obj: int, size: int) -> Weights:
    """Return exactly `size` well-spread weights that include the axes; the lattice where one fits."""
    n_obj = checks.whole("n_obj", n_obj, 2)
    return _uniform(n_obj, checks.whole("size", size, n_obj)).clone()


@functools.lru_cache(maxsize=8)
def _uniform(n_obj: int, size: int) -> Tensor:
    divisions = divisions_within(n_obj, size)
    coarse = lattice(n_obj, divisions)
    if len(coarse) == size:
        return coarse
    missing = size - len(coarse)
    if size > LARGEST_RELAXED:
        points = np.concatenate([coarse.numpy(), simplex_sample(n_obj, missing)])
    else:
        candidates = np.concatenate([coarse.numpy(), simplex_sample(n_obj, 20 * size)])
        points = _relaxed(candidates[farthest_points(candidates, size, list(range(len(coarse))))])
    return torch.from_numpy(points[compact_order(points, np.arange(size))])


def layered(n_obj: int, size: int) -> Weights:
    """Like `uniform`, but with an inner layer where the lattice has no inner point and leaves room for one."""
    divisions = divisions_within(n_obj, size)
    room = size - lattice_size(n_obj, divisions)
    if divisions >= n_obj or room < n_obj:
        return uniform(n_obj, size)
    layers = lattice(n_obj, divisions, inner=divisions_within(n_obj, room))
    finer = lattice(n_obj, divisions + 1)
    finer = finer[finer.amax(dim=1) < 1]  # it shares the axes, and no other point, with the layers
    missing = size - len(layers)
    return torch.cat([layers, finer[torch.arange(missing, device="cpu") * len(finer) // max(missing, 1)]])


def cube_sample(dimensions: int, size: int) -> np.ndarray:
    """Return the first Sobol points, moved half a cell so that none lies on a face."""
    exponent = max(1, math.ceil(math.log2(size)))
    with torch.device("cpu"):
        points = torch.quasirandom.SobolEngine(dimensions).draw(size, dtype=torch.float64)
    return points.numpy() + 0.5 ** (exponent + 1)


def simplex_sample(n_obj: int, size: int) -> np.ndarray:
    cube = cube_sample(n_obj - 1, size)
    kept = np.cumprod(cube ** (1 / np.arange(n_obj - 1, 0, -1)), axis=1)
    return -np.diff(kept, prepend=1.0, append=0.0)


@functools.lru_cache(maxsize=8)
def sphere_sample(n_obj: int, size: int) -> Tensor:
    """Return directions that are uniform on the positive part of the unit sphere. Callers share the tensor."""
    if n_obj == 2:
        angles = (torch.arange(size, dtype=torch.float64, device="cpu") + 0.5) * (math.pi / 2 / size)
        return torch.stack([angles.cos(), angles.sin()], dim=-1)
    half_normal = torch.from_numpy(cube_sample(n_obj, size)).erfinv()
    return half_normal / half_normal.norm(dim=-1, keepdim=True)


def farthest_points(points: np.ndarray, count: int, first: list[int]) -> list[int]:
    """Extend `first` to `count` indices, each time with the point farthest from those chosen."""
    chosen = list(first)
    columns = np.ascontiguousarray(points.T)
    gaps = np.full(len(points), np.inf)
    for position in range(count):
        if position == len(chosen):
            chosen.append(int(gaps.argmax()))
        np.minimum(gaps, np.square(columns - columns[:, chosen[position], None]).sum(axis=0), out=gaps)
        gaps[chosen[position]] = -1
    return chosen[:count]


def _relaxed(points: np.ndarray, rounds: int = 120) -> np.ndarray:
    """Let near neighbours repel each other, in ever shorter steps, while the axes stay."""
    from scipy.spatial import KDTree

    size, n_obj = points.shape
    free = points.max(axis=1, keepdims=True) < 1
    for turn in range(rounds):
        if turn % 10 == 0:
            near = KDTree(points).query(points, k=min(size, 3 * n_obj + 1))[1][:, 1:]
        away = points[:, None] - points[near]
        distance = np.linalg.norm(away, axis=-1, keepdims=True) + 1e-12
        closest = distance.min(axis=1, keepdims=True)
        push = (away / distance * (closest / distance) ** (2 * n_obj)).sum(axis=1)
        moved = points + free * push * closest.mean() * 0.3 / n_obj * (1 - turn / rounds)
        points = moved.clip(min=0) / moved.clip(min=0).sum(axis=1, keepdims=True)
    return points


def compact_order(points: np.ndarray, indices: np.ndarray, block: int = BLOCK) -> np.ndarray:
    """Order the indices so that the points of each block lie close together."""
    if len(indices) <= block:
        return indices
    part = points[indices]
    ordered = indices[np.argsort(part[:, part.var(axis=0).argmax()], kind="stable")]
    half = block * math.ceil(len(indices) / (2 * block))
    return np.concatenate([compact_order(points, part, block) for part in (ordered[:half], ordered[half:])])


def nearest_neighbours(directions: Tensor, count: int) -> Tensor:
    """Return the `count` nearest directions to each one, itself included, without an N x N matrix."""
    size, n_obj = directions.shape
    if size > LARGEST_TREE_SEARCH and n_obj > 6 and count <= LEAF // 4:
        return _neighbours_within_leaves(directions.numpy(), count)
    if size > LARGEST_EXACT_SEARCH:
        from scipy.spatial import KDTree

        # An exact search in many dimensions visits most of the tree, and mates need only be near.
        slack = 0 if n_obj <= 6 else 2
        return torch.from_numpy(KDTree(directions.numpy()).query(directions.numpy(), k=count, eps=slack)[1])
    return _exact_neighbours(directions.numpy().tobytes(), n_obj, count).clone()


@functools.lru_cache(maxsize=8)
def _exact_neighbours(values: bytes, n_obj: int, count: int) -> Tensor:
    directions = torch.frombuffer(bytearray(values), dtype=torch.float64).view(-1, n_obj)
    size, found = len(directions), []
    for rows in (directions / directions.max()).split(64):
        distance = torch.cdist(rows, directions / directions.max(), compute_mode="donot_use_mm_for_euclid_dist")
        # Rounding makes the lattice's ties exact, and the index then breaks them alike on every machine.
        keys = (distance * 1e9).round().long() * size + torch.arange(size, device="cpu")
        found.append(keys.topk(count, largest=False).indices)
    return torch.cat(found)


def _neighbours_within_leaves(points: np.ndarray, count: int) -> Tensor:
    """Cut the points into compact leaves in a few ways, and take each one's nearest from the leaves that it is in."""
    size, n_obj = points.shape
    single, found = torch.from_numpy((points / points.max()).astype(np.float32)), []
    for turn in np.linalg.qr(cube_sample(n_obj, TREES * n_obj + 1)[1:].reshape(TREES, n_obj, n_obj) - 0.5)[0]:
        order = torch.from_numpy(compact_order(points @ turn, np.arange(size), LEAF))
        keys = torch.empty(size, count, dtype=torch.int64, device="cpu")
        for first in range(0, size, LEAF):
            leaf = order[min(first, size - LEAF) :][:LEAF]
            squared = torch.cdist(single[leaf], single[leaf]).square_().fill_diagonal_(-1e-4)
            keys[leaf] = torch.from_numpy(
                np.partition(((squared * 2**16).long() * size + leaf).numpy(), count - 1)[:, :count]
            )
        found.append(keys)
    merged = np.sort(torch.cat(found, dim=1).numpy())
    merged[:, 1:][merged[:, 1:] % size == merged[:, :-1] % size] = np.iinfo(np.int64).max
    return torch.from_numpy(np.sort(merged)[:, :count] % size)
