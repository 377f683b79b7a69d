"""The mesh on which the Galerkin method solves a cell."""

import math
from dataclasses import dataclass, replace
from typing import Self

from ..discretization import Cell, Options
from ..linalg import Comm, require_memory
from ..mesh import MeshCell, generate, refine
from ..mesh.sizing import Sizing, sizing
from ..mesh.voxels import mesh_image
from ..microstructure import ImageCell, UnitCell
from ..microstructure.shapes import UNIT_BALL
from .bonds import typical_size
from .problem import GalerkinProblem

_BYTES_PER_ELEMENT = 600


@dataclass(frozen=True)
class GalerkinPlan:
    """An analytic cell is meshed. A mesh or an image is taken as it is, and halved while wider than a given spacing.

    `factor` scales the element size from there.
    """

    cell: Cell
    options: Options
    factor: float = 1.0
    method = "galerkin"

    @property
    def degree(self) -> int:
        """Smooth local fields deserve quadratic elements, where the mesh is ours to choose."""
        return self.options.degree or (2 if isinstance(self.cell, UnitCell) and not self.cell.medium.horizons else 1)

    def _sizing(self, cell: UnitCell) -> Sizing:
        return sizing(cell, self.options.spacing).scaled(self.factor)

    def seconds(self) -> float:
        cell = self.cell
        if not isinstance(cell, UnitCell):
            return 0.0 if isinstance(cell, MeshCell) else math.inf
        dim, elements = cell.dim, self._sizing(cell).elements(cell)
        nodes = elements / math.factorial(dim) * self.degree**dim
        size = (math.prod(cell.size) / nodes) ** (1 / dim)
        neighbours = min(UNIT_BALL[dim] * (max(cell.medium.horizons, default=0) / size + 1.6) ** dim, nodes)
        return 4e-5 * elements + 2.5e-7 * dim * nodes * neighbours * dim * (dim + cell.medium.moment_count)

    def neighbour(self) -> tuple[Self, float]:
        ratio = 1.5 if isinstance(self.cell, UnitCell) else 0.5
        return replace(self, factor=self.factor * ratio), ratio

    def build(self, comm: Comm) -> GalerkinProblem:
        cell = self.cell
        if isinstance(cell, UnitCell):
            mesh = generate(cell, self._sizing(cell), comm=comm)
            cell = MeshCell(mesh, cell.medium.phases, plane=cell.plane, interface=cell.interface)
            return GalerkinProblem(cell, comm, self.degree, self.options.quadrature)
        if isinstance(cell, ImageCell):
            _require_room(math.factorial(cell.dim) * cell.labels.size, comm)
            cell = mesh_image(cell)
        excess = typical_size(cell.mesh) / (self.options.spacing or math.inf)
        halvings = math.ceil(math.log2(max(excess / 1.05, 1))) + round(-math.log2(self.factor))
        _require_room(len(cell.mesh.cells) * 2.0 ** (cell.dim * halvings), comm)
        for _ in range(halvings):
            cell = replace(cell, mesh=refine(cell.mesh))
        return GalerkinProblem(cell, comm, self.degree, self.options.quadrature)


def _require_room(elements: float, comm: Comm) -> None:
    cure = "choose a larger spacing, or method = 'lattice'"
    require_memory(comm, _BYTES_PER_ELEMENT * elements, f"a mesh of {elements:.2g} elements", cure)
