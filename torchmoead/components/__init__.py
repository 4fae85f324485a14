"""Our components, for use in a `Recipe`. Each has one role: mating, operator, survival or update."""

from torchmoead.components.angles import Angles
from torchmoead.components.archive import Archive
from torchmoead.components.bridge import Bridge
from torchmoead.components.cloud import Cloud
from torchmoead.components.credit import Credit
from torchmoead.components.crowding import Crowding
from torchmoead.components.decomposition import Decomposition
from torchmoead.components.descent import Descend
from torchmoead.components.hypervolume import Hypervolume
from torchmoead.components.learned import Learned
from torchmoead.components.mating import Neighbourhoods, RandomMates, Tournament
from torchmoead.components.mfi import MFI
from torchmoead.components.niching import Niching
from torchmoead.components.normalisation import Normalisation
from torchmoead.components.operators import FarMates, Refine, Share, WithMove
from torchmoead.components.probe import Probe
from torchmoead.components.relocation import Relocation
from torchmoead.components.scout import Scout
from torchmoead.components.span import Span
from torchmoead.components.trade_offs import TradeOffs
from torchmoead.components.utility import Utility
from torchmoead.components.walkers import Walkers

__all__ = [
    "MFI",
    "Angles",
    "Archive",
    "Bridge",
    "Cloud",
    "Credit",
    "Crowding",
    "Decomposition",
    "Descend",
    "FarMates",
    "Hypervolume",
    "Learned",
    "Neighbourhoods",
    "Niching",
    "Normalisation",
    "Probe",
    "RandomMates",
    "Refine",
    "Relocation",
    "Scout",
    "Share",
    "Span",
    "Tournament",
    "TradeOffs",
    "Utility",
    "Walkers",
    "WithMove",
]
