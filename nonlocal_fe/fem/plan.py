"""The mesh on which the Galerkin method solves a cell."""

import logging
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import progress
from ..discretization import Cell, Options
from ..linalg import Comm, require_memory
from ..mesh import MeshCell, refine
from ..mesh.meshing import meshed
from ..mesh.sizing import Sizing, sizing
from ..microstructure import UnitCell
from ..microstructure.shapes import UNIT_BALL
from .problem import GalerkinProblem

log = logging.getLogger(__name__)

_BYTES_PER_ELEMENT = 600  # its corners, gradients, neighbours and the index that locates points
_MOST_TO_COMPARE = 300_000  # elements: refining more, just for a warning, would take seconds


def galerkin_plan(cell: Cell, options: Options) -> "GalerkinPlan":
    """Return the plan for a cell that has to be meshed, or for one that comes with its elements or voxels."""
    return GeneratedMeshPlan(cell, options) if isinstance(cell, UnitCell) else GivenMeshPlan(cell, options)


@dataclass(frozen=True)
class GalerkinPlan(ABC):
    """A mesh for a cell. `factor` scales the size of its elements, for a second solve."""

    cell: Cell
    options: Options
    factor: float = 1.0
    method = "galerkin"

    @property
    def second_order(self) -> bool:
        """Whether the cell has local phases on a second-order mesh, which is solved with its own curved elements."""
        cell = self.cell
        possible = isinstance(cell, MeshCell) and cell.mesh.midpoints is not None and not cell.medium.peridynamic
        return possible and self.options.curved and self.options.degree != 1

    @property
    def degree(self) -> int:
        return self.options.degree or (2 if self.second_order else 1)

    @abstractmethod
    def elements(self) -> float:
        """Estimate the number of elements."""

    @abstractmethod
    def neighbour(self) -> tuple[Self, float]: ...

    @abstractmethod
    def mesh(self, comm: Comm) -> MeshCell:
        """Return the cell on the planned mesh."""

    def seconds(self) -> float:
        """Count 40 µs for meshing each element, and d / 4 µs for each entry of the matrices."""
        medium = self.cell.medium
        n = medium.field.components
        dim = medium.dim
        elements = self.elements()
        nodes = elements / math.factorial(dim) * self.degree**dim
        size = (self.cell.periodicity.volume / nodes) ** (1 / dim)
        neighbours = min(UNIT_BALL[dim] * (max(medium.horizons, default=0) / size + 1.6) ** dim, nodes)
        return 4e-5 * elements + 2.5e-7 * dim * nodes * neighbours * n * (n + medium.moment_count)

    def build(self, comm: Comm) -> GalerkinProblem:
        return GalerkinProblem(self.mesh(comm), comm, self.degree, self.options.quadrature, self.second_order)


@dataclass(frozen=True)
class GeneratedMeshPlan(GalerkinPlan):
    """An analytic cell is meshed to resolve its shapes and its horizons."""

    cell: UnitCell

    @property
    def degree(self) -> int:
        """Smooth local fields deserve quadratic elements, where the mesh is ours to choose."""
        return self.options.degree or (1 if self.cell.medium.horizons else 2)

    def _sizing(self) -> Sizing:
        return sizing(self.cell, self.options.spacing).scaled(self.factor)

    def elements(self) -> float:
        return self._sizing().elements(self.cell)

    def neighbour(self) -> tuple[Self, float]:
        return replace(self, factor=self.factor * 1.5), 1.5

    def mesh(self, comm: Comm) -> MeshCell:
        return meshed(self.cell, self._sizing(), comm)


@dataclass(frozen=True)
class GivenMeshPlan(GalerkinPlan):
    """A mesh or an image is taken as it is, and its elements are halved while they are wider than a given spacing."""

    def _given_elements(self) -> int:
        if counts := self.cell.voxel_counts:
            return math.factorial(len(counts)) * math.prod(counts)
        return len(meshed(self.cell).mesh.cells)

    def _halvings(self, size: float) -> int:
        """Return how often elements of this size are halved."""
        excess = size / (self.options.spacing or math.inf)
        return math.ceil(math.log2(max(excess / 1.05, 1))) + round(-math.log2(self.factor))

    def elements(self) -> float:
        dim = self.cell.dim
        given = self._given_elements()
        return given * 2.0 ** (dim * self._halvings(1.5 * (self.cell.periodicity.volume / given) ** (1 / dim)))

    def neighbour(self) -> tuple[Self, float]:
        return replace(self, factor=self.factor / 2), 0.5

    def mesh(self, comm: Comm) -> MeshCell:
        _require_room(self._given_elements(), comm)
        if self.cell.voxel_counts and self.cell.medium.resistances.any():
            progress.once(
                log.warning,
                "the faces of voxels have up to 1.7 times the area of a slanted interface, so its resistance counts "
                "too little here, at any spacing; the lattice method takes the area of the smooth interface",
            )
        cell = meshed(self.cell)
        halvings = self._halvings(cell.element_size)
        _require_room(len(cell.mesh.cells) * 2.0 ** (cell.dim * halvings), comm)
        if not halvings and not self.second_order:
            _warn_if_flattened(cell)
        for _ in range(halvings):
            cell = replace(cell, mesh=refine(cell.mesh, second_order=self.second_order))
        return cell


def _require_room(elements: float, comm: Comm) -> None:
    cure = "choose a larger spacing, or method = 'lattice'"
    require_memory(comm, _BYTES_PER_ELEMENT * elements, f"a mesh of {elements:.2g} elements", cure)


def _warn_if_flattened(cell: MeshCell) -> None:
    """Say so if the corners of second-order elements miss much of a curved phase."""
    if cell.mesh.midpoints is None:
        return
    log.info("second-order elements are solved on their corner nodes; a smaller spacing also uses their edge nodes")
    if len(cell.mesh.cells) > _MOST_TO_COMPARE:
        return
    flat = cell.fractions()
    curved = replace(cell, mesh=refine(cell.mesh)).fractions()[: len(cell.medium.phases)]
    if len(missed := np.flatnonzero(np.abs(flat - curved) > 0.01 * curved + 1e-6)):
        phase = missed[0]
        log.warning(
            f"phase {cell.medium.names[phase]} fills {flat[phase]:.2%} of the cell on the elements' corners, and "
            f"{curved[phase]:.2%} with their edge nodes; a spacing of {0.6 * cell.element_size:.3g} uses those"
        )
