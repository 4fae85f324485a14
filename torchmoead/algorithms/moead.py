"""MOEA/D-2TCHMFI and its variants: their settings, and the recipe that those stand for."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field

from torch import Tensor

from torchmoead.algorithms import default
from torchmoead.algorithms.base import Algorithm, check_directions, check_whole, population, with_stated
from torchmoead.algorithms.recipe import Recipe, listed
from torchmoead.algorithms.surrogate.search import Surrogate
from torchmoead.components import (
    MFI,
    Archive,
    Credit,
    Decomposition,
    Neighbourhoods,
    Normalisation,
    Relocation,
    Share,
    TradeOffs,
    Utility,
    Walkers,
)
from torchmoead.components.mfi import RULES
from torchmoead.components.own.state import Children, State
from torchmoead.components.preference import Preference, check_preference
from torchmoead.components.relocation import LARGEST_POPULATION
from torchmoead.components.trade_offs import DISCRETE_RATE
from torchmoead.evolution.component import Update, applies
from torchmoead.evolution.task import Traits
from torchmoead.problems.problem import Problem
from torchmoead.scalarization import PBI, OwnScalarization, PTch, Scalarization, Scaled, as_scalarization
from torchmoead.selection import MANY_OBJECTIVES
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.variation import DE, SBX, AnyVariation, check_variation

PARTS = (
    "refine", "cloud", "probe", "scout", "bridge", "descend", "converge", "mix", "trim", "learn", "trade-offs", "walk",
)  # fmt: skip
MIXING_REPLACEMENTS = 3  # far mates keep the population varied, so an offspring may take more subproblems


@dataclass(frozen=True)
class MOEAD(Algorithm):
    """MOEA/D-2TCHMFI with the paper's settings, or a variant of it. It holds no state, so it can be reused.

    Args:
        pop_size: The number of subproblems; by default the paper's for the number of objectives.
        scalarization: One from `torchmoead.scalarization`, or a function `g(F, weights)` that reduces
            the last dimension. Its F is measured from the ideal point.
        replacement: "mfi" (maximal fitness improvement), "random", "min-fitness", or "mfi-batch", which is MFI
            for a whole batch at once and suits large populations on a GPU. Or your own `survival(state, children)`,
            which returns the index of each subproblem's solution in the population followed by the children.
        variation: `SBX()`, `DE()` or a function `vary(parents, lower, upper, uniform)`. Given several, each run
            favours those that earn most improvement, and SBX crosses the subproblem's own solution with one mate.
        offspring_batch: How many offspring are evaluated together; a generation by default.
        normalize: Divide each objective by an estimate of its range on the front.
        directions: Your own weight vectors `[pop_size, n_obj]`; each is scaled to sum to 1.
        neighbours: The size T of a neighbourhood, or the population if that is smaller.
        locality: The probability that mates come from the neighbourhood and not from everyone.
        max_replacements: The most subproblems n_r that one offspring takes. None is 3 where "mix" acts, else 2.
        allocation: Work on a fifth of the subproblems in each generation, chosen by utility.
            Otherwise a generation takes all of them in turn.
        archive: Keep a bounded archive of non-dominated points, and select the result from it.
        relocate: Now and then, move crowded subproblems to archived points that none covers.
            It acts on populations of up to 500, and needs `normalize` and `PTch`.
        preference: Concentrate the search near an aspiration point.
        parts: Further operators that compete for the offspring: "refine", "cloud", "probe", "scout", "mix",
            under constraints "bridge" and "walk", with gradients "descend", and on discrete variables "learn".
            They act only with `normalize`, as their shares depend on the size of the gains.
            From four objectives on, "converge" and "trim" keep points that are far out from steering the search.
            From three on, and with an archive, "trade-offs" removes points that gain little for a large loss.
        updates: Your own, each as `every(generations, fn)`.
    """

    _: KW_ONLY
    scalarization: Scalarization | OwnScalarization = PTch(2)
    replacement: str | Callable[[State, Children], Tensor] = "mfi"
    variation: AnyVariation | Sequence[AnyVariation] = SBX()
    offspring_batch: int | None = None
    normalize: bool = False
    directions: ArrayLike | None = field(default=None, repr=False)
    neighbours: int = 20
    locality: float = 0.9
    max_replacements: int | None = 2
    allocation: bool = True
    archive: bool = False
    relocate: bool = False
    preference: Preference | None = None
    parts: Sequence[str] = ()
    updates: Sequence[Update] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        as_scalarization(self.scalarization)
        if not callable(self.replacement):
            checks.one_of("replacement", self.replacement, RULES)
        elif self.max_replacements not in (None, MFI.replacements):
            raise ValueError(
                "max_replacements is a setting of our rules; leave it out, and limit yours in its function"
            )
        object.__setattr__(self, "updates", listed("updates", self.updates))
        if isinstance(self.variation, list | tuple) and self.variation:
            object.__setattr__(self, "variation", tuple(self.variation))
        for variation in self._variations() or [self.variation]:
            check_variation(variation)
        check_whole(self, "offspring_batch", 1)
        check_whole(self, "max_replacements", 1)
        object.__setattr__(self, "neighbours", checks.whole("neighbours", self.neighbours, 2))
        object.__setattr__(self, "locality", checks.real("locality", self.locality, 0, 1))
        for name in ("normalize", "allocation", "archive", "relocate"):
            checks.flag(name, getattr(self, name))
        check_preference(self.preference)
        if self.preference is not None and (self.archive or self.relocate):
            raise ValueError("a preference gives up the whole front; set archive=False and relocate=False")
        if self.relocate and not (self.normalize and isinstance(as_scalarization(self.scalarization), PTch)):
            raise ValueError("relocate needs normalize=True and a PTch scalarization; set those, or relocate=False")
        if isinstance(self.parts, str) or not isinstance(self.parts, Sequence):
            raise TypeError(f"parts is {self.parts!r}; give a list of names from {', '.join(PARTS)}")
        object.__setattr__(self, "parts", tuple(checks.one_of("part", name, PARTS) for name in self.parts))
        check_directions(self)

    @classmethod
    def adaptive(cls, pop_size: int | None = None, *, preference: Preference | None = None) -> "MOEAD":
        """Return the configuration for problems that nobody has tuned for, which `minimize` uses by default."""
        usual = cls(
            pop_size,
            variation=(SBX(), DE(mutation_eta=6)),  # long mutations bring back a lost part of the front
            normalize=True,
            neighbours=12,
            max_replacements=None,
            archive=preference is None,
            relocate=preference is None,
            preference=preference,
            parts=tuple(name for name in PARTS if preference is None or name != "scout"),
        )
        return with_stated(usual, frozenset())

    @staticmethod
    def surrogate(
        pop_size: int | None = None,
        *,
        first: int | None = None,
        offspring_batch: int = 1,
        preference: Preference | None = None,
    ) -> Surrogate:
        """Return the algorithm for budgets of tens to hundreds of evaluations: MOEA/D on models of the objectives.

        Args:
            pop_size: The number of points in each run's result.
            first: The size of the space-filling start; by default 2 n_var + 2, and at most n_var + 10.
            offspring_batch: How many points are proposed and evaluated together.
            preference: Concentrate the search near an aspiration point.
        """
        return Surrogate(pop_size, first=first, offspring_batch=offspring_batch, preference=preference)

    def recipe(self, problem: Problem) -> Recipe:
        """Return the components that these settings stand for, on such a problem."""
        return self._recipe_by(default.TABLE, problem)

    def _recipe_by(self, table: Sequence[default.Row], problem: Problem) -> Recipe:
        """Algorithm 2 of the paper, step by step, with what the settings add to it."""
        traits, pop = Traits.of(problem), population(self, problem.n_obj)
        if self.parts and not self.normalize:
            checks.warn(
                f"the parts {', '.join(self.parts)} need normalize=True, and have little or no effect without it; "
                "set that, or use MOEAD.adaptive()"
            )
        parts = self.parts if self.normalize else ()
        facts = default.acting(parts, traits, table)
        operators = default.given_operators(self._variations(), traits, beside_parts=bool(parts))
        operators += default.added_operators(facts, table)
        if len(operators) == 1 and isinstance(operators[0], Share):
            operators = [operators[0].operator]
        replacements = self.max_replacements or (MIXING_REPLACEMENTS if "mix" in facts else MFI.replacements)
        return Recipe(
            pop,
            # Step 1: N subproblems g(x | λ, z) of eq. 8, each with its T nearest neighbours.
            decomposition=Decomposition(
                self.scalarization,
                directions=self.directions,
                neighbours=self.neighbours,
                strict_axes=self.normalize and "many" in facts and _is_pbi(self.scalarization),
            ),
            # Step 2: choose ⌊N/5⌋ subproblems: the m axes, then winners of tournaments on utility.
            # Step 3.1: for each, draw mates from its neighbours with probability 0.9, and cross and mutate them.
            mating=Neighbourhoods(locality=self.locality, allocation=self.allocation, children=self.offspring_batch),
            operators=operators,
            # Step 3.2: evaluate the offspring, which may move z.
            # Step 3.3 is Algorithm 1: each offspring takes the subproblem that it improves most (eq. 16), and
            # then members of its mating pool, up to n_r in all.
            survival=MFI(self.replacement, replacements) if isinstance(self.replacement, str) else self.replacement,
            # Step 3.4: every 30 generations, a subproblem that has hardly improved loses utility.
            updates=[*[Utility()] * self.allocation, *self._adaptations(traits, pop, len(operators)), *self.updates],
        ).recipe(problem)

    def _adaptations(self, traits: Traits, pop: int, operators: int) -> list[Update]:
        many = traits.n_obj >= MANY_OBJECTIVES
        cautious, trimmed = many and "converge" in self.parts, many and "trim" in self.parts
        updates: list[Update] = []
        if self.normalize:
            updates.append(Normalisation(cautious=cautious, trimmed=trimmed))
        if self.preference is not None:
            updates.append(self.preference)
        if operators > 1:
            updates.append(Credit())
        if self.normalize and "walk" in self.parts and applies(Walkers(), traits):
            updates.append(Walkers())
        archive = Archive(reported=self.archive, selective=cautious)
        relocates = self.relocate and pop <= LARGEST_POPULATION
        if (self.archive or relocates) and applies(archive, traits):
            updates.append(archive)
            if relocates:
                updates.append(Relocation(cautious=cautious, trimmed=trimmed))
            bound = TradeOffs() if traits.has_reals else TradeOffs(rate=DISCRETE_RATE)
            if "trade-offs" in self.parts and self.normalize and applies(bound, traits):
                updates.append(bound)
        return updates

    def _variations(self) -> tuple[AnyVariation, ...]:
        return self.variation if isinstance(self.variation, tuple) else (self.variation,)

    def _usual(self) -> "MOEAD":
        return MOEAD.adaptive(preference=self.preference) if self.normalize and self.parts else MOEAD()


def _is_pbi(scalarization: Scalarization | OwnScalarization) -> bool:
    known = as_scalarization(scalarization)
    return _is_pbi(known.base) if isinstance(known, Scaled) else isinstance(known, PBI)
