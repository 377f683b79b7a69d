"""The form of classical elasticity."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..linalg import BlockRows
from ..linalg.blocks import dense_layout
from ..materials import Material, voigt
from . import element
from .dilatation import ProjectedDilatation
from .form import Assembled, Form
from .space import FunctionSpace, split_evenly


class LocalForm(Form):
    """a(u, v) = ∫ ∇v : L : ∇u dx.

    Above ν = 0.4, the excess of the bulk modulus acts on a projected dilatation, so that the elements do not lock.

    Parameters
    ----------
    space
        That of the displacement.
    materials
        The material of each phase, by the name of its mesh group. A lone one takes the whole mesh.
    plane
        In 2D, "strain" if the thickness is held fixed, or "stress" for a thin sheet.
    """

    def __init__(self, space: FunctionSpace, materials: Mapping[str, Material], *, plane: str = "strain") -> None:
        super().__init__(space, materials, plane, "arithmetic")
        if self.medium.peridynamic:
            raise InputError("a LocalForm takes Local materials; use PeridynamicForm for those with a horizon")
        self._tensors = np.array([voigt.to_tensor(moduli) for moduli in self.medium.capped_moduli])
        self._dilatation = None
        if self.medium.excess_bulk.any():
            self._dilatation = ProjectedDilatation(space, self.phases, self.medium.excess_bulk)

    def memory(self) -> float:
        return 30.0 * self.space.cell_nodes.size * self.space.cell_nodes.shape[1] * self.space.dim**2

    def assemble(self, strains: Array) -> Assembled:
        space, mesh, dim = self.space, self.space.mesh, self.space.dim
        own = slice(*split_evenly(np.ones(len(mesh.cells)), space.comm.size)[space.comm.rank :][:2])
        nodes, phases, volumes = space.cell_nodes[own], self.phases[own], mesh.volumes[own]
        points = element.rule(dim) if space.degree == 2 else np.full((1, dim + 1), 1 / (dim + 1))
        gradients = element.slopes(points, space.degree) @ mesh.gradients[own, None]

        blocks = np.einsum("eqak,eqbl,e->eabkl", gradients, gradients, volumes / len(points), optimize=True)
        for phase, tensor in enumerate(self._tensors):
            blocks[phases == phase] = np.tensordot(blocks[phases == phase], tensor, axes=((3, 4), (1, 3)))
        part = BlockRows.summed(nodes[:, :, None], nodes[:, None], blocks, dense_layout(dim, dim), (space.nodes,) * 2)

        stresses = np.einsum("pijkl,cpkl->pcij", self._tensors, strains)
        stresses += np.einsum("p,cpkk,ij->pcij", self.medium.excess_bulk, strains, np.eye(dim))
        energy = np.einsum("p,pcij,kpij->ck", np.bincount(self.phases, mesh.volumes, len(stresses)), stresses, strains)
        if self.reference is not None:
            stresses = stresses - stresses[self.reference]
        forces = np.zeros((space.nodes, len(strains), dim))
        np.add.at(
            forces, nodes, np.einsum("ecij,eaj->eaci", stresses[phases], gradients.mean(1) * volumes[:, None, None])
        )
        projected = None if self._dilatation is None else self._dilatation.matrices(own)
        return Assembled(space.matrix([part]), energy, space.restrict(forces), projected)

    def stress(self, strains: Array, values: Array) -> tuple[Array, float]:
        field = self.space.mean_gradients(values)
        for phase, tensor in enumerate(self._tensors):
            inside = self.phases == phase
            field[inside] = np.tensordot(field[inside] + strains[:, phase], tensor)
        if self._dilatation is not None:
            field += np.multiply.outer(self._dilatation.mean_stress(strains, values), np.eye(self.space.dim))
        return field, 0.0
