"""The CPU kernel of `definition`. A call works on one run, and a team shares the proposals of each round."""

from typing import Any

from torchmoead.components.mfi.batch.definition import ROUNDS
from torchmoead.components.mfi.numba_bounds import next_place, prepare_bounds, take_place
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import own
from torchmoead.kernels.numba.simd import LANES
from torchmoead.kernels.numba.team import meet, team_of


@helper
def propose(s: Any, run: int, child: int, is_first: bool, home: int, thread: int) -> None:
    held, remembers = own(s, s.work_places, home)[child], child < s.remembering
    bounds = own(s, s.work_kept_bounds, home) + child * s.blocks if remembers else own(s, s.work_bounds, thread)
    if is_first or not remembers:
        bounds[0] = -1
    own(s, s.work_targets, home)[child] = -1
    if held < s.replacements:
        target, value = next_place(s, run, child, own(s, s.work_marked, home)[child], held, home, thread, bounds)
        own(s, s.work_targets, home)[child], own(s, s.work_offered, home)[child] = target, value


@helper
def accept(s: Any, run: int, home: int) -> None:
    """Each subproblem takes its best proposer."""
    marked, offered = own(s, s.work_marked, home), own(s, s.work_offered, home)
    places, targets, winner = own(s, s.work_places, home), own(s, s.work_targets, home), own(s, s.work_winner, home)
    for child in range(s.batch):
        if targets[child] < 0:
            places[child] = s.replacements  # incumbents only improve, so it has no later chance
            continue
        rival = winner[targets[child]]
        if rival < 0 or marked[child] < marked[rival] or offered[child] < offered[rival]:
            winner[targets[child]] = child
    for child in range(s.batch):
        if targets[child] >= 0 and winner[targets[child]] == child:
            take_place(s, run, child, targets[child], marked[child], offered[child], home)
            winner[targets[child]] = -1
            places[child] += 1


def replace_at_once(s: Any, run: int, step: int, thread: int) -> None:
    home, member, members = team_of(s, thread)
    marked, places = own(s, s.work_marked, home), own(s, s.work_places, home)
    if member == 0:
        prepare_bounds(s, run, step, home)
        for child in range(s.batch):
            marked[child], places[child] = s.gain[run * s.batch + child], 0
            s.gain[run * s.batch + child] = 0
        for index in range(s.pop):
            own(s, s.work_winner, home)[index] = -1
    for turn in range(ROUNDS):
        meet(s.team_barrier)
        hopeful = False
        for child in range(s.batch):
            hopeful |= places[child] < s.replacements
        if not hopeful:
            return
        for first in range(member * LANES, s.batch, members * LANES):
            for child in range(first, min(first + LANES, s.batch)):
                propose(s, run, child, turn == 0, home, thread)
        meet(s.team_barrier)
        if member == 0:
            accept(s, run, home)
