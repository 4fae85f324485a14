"""The description of a MOEA/D."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from torchmoead.algorithms.adaptive.operators import EXTRA
from torchmoead.algorithms.adaptive.preference import Preference
from torchmoead.algorithms.base import Algorithm, check_whole
from torchmoead.algorithms.moead.subproblems import REPLACEMENTS
from torchmoead.algorithms.surrogate.search import Surrogate
from torchmoead.scalarization import OwnScalarization, PTch, Scalarization, as_scalarization
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import host_floats
from torchmoead.variation import DE, SBX, AnyVariation, check_variation


@dataclass(frozen=True)
class MOEAD(Algorithm):
    """MOEA/D-2TCHMFI with the paper's settings, or a variant of it. It holds no state, so it can be reused.

    Args:
        pop_size: The number of subproblems; by default the paper's for the number of objectives.
        scalarization: One from `torchmoead.scalarization`, or a function `g(F, weights)` that reduces
            the last dimension. Its F is measured from the ideal point.
        replacement: "mfi" (maximal fitness improvement), "random" or "min-fitness".
        variation: `SBX()`, `DE()` or a function `vary(parents, lower, upper, uniform)`. Given several, each run
            favours those that earn most improvement, and SBX crosses the subproblem's own solution with one mate.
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
        parts: Further operators that compete for the offspring: "refine", "cloud", "probe" and "scout". They
            act only with `normalize`, as their shares depend on the size of the gains.
    """

    _: KW_ONLY
    scalarization: Scalarization | OwnScalarization = PTch(2)
    replacement: str = "mfi"
    variation: AnyVariation | Sequence[AnyVariation] = SBX()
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
    parts: Sequence[str] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        as_scalarization(self.scalarization)
        checks.one_of("replacement", self.replacement, REPLACEMENTS)
        if isinstance(self.variation, list | tuple) and self.variation:
            object.__setattr__(self, "variation", tuple(self.variation))
        for variation in variations_of(self):
            check_variation(variation)
        check_whole(self, "offspring_batch", 1)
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
        if isinstance(self.parts, str) or not isinstance(self.parts, Sequence):
            raise TypeError(f"parts is {self.parts!r}; give a list of names from {', '.join(EXTRA)}")
        object.__setattr__(self, "parts", tuple(checks.one_of("part", name, EXTRA) for name in self.parts))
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
            parts=tuple(name for name in EXTRA if preference is None or name != "scout"),
        )

    @staticmethod
    def surrogate(pop_size: int | None = None, *, first: int | None = None, offspring_batch: int = 1) -> Surrogate:
        """Return the algorithm for budgets of tens to hundreds of evaluations: MOEA/D on models of the objectives.

        Args:
            pop_size: The number of points in each run's result.
            first: The size of the space-filling start; by default 2 n_var + 2, and at most n_var + 10.
            offspring_batch: How many points are proposed and evaluated together.
        """
        return Surrogate(pop_size, first=first, offspring_batch=offspring_batch)


def variations_of(algorithm: Any) -> tuple[AnyVariation, ...]:
    given: Any = getattr(algorithm, "variation", SBX())
    return given if isinstance(given, tuple) and given else (given,)
