"""A periodic cell that is given as a mesh."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..materials import Material, Medium, Setting, Void
from ..microstructure.base import Cell
from ..microstructure.periodicity import Periodicity
from ..microstructure.tags import Tags
from ..microstructure.voxels import Grid, Voxels
from .locate import Locator
from .mesh import Mesh
from .periodic import TOLERANCE
from .repair import compact
from .sampling import sample_mesh
from .seams import seam_message


@dataclass(frozen=True)
class MeshCell(Cell):
    """A mesh and the material of each phase. A phase takes the groups in its `tags`, or else that of its name.

    What the mesh leaves of its box belongs to the first void phase, or else to one more, named "pore".

    Parameters
    ----------
    mesh
        From `mesh.read`, `mesh.generate` or `mesh.box`. Its box is the cell.
    phases
        The material of each phase, by its name.
    tags
        The mesh groups of each phase, by its name.
    plane
        In 2D, "strain" if the thickness is held fixed, or "stress" for a thin sheet.
    interface
        The rule for bonds between two phases: the "arithmetic" or the "harmonic" mean of their micromoduli.
    """

    mesh: Mesh
    phases: Mapping[str, Material]
    _: KW_ONLY
    tags: Tags = field(default_factory=dict)
    plane: str = "strain"
    interface: str = "arithmetic"

    medium: Medium = field(init=False, repr=False, compare=False)
    labels: Array = field(init=False, repr=False, compare=False)
    """The phase of each element."""

    native_method = "galerkin"

    def __post_init__(self) -> None:
        phases = dict(self.phases)
        if self.mesh.porosity and not any(isinstance(material, Void) for material in phases.values()):
            phases["pore" if "pore" not in phases else "unmeshed pore"] = Void()
        object.__setattr__(self, "medium", Medium(phases, Setting(self.dim, self.plane), self.interface))
        object.__setattr__(self, "labels", self.mesh.phases(self.phases, self.tags))
        if self.mesh.seam is not None and not self.medium.peridynamic:
            raise InputError(f"{seam_message(self.mesh.seam)}. Local phases would crack there")

    @property
    def dim(self) -> int:
        return self.mesh.dim

    @property
    def period(self) -> tuple[float, ...]:
        return tuple(self.mesh.size.tolist())

    @property
    def periodicity(self) -> Periodicity:
        return self.mesh.periodicity

    @property
    def element_size(self) -> float:
        return float(np.median(self.mesh.sizes))

    @property
    def surrounding_phase(self) -> int | None:
        on_faces = np.abs(self.mesh.points[:, None] - self.mesh.box) < TOLERANCE * self.mesh.size
        corners = (on_faces[:, 0] | on_faces[:, 1]).all(axis=1).sum()
        touching = self.labels[on_faces.any(axis=(1, 2))[self.mesh.cells].any(axis=1)]
        return None if corners < 2**self.dim or np.ptp(touching) else int(touching[0])

    def inclusion_boxes(self, host: int) -> tuple[Array, Array]:
        if self.mesh.porosity:
            raise InputError("the mesh has holes; mesh them too, and give their group a void phase")
        corners = self.mesh.points[self.mesh.cells[self.labels != host]]
        return corners.min(axis=1), corners.max(axis=1)

    def voxels(self, grid: Grid) -> Voxels:
        return sample_mesh(self.mesh, np.append(self.labels, self.pore), len(self.medium.phases), grid)

    def phases_at(self, ticks: Sequence[Array]) -> Array:
        points = self.mesh.box[0] + np.stack(np.meshgrid(*ticks, indexing="ij"), -1)
        cells = Locator(self.mesh, periodic=True).cells(points.reshape(-1, self.dim), np.zeros((1, self.dim)))
        return np.append(self.labels, -1)[cells].reshape(points.shape[:-1])

    def with_materials(self, change: Callable[[Material], Material]) -> Self:
        return replace(self, phases={name: change(material) for name, material in self.phases.items()})

    @property
    def pore(self) -> int:
        """The phase of the unmeshed part, if there is one."""
        return min(set(range(len(self.medium.phases))) - set(self.medium.solid), default=0)

    def fractions(self) -> Array:
        """Return the volume fraction of each phase."""
        fractions = np.bincount(self.labels, self.mesh.volumes, len(self.medium.phases)) / self.mesh.size.prod()
        fractions[self.pore] += self.mesh.porosity
        return fractions

    def solid_mesh(self) -> Mesh:
        """Return the mesh without the elements of pores, with one group for each phase."""
        groups = {self.medium.names[phase]: np.flatnonzero(self.labels == phase) for phase in self.medium.solid}
        return compact(replace(self.mesh, groups=groups).select(np.isin(self.labels, self.medium.solid)))
