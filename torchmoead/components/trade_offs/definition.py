"""Find the points that live on a small gain for a large loss, and let the archived points that outweigh them take over.

All is measured in ranges of the objectives. An archived point outweighs another if it gains much in all, and loses
little in any one objective. The other is wasteful if, in each objective, one of those that outweigh it is no worse.
The end of a steep front is never wasteful, as it betters all of them in one objective.
"""

import functools
import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.components.archive.definition import Archive
from torchmoead.directions import BLOCK
from torchmoead.kernels.data import Breeding, State
from torchmoead.kernels.stage import Record
from torchmoead.support.tensors import rows_at

LEAST_GAIN = 0.01
NEAR_BEST, NARROW = 0.02, 0.5
SAMPLE, LEAST_IN_SAMPLE = 32, 2  # a run is left alone unless a sample of its points shows waste
LONGEST_REST = 8  # turns. While a run shows no waste, its samples come ever more seldom.
SLICES = 4  # of the archive, of which a turn judges one
FAR = 1e6  # the place of an empty slot, or of an infeasible member
CHUNK = 2**20  # pairs held at once


@dataclass
class Verdicts(Record):
    outweighed_by: Tensor  # [runs, pop + capacity], int32: for a wasteful point, an archived one that is better; or -1
    last_waste: Tensor  # [runs], int32: the last turn at which a sample showed waste
    rate: float  # the largest loss, as a share of the gain
    most_loss: float
    period: int  # the steps from one turn to the next
    acts: bool = True  # if not, all points are judged and none is moved

    def tensors(self) -> dict[str, Tensor]:
        return {"last_waste": self.last_waste}


def bound_trade_offs(state: State, plan: Breeding, archive: Archive, verdicts: Verdicts, step: int) -> None:
    """A wasteful member is replaced. A wasteful archived point counts as the most crowded, so it is the next to go."""
    members, spots = _places(state, state.F, state.violation == 0), _places(state, archive.F, archive.gap >= 0)
    counted, (runs, pop, _) = _agreeing(members), state.X.shape
    parts = torch.cat([members, spots], dim=-1).split(max(1, CHUNK // (runs * spots.shape[-1])), dim=-1)
    better = torch.cat([_outweighed_by(part, spots, counted, verdicts) for part in parts], dim=-1)
    if not verdicts.acts:
        verdicts.outweighed_by.copy_(better)
        return
    sample = _sample(pop, spots.shape[-1], step, better.device).expand(runs, -1)
    turn = step // verdicts.period
    rest = turn - verdicts.last_waste
    is_due = (rest & (rest - 1) == 0) | (rest % LONGEST_REST == 0)
    has_waste = is_due & ((better.gather(1, sample) >= 0).sum(dim=1) >= LEAST_IN_SAMPLE)
    verdicts.last_waste.masked_fill_(has_waste, turn)
    better = torch.where(has_waste[:, None], better, -1)
    replaced, slots = better[:, :pop, None] >= 0, better[:, :pop].clamp(min=0)
    torch.where(replaced, rows_at(archive.X, slots), state.X, out=state.X)
    state.F.copy_(torch.where(replaced, rows_at(archive.F.mT, slots), state.F.mT).mT)
    in_slice = torch.arange(spots.shape[-1], device=better.device) // BLOCK % SLICES == turn % SLICES
    archive.gap.masked_fill_((better[:, pop:] >= 0) & in_slice, 0)


def _places(state: State, F: Tensor, present: Tensor) -> Tensor:
    places = ((F - state.ideal[..., None]) * state.scale[..., None]).clamp(max=FAR / 2).float()
    return torch.where(present[:, None], places, FAR)


def _agreeing(members: Tensor) -> Tensor:
    """Mark the objectives `[runs, n_obj]` whose best members are alike in some other objective.

    Only their gains count. Any other is best along a whole edge of the front, and a search that has found only that
    edge needs the points beside it to find the rest.
    """

    def span(among: Tensor) -> Tensor:
        values = members[:, None]
        return torch.where(among, values, -FAR).amax(dim=-1) - torch.where(among, values, FAR).amin(dim=-1)

    present = members < FAR
    best = present & (members <= members.amin(dim=-1, keepdim=True) + NEAR_BEST)
    alike = span(best[:, :, None]) < NARROW * span(present[:, :1, None]).clamp(min=0)
    objectives = torch.arange(members.shape[1], device=members.device)
    return (alike & (objectives[:, None] != objectives)).any(dim=-1)


def _outweighed_by(points: Tensor, spots: Tensor, counted: Tensor, verdicts: Verdicts) -> Tensor:
    """Return the slot of the spot that most outweighs each wasteful point, and -1 for the other points."""
    leads = (points[..., None] - spots[:, :, None]).unbind(1)  # of the spots, `[runs, points, spots]` in each objective
    most = torch.where(counted, FAR, 0).to(points)[..., None, None].unbind(1)
    gain = functools.reduce(torch.add, map(torch.minimum, leads, most))  # in order, as the kernel adds
    loss = -functools.reduce(torch.minimum, leads).clamp(max=0)
    excess = loss - (gain - LEAST_GAIN) * verdicts.rate
    outweighs = (excess < 0) & (loss < verdicts.most_loss)
    covered = functools.reduce(torch.logical_and, ((outweighs & (lead >= 0)).any(dim=-1) for lead in leads))
    return torch.where(covered & (points[:, 0] < FAR), torch.where(outweighs, excess, math.inf).argmin(dim=-1), -1)


def _sample(pop: int, capacity: int, step: int, device: torch.device) -> Tensor:
    """Members and archived points in turn, evenly spaced, and others at each step."""
    turns = torch.arange(SAMPLE, device=device)
    return torch.where(
        turns % 2 == 0, (turns * pop // SAMPLE + step) % pop, pop + (turns * capacity // SAMPLE + step) % capacity
    )
