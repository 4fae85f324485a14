"""The operators that are settings of SBX and DE, and an operator's share of the offspring."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from torchmoead.evolution.breeding import Crossing
from torchmoead.evolution.component import Operator
from torchmoead.evolution.roles import Quota
from torchmoead.evolution.task import Traits
from torchmoead.kernels.data import Move
from torchmoead.support import checks
from torchmoead.variation import DE, SBX

MOVES = {move.name.lower(): move for move in Move}


@dataclass(frozen=True)
class Share:
    """An operator with its share of the offspring. A pair `(operator, share)` means the same.

    Without `Credit`, the share is fixed, and operators that have none divide the rest. With `Credit`, it is the least
    that the operator gets, and the rest goes to those that earn most. Least shares that sum to more than 0.97 are
    scaled down to that.

    Args:
        operator: `SBX()`, `DE()`, one of our operators or a function of your own.
        share: From 0 to 1.
        stalled: Its least share once a run has stalled, or fills little of its bounds.
        greedy: Count its earnings only after a stall. Credit would overrate an operator of small, frequent gains.
        before_feasible: Its merit until a point is feasible. If no operator has any, cuts in violation count.
    """

    operator: Any
    share: float
    _: KW_ONLY
    stalled: float | None = None
    greedy: bool = False
    before_feasible: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "share", checks.real("share", self.share, 0, 1))
        if self.stalled is not None:
            object.__setattr__(self, "stalled", checks.real("stalled", self.stalled, 0, 1))
        checks.flag("greedy", self.greedy)
        object.__setattr__(self, "before_feasible", checks.real("before_feasible", self.before_feasible, 0))


def quota_of(share: Share) -> Quota:
    in_need = 0.0 if share.stalled is None else round(share.stalled - share.share, 12)
    return Quota(share.share, in_need, share.greedy, share.before_feasible)


@dataclass(frozen=True)
class Bred(Operator):
    """SBX or DE, which the breeding kernel carries out."""

    variation: SBX | DE

    _repeatable = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.variation, SBX | DE):
            raise TypeError(f"variation is {self.variation!r}; pass SBX() or DE()")

    @property
    def _crossing(self) -> Crossing:
        return Crossing(self.variation)


@dataclass(frozen=True)
class FarMates(Bred):
    """SBX or DE with mates from everyone. That spreads what one end of the front has found faster than neighbours do.

    Args:
        variation: `SBX()` or `DE()`.
        sparse: Have SBX cross at least one variable, as DE does, so that its rate can be very low.
    """

    _: KW_ONLY
    sparse: bool = False

    @property
    def _crossing(self) -> Crossing:
        return Crossing(self.variation, far=True, sparse=self.sparse)


@dataclass(frozen=True)
class WithMove(Bred):
    """SBX or DE for the numbers, with one move for every `Permutation`.

    Args:
        variation: `SBX()` or `DE()`.
        move: "order" or "link", which cross two orders; "shift", "reverse" or "swap", which mutate one; "keep"; or
            "any". A `Choice` or a `Subset` heeds only whether the move crosses or mutates.
    """

    move: str = "any"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("move", self.move, MOVES)

    @property
    def _crossing(self) -> Crossing:
        return Crossing(self.variation, move=MOVES[self.move])


@dataclass(frozen=True)
class Refine(Operator):
    """DE without a mutation, so that its steps follow the population's spread and not the bounds."""

    def _obstacle(self, traits: Traits) -> str | None:
        return None if traits.has_reals else "it needs a real variable"

    @property
    def _crossing(self) -> Crossing:
        return Crossing(DE(mutation_rate=0), move=Move.KEEP)
