"""Step 1.2 of Algorithm 2: the subproblems of one search, with their weights and their neighbours."""

import functools
import math
from collections.abc import Mapping

import torch
from torch import Tensor

from torchmoead.directions import nearest_neighbours
from torchmoead.evolution.subproblems import Replacement, Subproblems
from torchmoead.evolution.task import Task
from torchmoead.scalarization import PTch, Scalarization, Terms, directions_of, terms_of

USUAL_REPLACEMENTS = 2
LARGEST_KEPT = 2**16  # values of the weights whose terms and neighbours are kept for the next search


class Decomposed:
    """The runs share one copy of each tensor, unless an update steers it.

    `steered` maps any of "weights", "p" and "neighbours" to the update of ours that does, or to None for the user's.
    """

    def __init__(
        self, task: Task, weights: Tensor, scalarization: Scalarization, neighbours: int, steered: Mapping[str, object]
    ) -> None:
        self.first_weights = weights  # [pop, n_obj], in float64 on the host
        self.scalarization = scalarization
        self.steered = steered
        terms, nearest = _geometry(weights, scalarization, min(neighbours, len(weights)))
        self.terms = _scalarized(task, weights, terms)
        self.weights = task.tensor(weights[None])
        self.p = None
        if isinstance(scalarization, PTch):
            self.p = task.tensor(scalarization.p).view(-1, 1).repeat(1, len(weights))
        self.neighbours = task.tensor(nearest, torch.int32)
        if steered:
            self._give_each_run_its_own(task.runs)

    def _give_each_run_its_own(self, runs: int) -> None:
        def copies(values: Tensor) -> Tensor:
            return values.repeat_interleave(runs // len(values), dim=0)

        by_ours = any(update is not None for update in self.steered.values())
        several = isinstance(getattr(self.scalarization, "p", None), tuple) or len(self.terms.factor) > 1
        if several and (by_ours or self.p is None):
            raise ValueError(
                "a preference, relocation or a scaled function with updates cannot be combined with one p for each "
                "run; give a single p"
            )
        for name, values in self.terms.tensors().items():
            setattr(self.terms, name, copies(values))
        self.weights = copies(self.weights)
        self.p = None if self.p is None else copies(self.p)
        if "neighbours" in self.steered:
            self.neighbours = copies(self.neighbours)

    def tensors(self) -> dict[str, Tensor]:
        own = self.terms.tensors() | {"neighbours": self.neighbours}
        if self.steered:
            own["weights"] = self.weights
        if self.p is not None and self.steered.get("p", self) is None:
            own["p"] = self.p
        return own


def _geometry(weights: Tensor, scalarization: Scalarization, count: int) -> tuple[Terms, Tensor]:
    """Return the terms and the neighbours, on the host. Callers share those of the usual scalarization."""
    if type(scalarization) is PTch and weights.numel() <= LARGEST_KEPT:
        return _kept_geometry(weights.numpy().tobytes(), weights.shape, scalarization, count)
    return _new_geometry(weights, scalarization, count)


def _new_geometry(weights: Tensor, scalarization: Scalarization, count: int) -> tuple[Terms, Tensor]:
    terms, spaces = terms_of(scalarization, weights), directions_of(scalarization, weights).view(-1, *weights.shape)
    return terms, torch.stack([nearest_neighbours(each, count) for each in spaces]).int()


@functools.lru_cache(maxsize=8)
def _kept_geometry(weights: bytes, shape: torch.Size, scalarization: PTch, count: int) -> tuple[Terms, Tensor]:
    return _new_geometry(torch.frombuffer(bytearray(weights), dtype=torch.float64).view(shape), scalarization, count)


def _scalarized(task: Task, weights: Tensor, terms: Terms) -> Subproblems:
    coefficients = terms.coefficients.view(-1, *weights.shape)
    if len(coefficients) not in (1, task.runs):
        raise ValueError(
            f"p has {len(coefficients)} values, but there are {task.runs} seeds; give one p, or one for each seed"
        )
    if not coefficients.max().item() < math.sqrt(torch.finfo(task.lower.dtype).max):
        raise ValueError(
            f"the scalarization's coefficients overflow {task.lower.dtype}; choose a larger p or a smaller c(w)"
        )
    subproblems = Subproblems(
        form=terms.form,
        coefficients=task.tensor(coefficients.mT),
        reach=task.tensor(coefficients.mT),
        factor=task.tensor(terms.factor.expand(len(coefficients), -1)),
        theta=task.tensor(terms.theta).repeat(len(coefficients), len(weights)),
        own=terms.own,
        rule=Replacement.MFI,
        replacements=USUAL_REPLACEMENTS,
    )
    subproblems.update_reach()
    return subproblems
