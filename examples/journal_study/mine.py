"""An algorithm and an indicator of our own, for study.toml."""

import torch

import torchmoead as tm


def by_shifted_density(state, children):
    """Keep the best fronts, and of the last one the points that the others come least close to dominating."""
    F = torch.cat([state.F, children.F], dim=1)
    violation = torch.cat([state.violation, children.violation], dim=1)
    low, high = F.aminmax(dim=1, keepdim=True)
    scaled = (F - low) / (high - low).clamp(min=1e-12)
    shifted = (scaled[:, None] - scaled[:, :, None]).clamp(min=0).norm(dim=-1)
    room = shifted.topk(2, largest=False).values[..., 1]  # the nearest is the point itself
    rank = tm.dominance.rank(torch.where(violation[..., None] == 0, F, torch.nan))
    key = torch.where(violation == 0, rank + 1 / (2 + room), F.shape[1] + violation)
    return key.argsort(dim=1, stable=True)[:, : state.F.shape[1]]


shifted_density = tm.Recipe(survival=by_shifted_density)


def hausdorff(F, reference):
    """The averaged Hausdorff distance."""
    return max(tm.indicators.gd(F, reference), tm.indicators.igd(F, reference))
