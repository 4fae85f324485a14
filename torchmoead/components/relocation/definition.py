"""Move the most crowded subproblems to the parts of the archive's front that have none."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torchmoead.components.archive.definition import Archive
from torchmoead.evolution.subproblems import Subproblems
from torchmoead.kernels.data import Breeding, Distance, State
from torchmoead.kernels.stage import Record
from torchmoead.kernels.torch.nearest import nearest
from torchmoead.scalarization import PTch, directions_of, terms_of
from torchmoead.support.tensors import rows_at


@dataclass
class Directions(Record):
    weights: Tensor  # [runs, pop, n_obj]
    scalarization: PTch
    p: float  # its p, for the kernels
    least_hole: float  # as a multiple of the room that a subproblem leaves
    least_weight: float  # of a moved subproblem, in normalised objectives


SHARE_MOVED = 0.15
FAR = 1e6
NEAR = 6  # the nearest members, among which a subproblem's room is measured
CHUNK = 2**18  # pairs held at once


def relocate(
    state: State,
    plan: Breeding,
    subproblems: Subproblems,
    archive: Archive,
    directions: Directions,
    step: int,
) -> None:
    """Turn the weights, give each moved subproblem its archived point, and find the neighbours anew."""
    weights, scalarization = directions.weights, directions.scalarization
    members, spots = (_normalized(state, F) for F in (state.F, archive.F))
    hole = torch.where(archive.gap >= 0, nearest(spots, members, Distance.SQUARED)[0], -1)
    source = _moves(members.float(), spots.float(), hole.float(), weights.amax(dim=-1) == 1, directions.least_hole)
    moved, source = source[..., None] >= 0, source.clamp(min=0)
    toward = rows_at(spots, source).clamp(min=directions.least_weight)
    torch.where(moved, toward / toward.sum(dim=-1, keepdim=True), weights, out=weights)
    torch.where(moved, rows_at(archive.X, source), state.X, out=state.X)
    state.F.copy_(torch.where(moved, rows_at(archive.F.mT, source), state.F.mT).mT)
    state.violation.masked_fill_(moved.squeeze(-1), 0)
    state.utility.masked_fill_(moved.squeeze(-1), 1)
    state.earlier_F.masked_fill_(moved.mT, math.inf)
    subproblems.adopt(terms_of(scalarization, weights))
    plan.neighbours.copy_(closest(directions_of(scalarization, weights), plan.neighbours.shape[-1])[0])


def _moves(members: Tensor, spots: Tensor, hole: Tensor, fixed: Tensor, least_hole: float) -> Tensor:
    """Pair the least room with the widest hole, again and again. Return each member's spot, or -1."""
    near, apart = closest(members, min(members.shape[1], NEAR))
    itself = torch.arange(members.shape[1], device=near.device)[:, None]
    apart.masked_fill_(near == itself, math.inf)
    source, columns = torch.full_like(fixed, -1, dtype=torch.long), spots.mT.contiguous()
    for _ in range(math.ceil(SHARE_MOVED * members.shape[1])):
        room, mover = apart.amin(dim=-1).masked_fill_(fixed, math.inf).min(dim=-1, keepdim=True)
        width, target = hole.max(dim=-1, keepdim=True)
        # Holes only narrow and rooms only widen, so a run that declines one move declines the rest.
        source.scatter_(1, mover, torch.where(width > least_hole * room, target, source.gather(1, mover)))
        fixed.scatter_(1, mover, True)
        apart.masked_fill_(near == mover[..., None], math.inf)
        hole = torch.minimum(hole, _squared(columns, rows_at(spots, target).mT))
    return source


def closest(points: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Return the indices and squared distances of each point's `count` nearest in its run, itself included."""
    pop = points.shape[1]
    bits, found = pop.bit_length(), []
    for part in points.float().mT.contiguous().split(max(1, CHUNK // pop**2)):
        # A distance's bits sort as it does. With the index in the lowest ones, no two keys tie.
        keys = _squared(part[..., None], part[..., None, :]).view(torch.int32) & -(2**bits)
        keys |= torch.arange(pop, dtype=torch.int32, device=keys.device)
        # NumPy's vectorised sort is several times faster here than torch's topk.
        found.append(
            torch.from_numpy(np.sort(keys.numpy())[..., :count].copy())
            if keys.is_cpu
            else keys.topk(count, largest=False).values
        )
    keys = torch.cat(found)
    return keys & (2**bits - 1), (keys & -(2**bits)).view(torch.float32)


def _normalized(state: State, F: Tensor) -> Tensor:
    return ((F - state.ideal[..., None]) * state.scale[..., None]).nan_to_num(FAR).clamp(-FAR, FAR).mT.contiguous()


def _squared(first: Tensor, second: Tensor) -> Tensor:
    """Objectives are on dimension 1."""
    total, *others = ((a - b).square_() for a, b in zip(first.unbind(1), second.unbind(1), strict=True))
    for other in others:
        total += other
    return total
