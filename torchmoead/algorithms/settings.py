"""The settings of a MOEA/D, and the parts that they put around the paper's algorithm."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from torchmoead.algorithms.adaptive import mixing, relocation
from torchmoead.algorithms.adaptive.archive import Archiving, archive_capacity
from torchmoead.algorithms.adaptive.cloud import MOST_MEMBERS
from torchmoead.algorithms.adaptive.credit import CreditAssignment
from torchmoead.algorithms.adaptive.descent import MOST_WALKERS
from torchmoead.algorithms.adaptive.lbfgs import PAIRS
from torchmoead.algorithms.adaptive.normalisation import Normalisation
from torchmoead.algorithms.adaptive.operators import EXTRA, mixes, operators_for
from torchmoead.algorithms.adaptive.preference import Focus, Preference, check_preference
from torchmoead.algorithms.adaptive.scout import WIDEST_BLOCK
from torchmoead.algorithms.base import Algorithm, check_directions, check_whole, variations_of, weights_of
from torchmoead.algorithms.memory import Footprint, Sizes
from torchmoead.algorithms.moead.algorithm import Decomposition
from torchmoead.algorithms.moead.subproblems import REPLACEMENTS, Parameters, generation_size
from torchmoead.algorithms.own_variation import add_own_operators
from torchmoead.algorithms.surrogate.search import Surrogate
from torchmoead.algorithms.variables.joining import add_parts_for_variables
from torchmoead.evolution.ask_tell import Search
from torchmoead.evolution.task import Task
from torchmoead.kernels.torch.scout import CAPACITY
from torchmoead.scalarization import OwnScalarization, PTch, Scalarization, as_scalarization
from torchmoead.selection import MANY_OBJECTIVES
from torchmoead.support import checks
from torchmoead.support.shapes import ArrayLike
from torchmoead.variation import DE, SBX, AnyVariation, check_variation

PARTS = (*EXTRA, "converge", "mix", "trim")


@dataclass(frozen=True)
class MOEAD(Algorithm):
    """MOEA/D-2TCHMFI with the paper's settings, or a variant of it. It holds no state, so it can be reused.

    Args:
        pop_size: The number of subproblems; by default the paper's for the number of objectives.
        scalarization: One from `torchmoead.scalarization`, or a function `g(F, weights)` that reduces
            the last dimension. Its F is measured from the ideal point.
        replacement: "mfi" (maximal fitness improvement), "random", "min-fitness", or "mfi-batch", which is MFI
            for a whole batch at once and suits large populations on a GPU.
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
            under constraints "bridge", and with gradients "descend".
            They act only with `normalize`, as their shares depend on the size of the gains.
            From four objectives on, "converge" and "trim" keep points that are far out from steering the search.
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
    max_replacements: int | None = 2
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
        for variation in variations_of(self) or [self.variation]:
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
        if self.relocate and not (self.normalize and isinstance(self.scalarization, PTch)):
            raise ValueError("relocate needs normalize=True and a PTch scalarization; set those, or relocate=False")
        if isinstance(self.parts, str) or not isinstance(self.parts, Sequence):
            raise TypeError(f"parts is {self.parts!r}; give a list of names from {', '.join(PARTS)}")
        object.__setattr__(self, "parts", tuple(checks.one_of("part", name, PARTS) for name in self.parts))
        check_directions(self)

    @classmethod
    def adaptive(cls, pop_size: int | None = None, *, preference: Preference | None = None) -> "MOEAD":
        """Return the configuration for problems that nobody has tuned for, which `minimize` uses by default."""
        return cls(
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

    def _search(self, task: Task) -> Search:
        many = "converge" in self.parts and task.n_obj >= MANY_OBJECTIVES
        trimmed = "trim" in self.parts and task.n_obj >= MANY_OBJECTIVES
        competing = self.parts if self.normalize else ()
        operators = operators_for(variations_of(self), competing, task)
        plain = {name: getattr(self, name) for name in Parameters._field_defaults}
        if self.max_replacements is None:
            plain["max_replacements"] = mixing.REPLACEMENTS if mixes(competing, task) else MOEAD.max_replacements
        parameters = Parameters(as_scalarization(self.scalarization), [each.variation for each in operators], **plain)
        weights = weights_of(self, task.n_obj)
        search = Decomposition(task, weights, parameters)
        if self.normalize:
            search.parts.append(Normalisation(search, cautious=many, trimmed=trimmed))
        if self.preference is not None:
            search.parts.append(Focus(search, self.preference))
        if len(operators) > 1:
            search.parts.append(CreditAssignment(search, [each.quota for each in operators]))
        for index, operator in enumerate(operators):
            if operator.part is not None:
                search.parts.append(operator.part(search, index))
        relocates = self.relocate and search.pop <= relocation.LARGEST_POPULATION
        if (self.archive or relocates) and not task.noisy:  # an archive would keep the luckiest draws
            archiving = Archiving(search, reported=self.archive, selective=many)
            search.parts.append(archiving)
            if relocates:
                search.parts.append(relocation.Relocation(search, archiving.archive, many=many, trimmed=trimmed))
        add_own_operators(search, variations_of(self))
        add_parts_for_variables(search, [each.move for each in operators])
        return search.assemble()

    def _footprint(self, sizes: Sizes) -> Footprint:
        n_var, n_obj = sizes.problem.n_var, sizes.problem.n_obj
        batch = self.offspring_batch or generation_size(sizes.pop, n_obj, self.allocation)
        held, temporaries = 0, []
        if self.archive or self.relocate:
            capacity = archive_capacity(sizes.pop, n_var, sizes.problem.differentiable)
            held += capacity * (sizes.row + 3 * n_obj * sizes.itemsize)
            temporaries.append((3 * sizes.pop + capacity) * sizes.row)
        if "descend" in self.parts and sizes.problem.differentiable:
            held += MOST_WALKERS * (4 * sizes.row + 8 * PAIRS * n_var)
            temporaries.append(12 * batch * sizes.row)
        if "bridge" in self.parts and sizes.problem.n_con:
            held += (sizes.pop + batch) * sizes.row
        if "cloud" in self.parts:
            temporaries.append((MOST_MEMBERS + 8) * batch * sizes.row * sizes.in_torch)
        if "scout" in self.parts:
            shape = 4 * WIDEST_BLOCK * max(n_var, 16)
            held += shape
            temporaries.append((max(batch, CAPACITY) + 8) * shape * sizes.in_torch)
        return Footprint(batch, held, tuple(temporaries))

    def _needs_torch(self) -> bool:
        return not isinstance(self.scalarization, Scalarization)
