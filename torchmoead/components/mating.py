"""Our ways to choose parents. Each is a plan for the breeding kernel, and needs no stage of its own."""

from dataclasses import KW_ONLY, dataclass

from torchmoead.evolution.breeding import MatingPlan
from torchmoead.evolution.component import SUBPROBLEMS, Mating, check_count
from torchmoead.evolution.decomposed import Decomposed
from torchmoead.evolution.task import Task
from torchmoead.kernels.data import Crossover, Mates
from torchmoead.support import checks

UTILITY_TOURNAMENT = 10
MOST_ENTRANTS = 64


@dataclass(frozen=True)
class RandomMates(Mating):
    """Draw all three parents from the whole population.

    Args:
        children: How many offspring a generation has; as many as the population by default.
    """

    children: int | None = None

    def __post_init__(self) -> None:
        check_count(self, "children")

    def _batch(self, pop: int, n_obj: int) -> int:
        return self.children or pop

    def _plan(self, task: Task, pop: int, decomposed: Decomposed | None) -> MatingPlan:
        batch = self._batch(pop, task.n_obj)
        return MatingPlan(batch, batch, tournament=1)


@dataclass(frozen=True)
class Tournament(Mating):
    """The first parent wins a tournament on violation, then on its standing in the last survival.

    Args:
        size: The number of entrants.
        children: How many offspring a generation has; as many as the population by default.
        both: The mate that SBX takes wins a binary tournament too. Otherwise the mates are drawn at random.
    """

    size: int = 2
    _: KW_ONLY
    children: int | None = None
    both: bool = False

    _needs = {"standing": "a survival that ranks the members, and no Decomposition"}  # noqa: RUF012

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "size", checks.whole("size", self.size, 1, MOST_ENTRANTS))
        check_count(self, "children")

    def _batch(self, pop: int, n_obj: int) -> int:
        return self.children or pop

    def _plan(self, task: Task, pop: int, decomposed: Decomposed | None) -> MatingPlan:
        batch = self._batch(pop, task.n_obj)
        return MatingPlan(batch, batch, self.size, Mates.FITTER if self.both else Mates.DRAWN)


@dataclass(frozen=True, kw_only=True)
class Neighbourhoods(Mating):
    """Steps 2 and 3.1 of the paper's algorithm: choose subproblems, and draw the mates from their neighbours.

    Args:
        locality: The probability that the mates come from the neighbourhood and not from everyone.
        allocation: Work on a fifth of the subproblems in each generation: the axes, then the winners of
            tournaments on `Utility`. Otherwise a generation takes all of them in turn.
        children: How many offspring are evaluated together; a generation by default.
    """

    locality: float = 0.9
    allocation: bool = True
    children: int | None = None

    _needs = SUBPROBLEMS

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "locality", checks.real("locality", self.locality, 0, 1))
        check_count(self, "children")

    @property
    def _gives(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("allocation",) if self.allocation else ()

    def _generation(self, pop: int, n_obj: int) -> int:
        """A fifth of the population, unless the axes would leave no place for a tournament."""
        if not self.allocation:
            return pop
        return pop // 5 if pop // 5 > n_obj else min(pop, 2 * n_obj)

    def _batch(self, pop: int, n_obj: int) -> int:
        return self.children or self._generation(pop, n_obj)

    def _plan(self, task: Task, pop: int, decomposed: Decomposed | None) -> MatingPlan:
        assert decomposed is not None
        batch, generation = self._batch(pop, task.n_obj), self._generation(pop, task.n_obj)
        if batch > generation:
            raise ValueError(
                f"offspring_batch is {batch}, but a generation has {generation} offspring; "
                f"choose from 1 to {generation}"
            )
        on_axes = (decomposed.first_weights.numpy().max(axis=1) == 1).nonzero()[0].tolist()
        return MatingPlan(
            batch,
            generation,
            tournament=UTILITY_TOURNAMENT * self.allocation,
            locality=self.locality,
            axes=tuple(on_axes[: task.n_obj]) if generation > task.n_obj else (),
            lone_sbx=Crossover.SBX_OF_MATES,
        )
