"""Two of the paper's open questions: how to choose p, and whether another neighbourhood structure does better."""

from dataclasses import dataclass

import torch

import torchmoead as tm


@dataclass(frozen=True)
class FollowTheFront:
    """Give each subproblem the p whose unit sphere lies closest to the front around it.

    The subproblems near it then have the same fitness at their optima, and so compete evenly for offspring.
    """

    candidates: tuple[float, ...] = (0.5, 0.75, 1, 1.5, 2, 3, 4)

    def __call__(self, state):
        F = state.F - state.ideal[:, None]
        runs = torch.arange(len(F), device=F.device)[:, None, None]
        spreads = [F.norm(p, dim=-1).log()[runs, state.neighbours].std(dim=-1) for p in self.candidates]
        best = torch.stack(spreads).nan_to_num(torch.inf).argmin(dim=0)
        return {"p": F.new_tensor(self.candidates)[best]}


def nearest_in_variables(state):
    """Take as neighbours the members whose variables are nearest, and not those whose weights are."""
    distances = torch.cdist(state.X, state.X, compute_mode="donot_use_mm_for_euclid_dist")
    return {"neighbours": distances.argsort(dim=-1, stable=True)[..., : state.neighbours.shape[-1]]}


def adaptive_p(**settings):
    return tm.MOEAD(updates=[tm.every(50, FollowTheFront())], **settings)


def neighbours_by_variables(**settings):
    return tm.MOEAD(updates=[tm.every(50, nearest_in_variables)], **settings)
