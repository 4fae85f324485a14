"""Quality indicators. `F` is `[..., points, n_obj]`, the result is `[...]`, and a row with a NaN is padding."""

from torchmoead.indicators.distance import epsilon_additive, gd, igd, igd_plus
from torchmoead.indicators.diversity import spacing, spread
from torchmoead.indicators.utility import r2, r2_from_reference
from torchmoead.indicators.volume import hypervolume, hypervolume_estimate

__all__ = [
    "epsilon_additive",
    "gd",
    "hypervolume",
    "hypervolume_estimate",
    "igd",
    "igd_plus",
    "r2",
    "r2_from_reference",
    "spacing",
    "spread",
]
