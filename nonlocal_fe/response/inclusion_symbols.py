"""What each amplitude of the inclusions adds to the mean states, at each wave."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import Fields
from ..discretization.interpolation import cubic_interpolation
from ..discretization.waves import Axes, transform
from ..gie.domains import cell_centres, cell_displacements, cell_volumes
from ..gie.inclusions import InclusionSolver
from ..gie.perturbators import Perturbator
from ..gie.population import Population
from ..linalg import allreduce
from ..mesh import Mesh
from .zones import Zones

# A cut voxel of local phases has a blend of both stresses. Weighing it by this power of its share all but leaves it
# out.
_PURITY = 8


@dataclass(frozen=True, eq=False)
class _CaseFields:
    """One load case of a perturbator, in the cells around the inclusion.

    Attributes
    ----------
    perturbation : (cells, rows)
        The state less that of φ in the plain matrix.
    effective : (cells, rows)
        The state of φ in the plain matrix.
    added_stress : (cells, n d)
        σ less what the matrix's law gives the same u.
    """

    perturbation: Array
    effective: Array
    added_stress: Array


class _SpeciesCells:
    """The elements or voxels around one species of inclusion, as far as its perturbator's grid reaches.

    Attributes
    ----------
    centres : (cells, d)
        Counted from the inclusion's.
    volumes : (cells,)
        Their volumes.
    zone_volumes : (cells, zones)
        The volume of each cell in each zone.
    stress_volumes : (cells, zones)
        The same as weights for σ.
    """

    def __init__(self, inclusion: InclusionSolver, perturbator: Perturbator, zones: Zones) -> None:
        self.inclusion = inclusion
        self.perturbator = perturbator
        problem = inclusion.problem
        embedded = inclusion.embedded
        at_rest = problem.fields(np.zeros((1, problem.unknowns)), np.zeros_like(embedded.medium.expansions[None]))
        centres = cell_centres(at_rest)
        self._kept = (np.abs(centres) <= [1.000001 * axis[-1] for axis in perturbator.axes]).all(axis=1)
        self.centres = centres[self._kept]
        self.volumes = cell_volumes(at_rest)[self._kept]

        members = (np.arange(len(embedded.pores)) != embedded.host) * 1.0
        domain = at_rest.domain
        if isinstance(domain, Mesh):  # integrals over elements are moved to the grid, where transforms are fast
            shares = members[at_rest.phases]
            self._axes = perturbator.axes
            self._to_grid = cubic_interpolation(perturbator.axes, self.centres).T.tocsr()
        else:
            shares = problem.window.voxels.field(members).ravel()
            self._axes = [
                (np.arange(n) - (n - 1) / 2) * step for n, step in zip(domain.shape, domain.spacing, strict=True)
            ]
            self._to_grid = None
        shares = shares[self._kept, None]
        in_zones = zones.weights(self.centres / embedded.half, perturbator.spacing / embedded.half)
        self.zone_volumes = self.volumes[:, None] * shares * in_zones
        pure = self.zone_volumes if embedded.horizon else self.zone_volumes * shares**_PURITY
        self.stress_volumes = pure * self.zone_volumes.sum(axis=0) / np.maximum(pure.sum(axis=0), 1e-300)

    def spectrum(self, integrals: Array, axes: Axes) -> Array:
        """Return Σ integrals e^(−ikx) (waves…, ...) of `integrals` (cells, ...)."""
        flat = integrals.reshape(len(integrals), -1)
        if self._to_grid is not None:
            flat = self._to_grid @ flat
        spectra = transform(flat.T.reshape(-1, *map(len, self._axes)), self._axes, axes)
        return np.moveaxis(spectra, 0, -1).reshape(*spectra.shape[1:], *integrals.shape[1:])

    def _states(self, fields: Fields) -> Array:
        values = cell_displacements(fields)[0]
        return np.hstack([values[self._kept], fields.stress[0].reshape(len(values), -1)[self._kept]])

    def case_fields(self, case: int) -> _CaseFields:
        """Solve for the fields of one polynomial."""
        problem = self.inclusion.problem
        embedded = self.inclusion.embedded
        perturbator = self.perturbator
        stress_rows = slice(perturbator.field.components, None)
        u, free = self.inclusion.solutions(perturbator, np.eye(perturbator.cases)[:, [case]])
        polynomial = np.tensordot(perturbator.correction[:, case], perturbator.effective, 1)
        lifted = problem.lift(polynomial, affine=perturbator.orders[case] == 1)
        fields = problem.fields(u, free)
        states = self._states(fields)
        effective = self._states(problem.fields(lifted[None], free, plain=True))
        added_stress = (states - self._states(problem.fields(u, free, plain=True)))[:, stress_rows]
        if not embedded.horizon:  # the inclusion's own mean stress is known exactly
            exact = np.tensordot(embedded.volumes, fields.phase_stress[0], 1).ravel()
            weights = self.stress_volumes.sum(axis=1)
            states[:, stress_rows] += (exact - weights @ states[:, stress_rows]) / weights.sum()
        return _CaseFields(states - effective, effective, added_stress)


class InclusionSymbols:
    """The transforms of the inclusions' fields over their zones.

    Parameters
    ----------
    population
        The inclusions.
    perturbators
        That of each species. Their load cases in a row are the amplitudes.
    zones
        Those of an inclusion.

    Attributes
    ----------
    shares : (zones,)
        Each zone's part of the inclusions' volume.
    """

    def __init__(self, population: Population, perturbators: Sequence[Perturbator], zones: Zones) -> None:
        self._population = population
        self._species = [_SpeciesCells(*pair, zones) for pair in zip(population.inclusions, perturbators, strict=True)]
        self._fractions = population.densities @ [cells.zone_volumes.sum(axis=0) for cells in self._species]
        self.shares = self._fractions / self._fractions.sum()
        self._solved_together = population.inclusions[0].problem.comm.size > 1
        self._remembered: dict[int, _CaseFields] = {}

    @cached_property
    def _crossings(self) -> list[Array]:
        """For each species, the mean volume (cells, zones) in which other inclusions' zones cover each of its cells."""
        crossings = []
        for j, cells in enumerate(self._species):
            covered = np.zeros_like(cells.zone_volumes)
            for i, other in enumerate(self._species if cells.inclusion.embedded.horizon else ()):
                inside = other.zone_volumes.any(axis=1)
                sources = other.centres[inside], np.ones(inside.sum()), other.zone_volumes[inside]
                covered += self._population.densities[i] * self._population.correlation(i, j).convolve(
                    cells.centres, *sources
                )
            crossings.append(covered * cells.volumes[:, None])
        return crossings

    def averages(self) -> list[Array]:
        """Return for each species the point forces (n, n, grid…) whose work on a field is its mean in the inclusion."""
        identity = np.eye(self._population.field.components)
        forces = []
        for cells in self._species:
            weights = cells.zone_volumes.sum(axis=1)
            on_grid = cubic_interpolation(cells.perturbator.axes, cells.centres).T @ (weights / weights.sum())
            forces.append(np.multiply.outer(identity, on_grid.reshape(cells.perturbator.support.shape)))
        return forces

    def translated(self, axes: Axes, translations: Array) -> Array:
        """Return the zones' displacement (waves…, zones, n, cases) from `translations` (waves…, species, n, cases)."""
        spectra = [
            cells.spectrum(density * cells.zone_volumes / self._fractions, axes)
            for cells, density in zip(self._species, self._population.densities, strict=True)
        ]
        return np.einsum("j...z,...jic->...zic", np.array(spectra), translations)

    def _own_amplitudes(self, wanted: Array) -> Iterator[tuple[int, int, int]]:
        """Yield this rank's share of the wanted polynomials: the amplitude's number, its species, and its load case."""
        comm = self._population.comm
        cases = [(j, case) for j, cells in enumerate(self._species) for case in range(cells.perturbator.cases)]
        listed = [
            (number, j, case)
            for number, (j, case) in enumerate(cases)
            if wanted[number] and self._species[j].perturbator.orders[case]
        ]
        yield from progress.track(
            listed if self._solved_together else listed[comm.rank :: comm.size], "fields of inclusions"
        )

    def added_states(
        self, axes: Axes, weighted: Array, forces: Array, neighbours: Array, remember: bool = False
    ) -> Array:
        """Return what the inclusions add to the states of a wave in the matrix. This is collective.

        The mean displacement of the whole medium is left to the caller.

        Parameters
        ----------
        axes
            The grid of waves.
        weighted : (waves…, m, cases)
            The transform of ν b, the amplitudes of the forces times the relative density.
        forces : (waves…, m, cases)
            b̂.
        neighbours : (waves…, m, cases)
            Ĥ b̂, what the neighbours add to the effective field.
        remember
            Whether to keep the inclusions' fields in memory, for a caller that comes back for each load.

        Returns
        -------
        (waves…, parts, rows, cases)
        """
        components, dim = self._population.field.shape
        states = np.zeros(
            (*forces.shape[:dim], 1 + len(self.shares), components * (1 + dim), forces.shape[-1]), complex
        )
        has_forces = weighted.any(axis=(*range(dim), -1))
        has_neighbours = neighbours.any(axis=(*range(dim), -1))
        for number, j, case in self._own_amplitudes(has_forces | has_neighbours):
            cells = self._species[j]
            density = self._population.densities[j]
            fields = self._remembered.get(number) or cells.case_fields(case)
            if remember:
                self._remembered[number] = fields
            by_row = [cells.zone_volumes] * components + [cells.stress_volumes] * (components * dim)
            weights = np.stack(by_row, axis=-1) * (density / self._fractions[:, None])
            in_zones = weights * fields.perturbation[:, None]
            crossing = density * self._crossings[j] / self._fractions
            in_zones[..., components:] += crossing[..., None] * fields.added_stress[:, None]
            states[..., 1:, :, :] += cells.spectrum(in_zones, axes)[..., None] * forces[..., number, None, None, :]
            mean_stress = cells.spectrum(density * cells.volumes[:, None] * fields.added_stress, axes)
            states[..., 0, components:, :] += mean_stress[..., None] * weighted[..., number, None, :]
            if has_neighbours[number]:
                effective = cells.spectrum(weights * fields.effective[:, None], axes)
                states[..., 1:, :, :] += effective[..., None] * neighbours[..., number, None, None, :]
        return states if self._solved_together else allreduce(self._population.comm, states)
