"""Unbounded media under loads of compact support: mean fields, RVE sizes and datasets."""

from .clouds import CloudSolution, solve_cloud
from .dataset_file import Dataset, Sample, read_dataset
from .datasets import DatasetRun, dataset
from .loads import CompactLoad
from .places import MeanFields, Pyramid
from .responses import Response, effective_operator, respond
from .rve_maps import RveMap, rve_map
from .study import Settings
from .transfer import EffectiveOperator

__all__ = [
    "CloudSolution",
    "CompactLoad",
    "Dataset",
    "DatasetRun",
    "EffectiveOperator",
    "MeanFields",
    "Pyramid",
    "Response",
    "RveMap",
    "Sample",
    "Settings",
    "dataset",
    "effective_operator",
    "read_dataset",
    "respond",
    "rve_map",
    "solve_cloud",
]
