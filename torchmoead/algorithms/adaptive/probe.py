"""Probes change one variable of a member. They bring back a lost piece of the front, and leave a local optimum."""

from torchmoead.algorithms.evolution import Evolution
from torchmoead.evolution.ask_tell import Part
from torchmoead.kernels.data import Probes
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.probe import probe
from torchmoead.support import random


class Probing(Part):
    def __init__(self, search: Evolution, operator: int) -> None:
        self.breeding = [Stage(probe, Probes(random.keys_for("probe", search.task.keys), operator))]
