"""A periodic cell that is given as a segmented image."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

import numpy as np

from .._arrays import Array
from .._limits import require_room
from ..errors import InputError, listing, require_positive
from ..materials import Material, Medium, Setting
from .base import Cell
from .periodicity import Periodicity
from .shapes import coordinates
from .tags import Tags, claims
from .voxels import Grid, Voxels

_GREY_LEVELS = 16


@dataclass(frozen=True)
class ImageCell(Cell):
    """An array of labels with x as its first axis, the `size` of the box that it fills, and each phase's material.

    A phase takes the labels in its `tags`. `mirror` reflects the image along every axis, which makes a scan periodic
    at 2^d times the voxels.

    Parameters
    ----------
    image : (n₁, …, n_d)
        The label of each voxel.
    size : (d,)
        The sides of the box that the image fills.
    phases
        The material of each phase, by its name.
    tags
        The labels of each phase, by its name. Without them, a phase takes the label that is its name.
    mirror
        Whether to reflect the image along every axis.
    plane
        In 2D, "strain" if the thickness is held fixed, or "stress" for a thin sheet.
    interface
        The rule for bonds between two phases: the "arithmetic" or the "harmonic" mean of their micromoduli.
    """

    image: Array
    size: Sequence[float]
    phases: Mapping[str, Material]
    _: KW_ONLY
    tags: Tags = field(default_factory=dict)
    mirror: bool = False
    plane: str = "strain"
    interface: str = "arithmetic"

    medium: Medium = field(init=False, repr=False, compare=False)
    labels: Array = field(init=False, repr=False, compare=False)
    """The phase of each voxel of the periodic cell."""

    native_method = "lattice"

    def __post_init__(self) -> None:
        size, image = coordinates("size", self.size), np.asarray(self.image)
        require_positive("each entry of size", min(size))
        while image.ndim > len(size) and 1 in image.shape:
            image = image.squeeze(image.ndim - 1 - image.shape[::-1].index(1))
        if image.ndim != len(size) or not image.size:
            raise InputError(
                f"size has {len(size)} entries, but the image has shape {image.shape}; give one for each axis"
            )
        medium = Medium(self.phases, Setting(len(size), self.plane), self.interface)
        labels = self._phase_numbers(image)
        if self.mirror:
            require_room(2.0 * 2**labels.ndim * labels.size, "the mirrored image", "crop it, or leave out mirror")
            labels = np.pad(labels, [(0, length) for length in labels.shape], mode="symmetric")
        for name, value in {"size": size, "medium": medium, "labels": labels}.items():
            object.__setattr__(self, name, value)

    @property
    def period(self) -> tuple[float, ...]:
        return tuple(length * (1 + self.mirror) for length in self.size)

    @property
    def periodicity(self) -> Periodicity:
        return Periodicity.of_box(np.zeros(self.dim), np.array(self.period))

    @property
    def voxel_counts(self) -> tuple[int, ...]:
        return tuple(self.labels.shape)

    @property
    def surrounding_phase(self) -> int | None:
        faces = np.concatenate([self.labels.take([0, -1], axis).ravel() for axis in range(self.dim)])
        return None if np.ptp(faces) else int(faces[0])

    def inclusion_boxes(self, host: int) -> tuple[Array, Array]:
        voxels = np.argwhere(self.labels != host)
        step = np.divide(self.period, self.labels.shape)
        return voxels * step, (voxels + 1) * step

    def phases_at(self, ticks: Sequence[Array]) -> Array:
        densities = np.divide(self.labels.shape, self.period)
        return self.labels[np.ix_(*((x * density).astype(int) for x, density in zip(ticks, densities, strict=True)))]

    def with_materials(self, change: Callable[[Material], Material]) -> Self:
        return replace(self, phases={name: change(material) for name, material in self.phases.items()})

    def _phase_numbers(self, image: Array) -> Array:
        if image.dtype.kind not in "biuf" or not np.isfinite(values := np.unique(image)).all():
            raise InputError("image must hold finite numbers as labels; export it again")
        names = [f"{value:.7g}" if value % 1 else str(int(value)) for value in values[: 2**16].astype(float)]
        tags = {
            phase: [f"{tag:.7g}" if isinstance(tag, float) else tag for tag in given]
            for phase, given in self.tags.items()
        }
        if len(values) > _GREY_LEVELS + sum(map(len, tags.values())):
            raise InputError(
                f"image has {len(values)} different values from {values[0]:.4g} to {values[-1]:.4g}, like a grey-scale "
                "scan that was never segmented; threshold it to one label for each phase, or list every label in tags"
            )
        owners: dict[str, int] = {}
        taken = claims(self.phases, tags, names, "image label") or dict.fromkeys(self.phases, names)
        for number, (phase, labels) in enumerate(taken.items()):
            for label in labels:
                if owners.setdefault(label, number) != number:
                    raise InputError(f"phases.{phase}.tags: label {label} is also another phase's; give it to one")
        if free := [name for name in names if name not in owners]:
            raise InputError(
                f"phases: no phase takes the image labels {listing(free)}; add a phase for them, or add them to the "
                f"tags of a phase. The labels are {listing(names)}"
            )
        numbers = np.array([owners[name] for name in names], dtype=np.min_scalar_type(len(self.phases)))
        return np.array([numbers[np.searchsorted(values, plane)] for plane in image])

    def fractions(self) -> Array:
        """Return the volume fraction of each phase."""
        return np.array([np.mean(self.labels == phase) for phase in range(len(self.phases))])

    def window(self, corner: Array, shape: Array) -> "ImageCell":
        """Return a block of voxels as a cell with the same phases, even if it misses some."""
        block = copy.copy(self)
        vars(block).pop("matrix_phase", None)
        labels = self.labels[tuple(map(slice, corner, corner + shape))]
        size = tuple((np.divide(self.period, self.labels.shape) * shape).tolist())
        tags = {name: [number] for number, name in enumerate(self.phases)}
        for name, value in {
            "image": labels,
            "labels": labels,
            "size": size,
            "tags": tags,
            "mirror": False,
        }.items():
            object.__setattr__(block, name, value)
        return block

    def voxels(self, grid: Grid) -> Voxels:
        """Return the image on a grid that divides each of its voxels evenly."""
        ranges = [np.array(grid.planes), *map(np.arange, grid.shape[1:])]
        picks = [
            voxels * own // count for voxels, own, count in zip(ranges, self.labels.shape, grid.shape, strict=True)
        ]
        return Voxels(grid, self.labels[np.ix_(*picks)], np.eye(len(self.phases)), np.empty((0, self.dim)))
