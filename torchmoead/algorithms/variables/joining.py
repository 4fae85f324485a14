"""Add the parts that a problem's variables and rules need, in the order in which they must act."""

from collections.abc import Sequence

from torchmoead.algorithms.search import Search
from torchmoead.algorithms.variables.kinds import Discrete
from torchmoead.algorithms.variables.linear import WithinRules
from torchmoead.algorithms.variables.repair import Repairing
from torchmoead.kernels.data import Move


def add_parts_for_variables(search: Search, moves: Sequence[Move] = (Move.ANY,)) -> None:
    """`moves` has one entry for each operator."""
    setting, parts = search.setting, search.parts
    if setting.groups or len(setting.integer) == setting.n_var:
        parts.append(Discrete(search, moves))
    within = [] if setting.linear is None else [WithinRules(search, setting.linear)]
    # The rules have the last word, as the objective must never see them broken.
    parts += within if setting.repair is None else [*within, Repairing(search, setting.repair), *within]
