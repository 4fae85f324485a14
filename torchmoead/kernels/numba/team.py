"""Let several threads work on one large run.

All of them enter the kernel. Member 0 does the serial work in its own workspace, which is the team's `home`, and
each shared loop lies between two meetings. Before the first, the others must read nothing.
A thread that owns a whole run is a team of one.
"""

from typing import Any

from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.loop import call_address


@helper
def team_of(s: Any, thread: int) -> tuple[int, int, int]:
    """Return the home, this member's number, and the count of members."""
    if s.team_size:
        return 0, thread, call_address(s.team_size)
    return thread, 0, 1


@helper
def meet(barrier: int) -> None:
    if barrier:
        call_address(barrier)
