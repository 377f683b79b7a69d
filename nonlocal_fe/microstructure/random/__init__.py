"""Random media: their statistical description, their packings, and the statistics of those."""

from .correlations import percus_yevick, well_stirred
from .medium import RandomMedium
from .packing import Packing
from .particles import Particles
from .statistics import Statistics, image_statistics, packing_statistics

__all__ = [
    "Packing",
    "Particles",
    "RandomMedium",
    "Statistics",
    "image_statistics",
    "packing_statistics",
    "percus_yevick",
    "well_stirred",
]
