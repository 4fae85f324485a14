"""Divide each objective by its range in the feasible population."""

from torch import Tensor

from torchmoead.algorithms.adaptive.common import adapt_period
from torchmoead.algorithms.evolution import Evolution
from torchmoead.algorithms.search import Part
from torchmoead.kernels.data import Ranges
from torchmoead.kernels.stage import Stage
from torchmoead.kernels.torch.adapt import update_scale


class Normalisation(Part):
    def __init__(self, search: Evolution) -> None:
        self._search = search
        self._ranges = Ranges(search.setting.full(search.setting.n_obj))
        self.after_breeding = [Stage(update_scale, self._ranges, every=adapt_period(search))]

    def survey(self) -> None:
        self._search.run_now(self.after_breeding)

    def tensors(self) -> dict[str, Tensor]:
        return self._ranges.tensors()
