"""The samples of growing size that each kind of source gives to a study of the RVE."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, singledispatch

import numpy as np

from ..discretization import Cell
from ..errors import InputError
from ..microstructure import ImageCell, RandomMedium, UnitCell
from .windows import ImageWindows

log = logging.getLogger(__name__)

_USUAL_COUNTS = {1: (4, 16, 64, 256), 2: (4, 9, 20, 48), 3: (4, 10, 24)}  # of particles, by dimension
_WINDOWS_ACROSS = (6, 4, 3, 2)  # the shortest side of an image, for the default sizes


@dataclass(frozen=True)
class SampleSeries:
    """Independent samples at several sizes.

    Attributes
    ----------
    realisations
        For each side, in rising order, a function from a sample's number to its cell.
    counts
        How many samples to take of each side.
    alike
        Whether all samples of one size are the same, so that they have no scatter.
    whole
        Whether a lone sample is all of its medium, so that its conditions can be compared without a scatter.
    name
        What a checkpoint calls the study.
    """

    realisations: Mapping[float, Callable[[int], Cell]]
    counts: Mapping[float, int]
    alike: bool = False
    whole: bool = False
    name: str = "rve"

    @property
    def scatter_known(self) -> list[bool]:
        """For each size, whether the scatter of its samples is known."""
        return [self.alike or count > 1 for count in self.counts.values()]


@singledispatch
def series_of(source: RandomMedium | Cell, sizes: list[float], seed: int, most: int) -> SampleSeries:
    """Return the `most` samples of each size, or of some usual sizes. By default, a cell is one sample as it is."""
    assert isinstance(source, Cell)
    source.require_box("a finite sample")
    if sizes:
        raise InputError("sizes do not apply to a mesh, which is one sample as it is; leave them out")
    return SampleSeries({source.period[0]: lambda _: source}, {source.period[0]: 1}, whole=True)


@series_of.register
def _packings(source: RandomMedium, sizes: list[float], seed: int, most: int) -> SampleSeries:
    particles = source.particles
    usual = [count * particles.cluster_size for count in _USUAL_COUNTS[source.dim]]
    counts = [particles.count(size) for size in sizes] or [*filter(particles.fits, usual), source.usual_count()]

    def realise(count: int, number: int) -> Cell:
        return source.cell(count, (seed, count, number))

    realisations = {particles.side(count): partial(realise, count) for count in sorted(counts)}
    return SampleSeries(realisations, dict.fromkeys(realisations, most))


@series_of.register
def _copies(source: UnitCell, sizes: list[float], seed: int, most: int) -> SampleSeries:
    source.require_box("a finite sample")
    copies = sorted(max(round(size / source.size[0]), 1) for size in sizes) or [1, 2, 4][: 2 + (source.dim < 3)]
    realisations = {count * source.size[0]: partial(lambda count, _: source.tiled(count), count) for count in copies}
    return SampleSeries(realisations, dict.fromkeys(realisations, 1), alike=True)


@series_of.register
def _windows(source: ImageCell, sizes: list[float], seed: int, most: int) -> SampleSeries:
    voxel = np.divide(source.period, source.labels.shape)
    shortest = min(source.period)
    if max(sizes, default=0) > shortest * (1 + 1e-9):
        raise InputError(f"sizes must fit in the image, whose shortest side is {shortest:.4g}")
    shapes = [np.rint(size / voxel) for size in sizes]
    shapes = shapes or [np.floor(min(source.size) / across / voxel + 1e-9) for across in _WINDOWS_ACROSS]
    series = [ImageWindows(source, np.maximum(shape, 1).astype(int), seed) for shape in shapes]
    windows = {float(some.shape[0] * voxel[0]): some for some in series}
    counts = {size: min(len(some), most) for size, some in windows.items()}
    if few := [f"{count} of side {size:.4g}" for size, count in counts.items() if 1 < count < most]:
        log.info(f"windows must not overlap, so the image holds only {', '.join(few)}")
    if lone := [f"{size:.4g}" for size, count in counts.items() if count == 1]:
        log.warning(
            f"the image holds just one window of side {', '.join(lone)}, which cannot show how such samples scatter; "
            "the size of the RVE is judged by the smaller windows alone"
        )
    realisations = {size: some.__getitem__ for size, some in windows.items()}
    return SampleSeries(realisations, counts, name="rve of separate windows")
