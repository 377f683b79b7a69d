"""What each column of the inclusions' perturbators adds to the mean fields, at each wave."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import Fields
from ..discretization.interpolation import cubic_interpolation
from ..discretization.waves import Axes, transform
from ..gie.inside import cells_of, displacements
from ..gie.library import Inclusion
from ..gie.population import Population
from ..gie.transition import Perturbator
from ..linalg import allreduce
from ..mesh import Mesh
from .places import Zones


def _states(fields: Fields, kept: Array) -> Array:
    """Return u and the rows of σ in some elements or voxels."""
    domain, moved = fields.domain, fields.fluctuation[0]
    moved = moved[domain.cells].mean(axis=1) if isinstance(domain, Mesh) else moved.reshape(-1, domain.dim)
    return np.hstack([moved[kept], fields.stress[0].reshape(len(moved), -1)[kept]])


@dataclass(frozen=True, eq=False)
class _Kind:
    """The elements or voxels around one kind of inclusion."""

    inclusion: Inclusion
    part: Perturbator
    zones: Zones

    @cached_property
    def _sample(self) -> Fields:
        problem = self.inclusion.problem
        return problem.fields(np.zeros((1, problem.unknowns)), 0 * problem.embedded.medium.expansions[None])

    @cached_property
    def kept(self) -> Array:
        return (np.abs(cells_of(self._sample)[0]) <= [1.000001 * axis[-1] for axis in self.part.axes]).all(axis=1)

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        centres, volumes = cells_of(self._sample)
        return centres[self.kept], volumes[self.kept]

    @cached_property
    def zone_volumes(self) -> Array:
        """The volume (2, cells, zones) of each cell in each zone: for u, and for σ, which a cut local voxel blurs."""
        embedded, (centres, volumes) = self.inclusion.embedded, self.cells
        members, blur = (np.arange(len(embedded.pores)) != embedded.host) * 1.0, self.part.spacing / embedded.half
        meshed = isinstance(self._sample.domain, Mesh)
        shares = members[self._sample.phases] if meshed else self.inclusion.problem.window.voxels.field(members).ravel()
        shares = shares[self.kept, None]
        whole = volumes[:, None] * shares * self.zones.weights(centres / embedded.half, blur)
        inner = whole if embedded.horizon else whole * shares**8
        return np.array([whole, inner * whole.sum(axis=0) / np.maximum(inner.sum(axis=0), 1e-300)])

    @cached_property
    def _deposit(self) -> tuple[Axes, Array]:
        """A grid, and the matrix that moves the cells' integrals to it."""
        domain = self._sample.domain
        if isinstance(domain, Mesh):
            return self.part.axes, cubic_interpolation(self.part.axes, self.cells[0]).T.tocsr()
        axes = [(np.arange(n) - (n - 1) / 2) * step for n, step in zip(domain.shape, domain.spacing, strict=True)]
        return axes, np.empty(0)

    def spectrum(self, integrals: Array, axes: Axes) -> Array:
        """Return Σ integrals e^(−ikx) over the cells, with the waves first."""
        (grid, deposit), flat = self._deposit, integrals.reshape(len(integrals), -1)
        flat = deposit @ flat if deposit.size else flat
        found = transform(flat.T.reshape(-1, *map(len, grid)), grid, axes)
        return np.moveaxis(found, 0, -1).reshape(*found.shape[1:], *integrals.shape[1:])

    def column(self, number: int) -> tuple[Array, Array, Array]:
        """Return the states that a column's forces add, those of its φ, and the stress that the host would lack."""
        problem, part, embedded = self.inclusion.problem, self.part, self.inclusion.embedded
        u, free = displacements(self.inclusion, part, np.eye(len(part.orders))[:, [number]])
        field = problem.lift(
            np.tensordot(part.correction[:, number], part.effective, 1), affine=part.orders[number] == 1
        )
        found, plain = problem.fields(u, free), problem.fields(np.array([field]), free, plain=True)
        whole, given = _states(found, self.kept), _states(plain, self.kept)
        lacking = (whole - _states(problem.fields(u, free, plain=True), self.kept))[:, part.dim :]
        if not embedded.horizon:  # the inclusion's own mean stress is known exactly
            exact, weights = np.tensordot(embedded.volumes, found.phase_stress[0], 1), self.zone_volumes[1].sum(axis=1)
            whole[:, part.dim :] += (exact.ravel() - weights @ whole[:, part.dim :]) / weights.sum()
        return whole - given, given, lacking


