"""The parameters of a deep Neyman-Scott process."""

lazy from ._cycle import Cycle
lazy from ._effects import Effects
lazy from ._kernel import GammaKernel
lazy from ._level import Level
lazy from ._map import Map
lazy from ._marks import Marks
lazy from ._model import DNSPModel
lazy from ._recency import Recency
lazy from ._triggering import Triggering

__all__ = [
    "Cycle",
    "DNSPModel",
    "Effects",
    "GammaKernel",
    "Level",
    "Map",
    "Marks",
    "Recency",
    "Triggering",
]
