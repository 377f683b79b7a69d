"""The peridynamic form, integrated in bond space."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from .._arrays import Array, extent
from ..errors import InputError, require_positive
from ..linalg import allreduce
from ..materials import Material
from . import kernels
from .accumulate import Stiffness, estimate_memory
from .bonds import Bonds, Ends
from .form import Assembled, Form
from .grains import GrainBonds
from .heating import Heating
from .moments import MomentSums
from .phase_space import PhaseSpace
from .projected import ProjectedEnergy
from .space import FunctionSpace
from .stress import StressField
from .tables import Tables


class PeridynamicForm(Form):
    """a(u, v) = ½ ∫∫ Δv · C Δu dξ dx + ∫ m(v) · Q m(u) dx, with Δu = u(x + ξ) − u(x).

    The number of points and bonds follows the ratio of horizon to element size.

    Parameters
    ----------
    space
        That of the field.
    materials
        The material of each phase, by the name of its mesh group. A lone one takes the whole mesh.
    plane
        In 2D, "strain" if the thickness is held fixed, or "stress" for a thin sheet.
    interface
        The rule for bonds between two phases: the "arithmetic" or the "harmonic" mean of their micromoduli.
    quadrature
        A factor on the density of the Galerkin method's points and bonds.
    surface_correction
        Whether to stiffen the points of a finite body that lack bonds.
    active : (cells,)
        The cells of the space's mesh over which x runs, by default all.
    """

    def __init__(
        self,
        space: FunctionSpace,
        materials: Mapping[str, Material],
        *,
        plane: str = "strain",
        interface: str = "arithmetic",
        quadrature: float = 1.0,
        surface_correction: bool = False,
        active: Array | None = None,
    ) -> None:
        super().__init__(space, materials, plane, interface)
        require_positive("quadrature", quadrature)
        if not self.medium.peridynamic:
            raise InputError("a PeridynamicForm takes materials with a horizon; use LocalForm for Local ones")
        if surface_correction and space.constraint:
            raise InputError("surface_correction is for finite bodies; the pores of a periodic cell are not corrected")
        self.active = np.ones(len(self.phases), bool) if active is None else active
        weights = {phase: law.kernel for phase, law in self.medium.peridynamic.items()}
        self.bonds = Bonds(space, self.phases, weights, quadrature, self.active, surface_correction, self.constituents)
        self.tables = {phase: Tables(self.medium, phase, ball) for phase, ball in self.bonds.balls.items()}
        self.grains = GrainBonds(self.medium, self.constituents, self.tables)
        self._projected: ProjectedEnergy | None = None

    @cached_property
    def phase_space(self) -> PhaseSpace:
        """The home of the moments and of the stress."""
        return PhaseSpace(self.space, self.constituents, self.active)

    @property
    def projected(self) -> ProjectedEnergy | None:
        """The term of the moments. It takes a pass over the bonds, unless `assemble` has summed it on its own."""
        if self._projected is None and self.medium.moment_count:
            sums = MomentSums(self.bonds, self.phase_space, self.tables)
            for ends in self._folded_ends("moments"):
                sums.add(ends)
            self._projected = sums.energy()
        return self._projected

    def ends(self, task: str) -> Iterator[Ends]:
        """Go through this rank's bonds."""
        return self.bonds.ends(task, nowhere=len(self.medium.phases))

    def _folded_ends(self, task: str) -> Iterator[Ends]:
        return self.bonds.ends(task, nowhere=len(self.medium.phases), folded=True)

    def memory(self) -> float:
        return estimate_memory(self.bonds, max(self.medium.horizons), self.medium.moment_count)

    def _reference_state(self, phase: int, strains: Array) -> tuple[Tables, Array]:
        """Return the tables of the reference phase, and its η (bonds, cases, n). Its grains are averaged."""
        tables = self.tables[phase]
        if phase not in self.medium.oriented_phases:
            return tables, tables.stretches(strains)[phase]
        own = np.flatnonzero(self.medium.phase_of == phase)
        volumes = np.bincount(self.constituents, self.space.mesh.volumes, len(self.medium.phase_of))[own]
        shares = volumes / volumes.sum()
        return tables.averaged(own, shares), np.einsum("p,cpij,bj->bci", shares, strains[:, own], tables.bonds)

    def _affine_forces(self, strains: Array) -> dict[int, Array]:
        """Return each phase's table of bond forces under the uniform strains, less the reference phase's."""
        forces = {phase: tables.bond_forces(tables.stretches(strains)) for phase, tables in self.tables.items()}
        if (reference := self.reference) is not None:
            tables, stretches = self._reference_state(reference, strains)
            ghost = tables.bulk_forces(stretches)
            forces = {phase: table - ghost for phase, table in forces.items()}
        return forces

    def assemble(self, strains: Array) -> Assembled:
        space = self.space
        cases = len(strains)
        stiffness = Stiffness(self.bonds)
        balls = self.bonds.balls
        packed = {
            phase: stiffness.packed(balls[phase].folded(tables.stiffness)) for phase, tables in self.tables.items()
        }
        moments = None
        if self.medium.moment_count and self._projected is None:
            moments = MomentSums(self.bonds, self.phase_space, self.tables)
        affine = {
            phase: balls[phase].folded(table.reshape(*table.shape[:2], -1))
            for phase, table in self._affine_forces(strains).items()
        }
        loaded = {phase for phase, table in affine.items() if table[:-1].any()}
        forces = np.zeros((space.nodes, cases * space.components))
        volumes = {phase: np.zeros(table.shape[:2]) for phase, table in packed.items()}
        for ends in self._folded_ends("assembling"):
            phase = ends.chunk.phase
            stiffness.add(self.grains.weighted(ends), *ends.entries(packed[phase]))
            kernels.tally(ends.chunk.volumes, ends.far_phases, volumes[phase])
            if phase in loaded:
                kernels.spread(*ends.arguments, *ends.entries(affine[phase]), extent(forces.shape[1]), forces)
            if moments:
                moments.add(ends)

        energy = np.zeros((cases, cases))
        if self.grains.differ(strains):
            for ends in self.ends("grains"):
                self.grains.add_load(ends, strains, forces, energy)
        for phase, tables in self.tables.items():
            stretches = tables.stretches(strains)
            energy += np.einsum(
                "pb,pbci,pbki->ck", balls[phase].unfolded(volumes[phase]), stretches, tables.bond_forces(stretches)
            )
        matrix = space.matrix(stiffness.parts())
        loads = space.restrict(forces.reshape(space.nodes, cases, space.components))
        energy = allreduce(space.comm, energy)
        del stiffness
        if moments:
            self._projected = moments.energy()
        if (projected := self.projected) is None:
            return Assembled(matrix, energy, loads)
        more_energy, more_loads = projected.load_cases(strains)
        return Assembled(matrix, energy + more_energy, loads + more_loads, (projected.operator, projected.coupling))

    def _thermal_forces(self, ends: Ends, heating: Heating) -> Array:
        """Return the pair forces (points, bonds, n) of a chunk under the thermal strain."""
        chunk = ends.chunk
        tables = self.tables[chunk.phase]
        per_degree = tables.bond_forces(tables.stretches(heating.strain[None]))[:, :, 0]
        temperatures = np.repeat(heating.temperatures[chunk.cells], len(chunk.near))
        forces = per_degree[ends.far_phases, np.arange(len(tables.bonds))]
        if chunk.phase in self.medium.oriented_phases:
            forces += self.grains.excess_forces(ends, heating.strain[None])[:, :, 0]
        return forces * temperatures[:, None, None]

    def heat_load(self, heating: Heating) -> Array:
        space = self.space
        forces = np.zeros((space.nodes, space.components))
        for ends in self.ends("thermal load"):
            table = self._thermal_forces(ends, heating) * ends.presence(self.medium.solid)[:, :, None]
            kernels.spread(*ends.arguments, ends.own_rows, table, extent(space.components), forces)
        return space.restrict(forces[:, None])[0] + (self.projected.heat_load(heating) if self.projected else 0.0)

    def stress_field(self, strains: Array, values: Array, heating: Heating | None = None) -> StressField:
        """Start a stress field, which adds the forces of the moments by itself."""
        conjugate = None
        if self.projected is not None:
            parts = self.space.comm.allgather(self.projected.conjugate(strains, values, heating))
            conjugate = np.concatenate(parts, axis=1).reshape(len(strains), -1, self.medium.moment_count).swapaxes(0, 1)
        return StressField(self.phase_space, self.tables, conjugate, len(strains))

    def stress(self, strains: Array, values: Array, heating: Heating | None = None) -> tuple[Array, Array]:
        cases = len(strains)
        n = self.space.components
        affine = self._affine_forces(strains)
        flat = values.reshape(len(values), -1)
        field = self.stress_field(strains, values, heating)
        mean_stretch = np.zeros(1)
        differing = self.grains.differ(strains)
        for ends in self.ends("stress"):
            chunk = ends.chunk
            tables = self.tables[ends.chunk.phase]
            forces = kernels.differences(*ends.arguments, flat, extent(cases * n)).reshape(
                *ends.far.shape[:2], cases, n
            )
            if self.reference is not None:
                mean_stretch = mean_stretch + np.tensordot(chunk.volumes, forces, axes=1)
            if differing:
                forces *= self.grains.factors(ends)[:, None, None, None]
            kernels.linear_forces(forces, ends.far_phases, tables.stiffness, affine[chunk.phase], extent(n))
            if differing:
                forces += self.grains.excess_forces(ends, strains)
            if heating:
                forces += self._thermal_forces(ends, heating)[:, :, None]
            field.add(ends, forces if chunk.boost is None else forces * chunk.boost[:, :, None, None])
        stress, in_pores = field.finish()
        if (reference := self.reference) is not None:
            # Put back the reference's uniform stress, less the work of the ghost forces that the load left out.
            tables, stretches = self._reference_state(reference, strains)
            mean_stretch = allreduce(self.space.comm, mean_stretch + np.zeros(affine[reference].shape[1:]))
            stretches = stretches - mean_stretch / self.space.mesh.volumes.sum()
            stress += np.einsum("bci,bj->cij", tables.bulk_forces(stretches), tables.bonds)
        return stress, in_pores
