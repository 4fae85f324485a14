"""The walkers' share of one run's offspring. Equalities, a stall or a thin feasible set bring them in.

Credit assignment judges each child alone, and would take probes for waste. So the walkers keep an account of their
own, of the gains that they and the other operators have lately made for each evaluation.

`s` holds a kernel's arguments. `torchmoead.kernels.numba` looks for their names only in files that name it.
"""

import math
from typing import Any

import numpy as np

from torchmoead.components.walkers.aims import has_feasible, is_tight
from torchmoead.components.walkers.state import (
    ACCOUNT,
    LEAST_VIOLATION,
    OTHER_FEASIBLE,
    OTHER_GAINS,
    OTHER_POINTS,
    OUR_GAINS,
    OUR_POINTS,
    SINCE_CUT,
    SINCE_SURVEY,
)
from torchmoead.components.walkers.vectors import at

MOST_SHARE, SHARE_WITH_EQUALITIES, SHARE_WHILE_STUCK, SHARE_IF_THIN, SHARE_IF_STALLED = 0.5, 0.3, 0.2, 0.04, 0.02
LARGEST_GAIN = 0.05  # that counts; a subproblem on an axis has far larger ones, for little
STALLED, NEGLIGIBLE = 1e-4, 1e-5  # gains for each evaluation
THIN = 0.3  # the share of the other offspring that are feasible
STUCK = 30  # populations' worth of evaluations in which the least violation has not halved
SETTLING = 20  # the same, from the first feasible point until a run is judged
OUR_MEMORY = 30  # steps
OTHERS_MEMORY, SURVEY_PERIOD = 10, 2  # populations' worth of evaluations


def gain_of(s: Any, row: int) -> Any:
    """A cut in a violation counts only if it ends it."""
    return min(np.float64(s.gain[row]), LARGEST_GAIN) if s.new_violation[row] == 0 else 0.0


def book(s: Any, run: int, points: int, gains: float, other_gains: float, other_feasible: int) -> None:
    """Enter a batch in which the walkers had so many points."""
    account = at(s.walk_account, run * ACCOUNT)
    kept = 1 / (1 + points / (OUR_MEMORY * (s.walk_reals + 4)))
    account[OUR_GAINS] = kept * (account[OUR_GAINS] + gains)
    account[OUR_POINTS] = kept * (account[OUR_POINTS] + points)
    kept = 1 / (1 + s.batch / (OTHERS_MEMORY * s.pop))
    account[OTHER_GAINS] = kept * (account[OTHER_GAINS] + other_gains)
    account[OTHER_FEASIBLE] = kept * (account[OTHER_FEASIBLE] + other_feasible)
    account[OTHER_POINTS] = kept * (account[OTHER_POINTS] + s.batch - points)
    account[SINCE_CUT] += s.batch / s.pop
    account[SINCE_SURVEY] += s.batch / s.pop
    if account[SINCE_SURVEY] < SURVEY_PERIOD:
        return
    account[SINCE_SURVEY] = 0
    least = math.inf
    for member in range(s.pop):
        least = min(least, np.float64(s.violation[run * s.pop + member]))
    if 2 * least < account[LEAST_VIOLATION] or account[LEAST_VIOLATION] == 0 < least:
        account[LEAST_VIOLATION], account[SINCE_CUT] = least, 0


def share_of(s: Any, run: int) -> Any:
    """Without need they stay out, as their fast descent can draw a population into a local optimum.

    Once in, they stay, since their own cuts in the violation would look like the others' progress.
    """
    account = at(s.walk_account, run * ACCOUNT)
    feasible, tight = has_feasible(s, run), is_tight(s, run)
    if not (tight or account[OUR_POINTS] > 0 or account[SINCE_CUT] > (SETTLING if feasible else STUCK)):
        return 0.0
    if not feasible:
        return MOST_SHARE if tight else SHARE_WHILE_STUCK
    ours = account[OUR_GAINS] / (account[OUR_POINTS] + 1)
    others = account[OTHER_GAINS] / (account[OTHER_POINTS] + 1)
    if tight:
        least = SHARE_WITH_EQUALITIES
    elif account[OTHER_FEASIBLE] < THIN * account[OTHER_POINTS]:
        least = SHARE_IF_THIN
    else:
        least = SHARE_IF_STALLED * (others < STALLED)
    bar = others + NEGLIGIBLE
    return least + (MOST_SHARE - least) * ours * ours / (ours * ours + bar * bar)
