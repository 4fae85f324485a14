"""Sum a batch's constraints into one violation for each point."""

from torchmoead.evolution.weighing.definition import weigh
from torchmoead.kernels.numba.needs import nothing

WORKSPACES = {weigh: nothing}
