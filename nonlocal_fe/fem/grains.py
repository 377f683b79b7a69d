"""What the grains of a peridynamic phase add to the pair forces of the phase as its law gives it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, extent
from ..materials import Medium
from . import kernels
from .bonds import Ends
from .tables import Tables


@dataclass(frozen=True, eq=False)
class GrainBonds:
    """A bond that starts in grain g has the force s_g T (Δu + ε_g ξ), where the phase's tables give T (Δu + ε_p ξ).

    Here s_g is the grain's factor on C, and ε its uniform strain. Most often s_g = 1 and ε_g = ε_p: grains then differ
    in the term of the moments alone, and cost no further work on the bonds.

    Parameters
    ----------
    medium
        The phases and their grains.
    constituents : (cells,)
        That of each cell.
    tables
        Those of each phase.
    """

    medium: Medium
    constituents: Array
    tables: Mapping[int, Tables]

    def differ(self, strains: Array) -> bool:
        """Say whether the pair forces of any grain differ from its phase's, under these strains (cases, c, n, d)."""
        medium = self.medium
        return bool(np.ptp(medium.bond_factors) or (strains != strains[:, medium.phase_of]).any())

    def factors(self, ends: Ends) -> Array:
        """Return s at each point of a chunk."""
        return self.medium.bond_factors[ends.at_points(self.constituents)]

    def weighted(self, ends: Ends) -> Ends:
        """Return a chunk whose bonds count by s."""
        return ends.weighted(self.factors(ends)) if ends.chunk.phase in self.medium.oriented_phases else ends

    def excess_forces(self, ends: Ends, strains: Array) -> Array:
        """Return T (s_g ε_g − ε_p) ξ of a chunk's bonds (points, bonds, cases, n), and zero for missing ones."""
        phase = ends.chunk.phase
        excess = strains[:, ends.at_points(self.constituents)] * self.factors(ends)[:, None, None] - strains[:, [phase]]
        per_strain = np.einsum("bij,bk->jkbi", self.tables[phase].stiffness[phase], self.tables[phase].bonds)
        forces = np.tensordot(excess, per_strain).transpose(1, 2, 0, 3)
        return forces * np.isin(ends.far_phases, self.medium.solid)[:, :, None, None]

    def add_load(self, ends: Ends, strains: Array, forces: Array, energy: Array) -> None:
        """Add a chunk's excess to the nodal `forces` (nodes, cases × n), and to the `energy` (cases, cases)."""
        phase = ends.chunk.phase
        if phase not in self.medium.oriented_phases:
            return
        tables = self.tables[phase]
        presence = ends.presence(self.medium.solid)
        table = self.excess_forces(ends, strains) * presence[:, :, None, None]
        table = np.ascontiguousarray(table).reshape(*presence.shape, forces.shape[1])
        kernels.spread(*ends.arguments, ends.own_rows, table, extent(forces.shape[1]), forces)

        of_bonds = np.einsum("bij,bk,bl->bikjl", tables.stiffness[phase], tables.bonds, tables.bonds)
        moduli = np.tensordot(ends.chunk.volumes[:, None] * presence, of_bonds, 1)
        own = strains[:, ends.at_points(self.constituents)]
        energy += np.einsum("x,cxik,xikjl,mxjl->cm", self.factors(ends), own, moduli, own, optimize=True)
        energy -= np.einsum("cik,ikjl,mjl->cm", strains[:, phase], moduli.sum(axis=0), strains[:, phase])
