"""Add the parts that a problem's variables and rules need, in the order in which they must act."""

from collections.abc import Sequence

from torchmoead.components.discrete import Discrete
from torchmoead.components.linear import WithinRules
from torchmoead.components.repair import Repairing
from torchmoead.components.settling import Settling
from torchmoead.evolution.ask_tell import Search
from torchmoead.kernels.data import Move


def add_parts_for_variables(search: Search, moves: Sequence[Move] = (Move.ANY,)) -> None:
    """`moves` has one entry for each operator."""
    task, parts = search.task, search.parts
    whole, real = (None, None) if task.linear is None else task.linear.split(task.integer)
    settling = None if whole is None and task.conditions is None else Settling(task, whole)
    if task.groups or len(task.integer) == task.n_var or settling:
        parts.append(Discrete(search, moves, settling))
    within = [] if real is None else [WithinRules(search, real)]
    # The rules have the last word, as the objective must never see them broken.
    again = [*within] if settling is None else [settling, *within]
    parts += within if task.repair is None else [*within, Repairing(search, task.repair), *again]