class Columns:
    """The columns of all kinds of a population, in a row."""

    def __init__(self, population: Population, parts: list[Perturbator], zones: Zones) -> None:
        self.population, self.dim, self.comm = population, zones.dim, population.library.comm
        self.kinds = [_Kind(one, part, zones) for one, part in zip(population.inclusions, parts, strict=True)]
        volumes = population.densities @ [kind.zone_volumes[0].sum(axis=0) for kind in self.kinds]
        self.shares, self._volumes = volumes / volumes.sum(), volumes
        self._kept: dict[int, tuple[Array, Array, Array]] = {}

    def _crossing(self, j: int) -> Array:
        """Return how often (cells, zones) a zone of another inclusion covers each cell around one of a kind."""
        (centres, volumes), found = self.kinds[j].cells, 0.0 * self.kinds[j].zone_volumes[0]
        if not self.kinds[j].inclusion.embedded.horizon:
            return found
        for i, (other, density) in enumerate(zip(self.kinds, self.population.densities, strict=True)):
            inside = other.zone_volumes[0].any(axis=1)
            sources = other.cells[0][inside], np.ones(inside.sum()), other.zone_volumes[0][inside]
            found += density * self.population.neighbours(i, j).mean(centres, *sources)
        return found * volumes[:, None]

    @cached_property
    def _crossings(self) -> list[Array]:
        return [self._crossing(j) for j in range(len(self.kinds))]

    def probes(self, j: int) -> Array:
        """Return point forces (d, d, ...) whose work is the mean displacement in one kind of inclusion."""
        kind = self.kinds[j]
        weights = kind.zone_volumes[0].sum(axis=1)
        spread = cubic_interpolation(kind.part.axes, kind.cells[0]).T @ (weights / weights.sum())
        return np.multiply.outer(np.eye(self.dim), spread.reshape(kind.part.support.shape))

    def translated(self, axes: Axes, shifts: Array) -> Array:
        """Return the displacement (waves…, zones, d, cases) from translations (waves…, kinds, d, cases)."""
        kinds = zip(self.kinds, self.population.densities, strict=True)
        spectra = [kind.spectrum(density * kind.zone_volumes[0] / self._volumes, axes) for kind, density in kinds]
        return np.einsum("j...z,...jic->...zic", np.array(spectra), shifts)

    def _own(self, wanted: Array) -> Iterator[tuple[int, int, int]]:
        """Yield this rank's columns: the place in the row, the kind, and the place in its perturbator."""
        columns = [(j, k) for j, kind in enumerate(self.kinds) for k in range(len(kind.part.orders))]
        listed = [(n, j, k) for n, (j, k) in enumerate(columns) if wanted[n] and self.kinds[j].part.orders[k]]
        shared = self.kinds[0].inclusion.problem.comm.size > 1
        yield from progress.track(
            listed if shared else listed[self.comm.rank :: self.comm.size], "fields of inclusions"
        )

    def added(self, axes: Axes, weighted: Array, forces: Array, fields: Array, keep: bool = False) -> Array:
        """Return the states (waves…, parts, rows, cases) that amplitudes (waves…, columns, cases) add to a wave's own.

        `forces` are the amplitudes b, `weighted` the same times any relative density, and `fields` those of the φ that
        the neighbours add. The medium's mean displacement is left to the caller.
        This is collective.
        """
        dim, rows = self.dim, self.dim + self.dim**2
        out = np.zeros((*forces.shape[:dim], 1 + len(self.shares), rows, forces.shape[-1]), complex)
        used = [amplitudes.any(axis=(*range(dim), -1)) for amplitudes in (weighted, fields)]
        for number, j, k in self._own(used[0] | used[1]):
            kind, density = self.kinds[j], self.population.densities[j]
            own, given, lacking = self._kept.get(number) or kind.column(k)
            if keep:
                self._kept[number] = own, given, lacking
            weights = np.moveaxis(kind.zone_volumes[[0] * dim + [1] * dim**2], 0, -1) * (
                density / self._volumes[:, None]
            )
            zones = weights * own[:, None]
            zones[..., dim:] += (density * self._crossings[j] / self._volumes)[..., None] * lacking[:, None]
            out[..., 1:, :, :] += kind.spectrum(zones, axes)[..., None] * forces[..., number, None, None, :]
            mean = kind.spectrum(density * kind.cells[1][:, None] * lacking, axes)
            out[..., 0, dim:, :] += mean[..., None] * weighted[..., number, None, :]
            if used[1][number]:
                spectrum = kind.spectrum(weights * given[:, None], axes)
                out[..., 1:, :, :] += spectrum[..., None] * fields[..., number, None, None, :]
        return out if self.kinds[0].inclusion.problem.comm.size > 1 else allreduce(self.comm, out)
