"""Probes bring back a lost piece of the front, and leave a local optimum."""

from dataclasses import dataclass

from torchmoead.components.probe.definition import Probes, probe
from torchmoead.evolution.ask_tell import Part
from torchmoead.evolution.component import Operator
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.numba.needs import only_keys
from torchmoead.kernels.stage import Stage
from torchmoead.support import random

WORKSPACES = {probe: only_keys}


@dataclass(frozen=True)
class Probe(Operator):
    """Copy a random member, and move one of its variables: to anywhere, to a bound, or by a step of any length."""

    def _breeder(self, search: Evolution, operator: int) -> Part:
        return Part(breeding=[Stage(probe, Probes(random.keys_for("probe", search.task.keys), operator))])
