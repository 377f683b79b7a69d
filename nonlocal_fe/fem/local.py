"""The form of local laws, such as classical elasticity."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..linalg import BlockRows
from ..linalg.blocks import dense_layout
from ..materials import Material
from .dilatation import ProjectedDilatation
from .form import Assembled, Form
from .heating import Heating
from .interfaces import resistive_blocks
from .projected import ProjectedEnergy
from .space import FunctionSpace


class LocalForm(Form):
    """a(u, v) = ∫ ∇v : L : ∇u dx, plus ∫ ⟦u⟧ ⟦v⟧ / R dS over the interfaces that have a resistance R.

    Above ν = 0.4, the excess of the bulk modulus acts on a projected dilatation, so that the elements do not lock.

    Parameters
    ----------
    space
        That of the field.
    materials
        The material of each phase, by the name of its mesh group. A lone one takes the whole mesh.
    plane
        In 2D, "strain" if the thickness is held fixed, or "stress" for a thin sheet.
    """

    def __init__(self, space: FunctionSpace, materials: Mapping[str, Material], *, plane: str = "strain") -> None:
        super().__init__(space, materials, plane, "arithmetic")
        if self.medium.peridynamic:
            raise InputError("a LocalForm takes Local materials; use PeridynamicForm for those with a horizon")
        if self.medium.resistances.any() and not space.has_cuts:
            raise InputError("an interface resistance needs a space that can jump; solve it by homogenize or fem.solve")
        self._tensors = self.medium.field.moduli_tensor(self.medium.capped_moduli)
        self.dilatation = None
        if self.medium.excess_bulk.any():
            self.dilatation = ProjectedDilatation(space, self._dilating_regions(), self.medium.excess_bulk)

    def _dilating_regions(self) -> Array:
        """Return the phase of each cell, or its constituent if grains differ in their bulk modulus or their swelling.

        Only a turn out of a 2D cell's plane makes them differ. Patches that stayed within small grains would lock.
        """
        medium = self.medium
        swellings = (np.einsum("cii->c", strains) for strains in (medium.expansions, medium.eigenstrains))
        scales = (np.abs(values).max() for values in (medium.excess_bulk, medium.expansions, medium.eigenstrains))
        own = medium.excess_bulk > 0
        alike = all(
            np.abs(values - values[medium.phase_of])[own | own[medium.phase_of]].max() <= 1e-6 * scale
            for values, scale in zip((medium.excess_bulk, *swellings), scales, strict=True)
        )
        return self.phases if alike else self.constituents

    @property
    def projected(self) -> ProjectedEnergy | None:
        return None if self.dilatation is None else self.dilatation.energy

    def memory(self) -> float:
        """Each entry of each element's matrix is held as a double, and again while it is summed."""
        return 30.0 * self.space.cell_nodes.size * self.space.cell_nodes.shape[1] * self.space.components**2

    def assemble(self, strains: Array) -> Assembled:
        space = self.space
        n = space.components
        own = space.own_cells
        nodes = space.cell_nodes[own]
        constituents = self.constituents[own]
        _, weights, gradients = space.quadrature(own)

        products = np.einsum("eqak,eqbl->eabkl", gradients * weights[:, :, None, None], gradients, optimize=True)
        tables = self._tensors.transpose(0, 2, 4, 1, 3).reshape(len(self._tensors), -1, n * n)
        blocks = products.reshape(len(products), nodes.shape[1] ** 2, tables.shape[1]) @ tables[constituents]
        blocks = blocks.reshape(*products.shape[:3], n, n)
        del products
        part = BlockRows.summed(nodes[:, :, None], nodes[:, None], blocks, dense_layout(n, n), (space.nodes,) * 2)

        field = self.medium.field
        stresses = field.stress_tensor(np.einsum("pvw,cpw->pcv", self.medium.moduli, field.strain_vector(strains)))
        shares = np.bincount(self.constituents, space.volumes, len(stresses))
        energy = np.einsum("p,pcij,kpij->ck", shares, stresses, strains)
        if self.reference is not None:
            stresses = stresses - stresses[self.reference]
        forces = np.zeros((space.nodes, len(strains), n))
        integrals = np.einsum("eq,eqaj->eaj", weights, gradients)
        np.add.at(forces, nodes, np.einsum("ecij,eaj->eaci", stresses[constituents], integrals))
        matrices = None if self.projected is None else (self.projected.operator, self.projected.coupling)
        return Assembled(space.matrix([part, *self._interfaces()]), energy, space.restrict(forces), matrices)

    def _interfaces(self) -> list[BlockRows]:
        resistances = self.medium.resistances
        return [resistive_blocks(self.space, self.phases, resistances)] if resistances.any() else []

    def _thermal_stress(self, heating: Heating, cells: Array | slice) -> Array:
        """Return the stress (cells, n, d) that the capped moduli give the thermal strain."""
        stresses = np.einsum("pijkl,pkl->pij", self._tensors, heating.strain)
        return stresses[self.constituents[cells]] * heating.temperatures[cells, None, None]

    def heat_load(self, heating: Heating) -> Array:
        space = self.space
        own = space.own_cells
        integrals = np.einsum("eq,eqaj->eaj", *space.quadrature(own)[1:])
        forces = np.zeros((space.nodes, 1, space.components))
        np.add.at(
            forces[:, 0],
            space.cell_nodes[own],
            np.einsum("eij,eaj->eai", self._thermal_stress(heating, own), integrals),
        )
        return space.restrict(forces)[0] + (self.projected.heat_load(heating) if self.projected else 0.0)

    def stress(self, strains: Array, values: Array, heating: Heating | None = None) -> tuple[Array, float]:
        gradients = self.space.mean_gradients(values) + strains[:, self.constituents].swapaxes(0, 1)
        entries = gradients.shape[2] * gradients.shape[3]
        tables = self._tensors.reshape(-1, entries, entries)
        field = (gradients.reshape(*gradients.shape[:2], entries) @ tables[self.constituents]).reshape(gradients.shape)
        if heating:
            field += self._thermal_stress(heating, slice(None))[:, None]
        if self.dilatation is not None:
            field += np.multiply.outer(
                self.dilatation.mean_stress(strains, values, heating), np.eye(self.space.components)
            )
        return field, 0.0
