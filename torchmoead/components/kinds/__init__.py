"""Operators for choices, orders and subsets."""

from torchmoead.components.kinds.definition import vary_kinds
from torchmoead.kernels.numba.needs import KEYS, Work

WORKSPACES = {vary_kinds: lambda n_var, **_: KEYS | {"places": Work("int32", n_var)}}
