"""Children drawn from the spread of a neighbourhood follow the Pareto set, however it is rotated or stretched."""

from torchmoead.algorithms.evolution import Evolution
from torchmoead.evolution.ask_tell import Part
from torchmoead.kernels.data import Clouds
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.cloud import sample_cloud
from torchmoead.support import random

MOST_MEMBERS = 12  # the kernels hold up to 16


class CloudSampling(Part):
    def __init__(self, search: Evolution, operator: int) -> None:
        members = min(MOST_MEMBERS, search.plan.neighbours.shape[-1])
        self.breeding = [Stage(sample_cloud, Clouds(random.keys_for("cloud", search.task.keys), operator, members))]
