"""The survival of RVEA (Cheng, Jin, Olhofer and Sendhoff, 2016). It sees the search as a user's function does."""

import math
from dataclasses import KW_ONLY, dataclass, field

import torch
from torch import Tensor

from torchmoead.components.elitism import Elitist
from torchmoead.components.given_directions import checked_directions, weights_for
from torchmoead.components.own.state import Children, State
from torchmoead.components.own.survival import choosing
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import check_count
from torchmoead.evolution.generations import Evolution
from torchmoead.evolution.memory import Footprint, Sizes
from torchmoead.support.shapes import ArrayLike

USUAL_GENERATIONS = 250  # under ask and tell, where there is no budget
ADAPTATIONS = 10  # in a run; the paper's f_r is 0.1
PENALTY_POWER = 2  # its α


@dataclass(frozen=True)
class Angles(Elitist):
    """RVEA's survival: each reference vector keeps the point of its niche with the least angle-penalised distance.

    The places of empty niches go to the least infeasible points, or else repeat the others.

    Args:
        directions: Your own reference vectors `[pop_size, n_obj]`.
        generations: After how many the penalty on the angle is full; by default at the end of the budget.
    """

    directions: ArrayLike | None = field(default=None, repr=False)
    _: KW_ONLY
    generations: int | None = None

    _gives = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "directions", checked_directions(self.directions))
        check_count(self, "generations")

    def _footprint(self, sizes: Sizes) -> Footprint:
        return Footprint(temporary=2 * sizes.for_contenders)

    def _join(self, search: Evolution) -> Part:
        weights_for(self.directions, search.task.n_obj, search.pop)  # refuses a wrong shape before the search starts
        return choosing(search, self)

    def __call__(self, state: State, children: Children) -> Tensor:
        F = torch.cat([state.F, children.F], dim=1) - state.ideal[:, None]
        violation = torch.cat([state.violation, children.violation], dim=1)
        (runs, pop, n_obj), memory = state.F.shape, state.memory
        budget = pop * self.generations if self.generations else state.budget or pop * USUAL_GENERATIONS
        if "vectors" not in memory:
            self._turn(memory, F.new_ones(runs, n_obj), pop)

        feasible = violation == 0
        F = torch.where(feasible[..., None], F, 1)
        length = F.norm(dim=-1).clamp(min=1e-30)
        cosine, niche = _nearest(F / length[..., None], memory["vectors"])
        penalty = n_obj * min(1, state.evaluations / budget) ** PENALTY_POWER
        distance = length * (1 + penalty * cosine.acos() / memory["gaps"].gather(1, niche))
        survivors = _fill(_best_of_each_niche(distance, niche, feasible, pop), violation, pop)

        before = state.evaluations - children.F.shape[1]
        if state.evaluations * ADAPTATIONS // budget > before * ADAPTATIONS // budget:
            kept = torch.where(feasible[..., None], F, 0).gather(1, survivors[..., None].expand(-1, -1, n_obj))
            ranges = kept.amax(dim=1)
            self._turn(memory, torch.where((ranges > 0).all(dim=-1, keepdim=True), ranges, 1), pop)
        return survivors

    def _turn(self, memory: dict[str, Tensor], ranges: Tensor, pop: int) -> None:
        """Stretch the vectors to the objectives' ranges, and find the angle from each to its nearest."""
        vectors = weights_for(self.directions, ranges.shape[-1], pop).to(ranges) * ranges[:, None]
        memory["vectors"] = vectors = vectors / vectors.norm(dim=-1, keepdim=True)
        cosines = torch.stack([(each @ each.T).fill_diagonal_(-1).amax(dim=-1) for each in vectors])
        memory["gaps"] = cosines.clamp(max=1).acos().clamp(min=1e-12)


def _nearest(points: Tensor, vectors: Tensor) -> tuple[Tensor, Tensor]:
    """One product for each run, as a batched one may round by the size of the batch."""
    found = [(own @ lines.T).max(dim=-1) for own, lines in zip(points, vectors, strict=True)]
    cosine, niche = (torch.stack(each) for each in zip(*found, strict=True))
    return cosine.clamp(-1, 1), niche


def _best_of_each_niche(distance: Tensor, niche: Tensor, contending: Tensor, pop: int) -> Tensor:
    """Mark them. Of equal points, the first wins."""
    index = torch.arange(niche.shape[1], device=niche.device).expand_as(niche)
    for key in (distance, index.to(distance)):
        key = torch.where(contending, key, math.inf)
        least = key.new_full((len(key), pop), math.inf).scatter_reduce(1, niche, key, "amin")
        contending = contending & (key == least.gather(1, niche))
    return contending


def _fill(best: Tensor, violation: Tensor, pop: int) -> Tensor:
    """Return `pop` indices: the best points, then infeasible ones, and then all of these again."""
    key = torch.where(best, 0, torch.where(violation > 0, violation, math.inf))
    count = (key < math.inf).sum(dim=1, keepdim=True).clamp(min=1)
    return key.argsort(dim=1, stable=True).gather(1, torch.arange(pop, device=key.device) % count)
