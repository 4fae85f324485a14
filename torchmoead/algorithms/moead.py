"""The description of a MOEA/D."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import torch

from torchmoead import checks, directions
from torchmoead.algorithms.base import Algorithm, Search, Setting, check_variation
from torchmoead.algorithms.decomposition import RULES, Decomposition, archive_capacity
from torchmoead.algorithms.preference import Preference
from torchmoead.scalarization import OwnScalarization, PTch, Scalarization, as_scalarization
from torchmoead.tensors import host_floats
from torchmoead.types import ArrayLike
from torchmoead.variation import DE, SBX


@dataclass(frozen=True)
class MOEAD(Algorithm):
    """MOEA/D-2TCHMFI with the paper's settings, or a variant of it. It holds no state, so it can be reused.

    Args:
        pop_size: The number of subproblems; by default the paper's for the number of objectives.
        scalarization: One from `torchmoead.scalarization`, or a function `g(F, weights)` that reduces
            the last dimension. Its F is measured from the ideal point.
        replacement: "mfi" (maximal fitness improvement), "random" or "min-fitness".
        variation: `SBX()` or `DE()`. Given several, each run favours those that earn most improvement,
            and SBX crosses the subproblem's own solution with one mate.
        offspring_batch: How many offspring are evaluated together; a generation by default.
        normalize: Divide each objective by an estimate of its range on the front.
        directions: Your own weight vectors `[pop_size, n_obj]`; each is scaled to sum to 1.
        neighbours: The size T of a neighbourhood, or the population if that is smaller.
        locality: The probability that mates come from the neighbourhood and not from everyone.
        max_replacements: The most subproblems n_r that one offspring takes.
        allocation: Work on a fifth of the subproblems in each generation, chosen by utility.
            Otherwise a generation takes all of them in turn.
        archive: Keep a bounded archive of non-dominated points, and select the result from it.
        relocate: Now and then, move crowded subproblems to archived points that none covers.
            It acts on populations of up to 500, and needs `normalize` and `PTch`.
        preference: Concentrate the search near an aspiration point.
    """

    _: KW_ONLY
    scalarization: Scalarization | OwnScalarization = PTch(2)
    replacement: str = "mfi"
    variation: SBX | DE | Sequence[SBX | DE] = SBX()
    offspring_batch: int | None = None
    normalize: bool = False
    directions: ArrayLike = field(default=None, repr=False)
    neighbours: int = 20
    locality: float = 0.9
    max_replacements: int = 2
    allocation: bool = True
    archive: bool = False
    relocate: bool = False
    preference: Preference | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        as_scalarization(self.scalarization)
        checks.one_of("replacement", self.replacement, RULES)
        if isinstance(self.variation, list | tuple) and self.variation:
            object.__setattr__(self, "variation", tuple(self.variation))
        for variation in self._variations:
            check_variation(variation)
        self._check_whole("offspring_batch", 1)
        for name, least in (("neighbours", 2), ("max_replacements", 1)):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), least))
        object.__setattr__(self, "locality", checks.real("locality", self.locality, 0, 1))
        for name in ("normalize", "allocation", "archive", "relocate"):
            checks.flag(name, getattr(self, name))
        if self.preference is not None and not isinstance(self.preference, Preference):
            raise TypeError(f"preference is {self.preference!r}; pass Preference(point, width)")
        if self.preference is not None and (self.archive or self.relocate):
            raise ValueError("a preference gives up the whole front; set archive=False and relocate=False")
        if self.relocate and not (self.normalize and isinstance(self.scalarization, PTch)):
            raise ValueError("relocate needs normalize=True and a PTch scalarization; set those, or relocate=False")
        if self.directions is not None:
            self._check_directions()

    def _check_directions(self) -> None:
        weights = host_floats("directions", self.directions)
        if (
            weights.ndim != 2
            or len(weights) < 2
            or not (weights.isfinite().all() and (weights >= 0).all() and weights.any(dim=1).all())
        ):
            raise ValueError(
                "directions must be two or more rows [pop_size, n_obj] of finite values, "
                "none negative and no row all zero"
            )
        if self.pop_size not in (None, len(weights)):
            raise ValueError(
                f"pop_size is {self.pop_size}, but there are {len(weights)} directions; leave pop_size out"
            )
        object.__setattr__(self, "directions", tuple(map(tuple, weights.tolist())))
        object.__setattr__(self, "pop_size", len(weights))

    @classmethod
    def adaptive(cls, pop_size: int | None = None, *, preference: Preference | None = None) -> "MOEAD":
        """Return the configuration for problems that nobody has tuned for, which `minimize` uses by default."""
        return cls(
            pop_size,
            variation=(SBX(), DE(mutation_eta=6)),  # long mutations bring back a lost part of the front
            normalize=True,
            neighbours=12,
            archive=preference is None,
            relocate=preference is None,
            preference=preference,
        )

    @property
    def _variations(self) -> tuple[SBX | DE, ...]:
        given: Any = self.variation
        return given if isinstance(given, tuple) and given else (given,)

    def _weights(self, n_obj: int) -> torch.Tensor:
        if self.directions is None:
            return directions.uniform(n_obj, self._population(n_obj))
        weights = host_floats("directions", self.directions)
        if weights.shape[1] != n_obj:
            raise ValueError(
                f"directions have {weights.shape[1]} columns, but the problem has {n_obj} objectives; "
                "give one column for each"
            )
        return weights / weights.sum(dim=1, keepdim=True)

    def _rows_held(self, n_obj: int) -> int:
        pop = self._population(n_obj)
        return (3 if self.allocation else 6) * pop + 3 * (self.archive or self.relocate) * archive_capacity(pop)

    def _probe(self, n_obj: int) -> list[str]:
        if isinstance(self.scalarization, Scalarization) and not hasattr(self.scalarization, "c"):
            return []
        ramp = torch.arange(1, n_obj + 1, dtype=torch.float64, device="cpu")
        weights = torch.stack([ramp / ramp.sum(), ramp.flip(0) ** 2 / (ramp**2).sum()])
        return [
            f"{value:.5g}" for value in as_scalarization(self.scalarization)(ramp.sqrt(), weights).flatten().tolist()
        ]

    def _search(self, setting: Setting) -> Search:
        return Decomposition(self, setting)
