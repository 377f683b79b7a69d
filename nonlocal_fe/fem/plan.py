"""The mesh on which the Galerkin method solves a cell."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..discretization import Cell, Options
from ..linalg import Comm, require_memory
from ..mesh import MeshCell, generate, refine
from ..mesh.sizing import Sizing, sizing
from ..mesh.voxels import mesh_image
from ..microstructure import ImageCell, UnitCell
from ..microstructure.shapes import UNIT_BALL
from .bonds import typical_size
from .problem import GalerkinProblem

log = logging.getLogger(__name__)

_BYTES_PER_ELEMENT = 600
_MOST_TO_COMPARE = 300_000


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

    def _halvings(self, size: float) -> int:
        """How often elements of this size are halved."""
        excess = size / (self.options.spacing or math.inf)
        return math.ceil(math.log2(max(excess / 1.05, 1))) + round(-math.log2(self.factor))

    def seconds(self) -> float:
        cell, dim = self.cell, self.cell.dim
        if isinstance(cell, UnitCell):
            elements = self._sizing(cell).elements(cell)
        else:
            given = len(cell.mesh.cells) if isinstance(cell, MeshCell) else math.factorial(dim) * cell.labels.size
            elements = given * 2.0 ** (dim * self._halvings((math.prod(cell.period) / given) ** (1 / dim) * 1.5))
        nodes = elements / math.factorial(dim) * self.degree**dim
        size = (math.prod(cell.period) / nodes) ** (1 / dim)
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
        halvings = self._halvings(typical_size(cell.mesh))
        _require_room(len(cell.mesh.cells) * 2.0 ** (cell.dim * halvings), comm)
        if not halvings:
            _warn_if_flattened(cell)
        for _ in range(halvings):
            cell = replace(cell, mesh=refine(cell.mesh))
        return GalerkinProblem(cell, comm, self.degree, self.options.quadrature)


def _require_room(elements: float, comm: Comm) -> None:
    cure = "choose a larger spacing, or method = 'lattice'"
    require_memory(comm, _BYTES_PER_ELEMENT * elements, f"a mesh of {elements:.2g} elements", cure)


def _warn_if_flattened(cell: MeshCell) -> None:
    """Say so if the corners of second-order elements miss much of a curved phase."""
    if cell.mesh.midpoints is None or len(cell.mesh.cells) > _MOST_TO_COMPARE:
        return
    flat, curved = cell.fractions(), replace(cell, mesh=refine(cell.mesh)).fractions()[: len(cell.medium.phases)]
    if len(missed := np.flatnonzero(np.abs(flat - curved) > 0.01 * curved + 1e-6)):
        phase = missed[0]
        log.warning(
            f"phase {cell.medium.names[phase]} fills {flat[phase]:.2%} of the cell on the elements' corners, and "
            f"{curved[phase]:.2%} with their edge nodes; a spacing of {0.6 * typical_size(cell.mesh):.3g} uses those"
        )
