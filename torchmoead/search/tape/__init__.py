"""Note the key and the values of each point for the ledger, where whole batches take a fast path."""

from torchmoead.kernels.numba.needs import nothing
from torchmoead.search.tape.definition import write_tape

WORKSPACES = {write_tape: nothing}
