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
from .moments import ProjectedMoments
from .projection import PhaseSpace
from .space import FunctionSpace
from .stress import StressField
from .tables import Tables


class PeridynamicForm(Form):
    """a(u, v) = ½ ∫∫ Δv · C Δu dξ dx + ∫ m(v) · Q m(u) dx, with Δu = u(x + ξ) − u(x).

    The number of points and bonds follows the ratio of horizon to element size.

    Parameters
    ----------
    space
        That of the displacement.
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
        self.bonds = Bonds(space, self.phases, weights, quadrature, self.active, surface_correction)
        self.tables = {phase: Tables(self.medium, phase, ball) for phase, ball in self.bonds.balls.items()}
        self.moments: ProjectedMoments | None = None

    @cached_property
    def phase_space(self) -> PhaseSpace:
        return PhaseSpace(self.space, self.phases, self.active)

    def ends(self, task: str) -> Iterator[Ends]:
        """Go through this rank's bonds."""
        return self.bonds.ends(task, nowhere=len(self.medium.phases))

    def memory(self) -> float:
        return estimate_memory(self.bonds, max(self.medium.horizons), self.medium.moment_count)

    def _affine_forces(self, strains: Array) -> dict[int, Array]:
        """Return each phase's table of bond forces under the uniform strains, less the reference phase's."""
        forces = {phase: tables.bond_forces(tables.stretches(strains)) for phase, tables in self.tables.items()}
        if (reference := self.reference) is not None:
            ghost = self.tables[reference].bulk_forces(self.tables[reference].stretches(strains)[reference])
            forces = {phase: table - ghost for phase, table in forces.items()}
        return forces

    def assemble(self, strains: Array) -> Assembled:
        space, cases = self.space, len(strains)
        stiffness = Stiffness(self.bonds)
        packed = {phase: stiffness.packed(tables.stiffness) for phase, tables in self.tables.items()}
        moments = ProjectedMoments(self.bonds, self.phase_space, self.tables) if self.medium.moment_count else None
        affine = {phase: table.reshape(*table.shape[:2], -1) for phase, table in self._affine_forces(strains).items()}
        loaded = {phase for phase, table in affine.items() if table[:-1].any()}
        forces = np.zeros((space.nodes, cases * space.dim))
        volumes = {phase: np.zeros(table.shape[:2]) for phase, table in packed.items()}
        for ends in self.ends("assembling"):
            phase = ends.chunk.phase
            stiffness.add(ends, *ends.entries(packed[phase]))
            kernels.tally(ends.chunk.volumes, ends.far_phases, volumes[phase])
            if phase in loaded:
                kernels.spread(*ends.arguments, *ends.entries(affine[phase]), extent(forces.shape[1]), forces)
            if moments:
                moments.add(ends)

        energy = np.zeros((cases, cases))
        for phase, tables in self.tables.items():
            stretches = tables.stretches(strains)
            energy += np.einsum("pb,pbci,pbki->ck", volumes[phase], stretches, tables.bond_forces(stretches))
        matrix, loads = space.matrix(stiffness.parts()), space.restrict(forces.reshape(space.nodes, cases, space.dim))
        if not moments:
            return Assembled(matrix, allreduce(space.comm, energy), loads)
        del stiffness
        moments.finish()
        self.moments = moments
        more_energy, more_loads = moments.load_cases(strains)
        matrices = moments.operator, moments.coupling
        return Assembled(matrix, allreduce(space.comm, energy) + more_energy, loads + more_loads, matrices)

    def stress_field(self, strains: Array, values: Array) -> StressField:
        """Start a stress field, which adds the forces of the moments by itself. The form must be assembled."""
        conjugate = None if self.moments is None else self.moments.conjugate(strains, values)
        return StressField(self.phase_space, self.tables, conjugate, len(strains))

    def stress(self, strains: Array, values: Array) -> tuple[Array, Array]:
        cases, dim, affine = len(strains), self.space.dim, self._affine_forces(strains)
        flat, field = values.reshape(len(values), -1), self.stress_field(strains, values)
        mean_stretch = np.zeros(1)
        for ends in self.ends("stress"):
            chunk, tables = ends.chunk, self.tables[ends.chunk.phase]
            forces = kernels.differences(*ends.arguments, flat, extent(cases * dim)).reshape(
                *ends.far.shape[:2], cases, dim
            )
            if self.reference is not None:
                mean_stretch = mean_stretch + np.tensordot(chunk.volumes, forces, axes=1)
            kernels.linear_forces(forces, ends.far_phases, tables.stiffness, affine[chunk.phase], extent(dim))
            field.add(ends, forces if chunk.boost is None else forces * chunk.boost[:, :, None, None])
        stress, in_pores = field.finish()
        if (reference := self.reference) is not None:
            # Put back the reference's uniform stress, less the work of the ghost forces that the load left out.
            tables = self.tables[reference]
            mean_stretch = allreduce(self.space.comm, mean_stretch + np.zeros(affine[reference].shape[1:]))
            stretches = tables.stretches(strains)[reference] - mean_stretch / self.space.mesh.volumes.sum()
            stress += np.einsum("bci,bj->cij", tables.bulk_forces(stretches), tables.bonds)
        return stress, in_pores
