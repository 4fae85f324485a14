"""Add the parts that a problem's variables and rules need, in the order in which they must act."""

from collections.abc import Sequence

from torchmoead.components.kinds import Discrete
from torchmoead.components.linear import WithinRules
from torchmoead.components.repair import Repairing
from torchmoead.evolution.ask_tell import Search
from torchmoead.kernels.data import Move


def add_parts_for_variables(search: Search, moves: Sequence[Move] = (Move.ANY,)) -> None:
    """`moves` has one entry for each operator."""
    task, parts = search.task, search.parts
    if task.groups or len(task.integer) == task.n_var:
        parts.append(Discrete(search, moves))
    within = [] if task.linear is None else [WithinRules(search, task.linear)]
    # The rules have the last word, as the objective must never see them broken.
    parts += within if task.repair is None else [*within, Repairing(search, task.repair), *within]
