"""Inclusions in an unbounded lattice."""

import logging
from functools import cached_property

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import Fields
from ..discretization.isolated import Embedded, Window
from ..linalg import Operator, Solver, comm_self, require_memory
from ..materials import Material
from ..microstructure.voxels import needs_staircase
from .operator import VoxelFields
from .pointwise import inverted, symmetric_product
from .spectral import EXTREME_CONTRAST
from .unbounded import Unbounded

log = logging.getLogger(__name__)

_BYTES_PER_VOXEL = 4000  # the Green's function on eight times the window, and the fields of some dozen load cases
_LEAST_PER_RADIUS = 1.5  # voxels; with fewer, none lies wholly inside the inclusion


class LatticeIsolated(Unbounded):
    """An `IsolatedProblem` that each rank holds whole."""

    method = "lattice"
    regular = True

    def __init__(self, embedded: Embedded, window: Window, host: Material | None = None) -> None:
        super().__init__(
            embedded.medium if host is None else embedded.hosted(host), embedded.host, window, embedded.tolerance
        )
        self.embedded = embedded

    @classmethod
    def build(cls, embedded: Embedded, spacing: float | None, margin: float = 0.0) -> "LatticeIsolated":
        """Return the problem on a window that reaches a further `margin` past all that the inclusions change."""
        spacing = spacing or embedded.usual_spacing(margin)
        half = embedded.half + embedded.reach + margin
        if embedded.medium.contrast > EXTREME_CONTRAST:  # room for the forces of Jacobi's corrections
            half = half + max(embedded.horizon - margin, 0.0)
        voxels = float(np.prod(2 * half / spacing + 6))
        require_memory(
            comm_self(), _BYTES_PER_VOXEL * voxels, f"a window of {voxels:.2g} voxels", "choose a larger spacing"
        )
        if embedded.cell.least_radius < _LEAST_PER_RADIUS * spacing:
            progress.once(
                log.warning,
                f"the inclusion's least half-width spans only {embedded.radius / spacing:.2g} voxels, so the result "
                f"may be far off; a spacing of {embedded.radius / 4:.3g} gives it 4",
            )
        return cls(embedded, embedded.window(spacing, half))

    def solve(self, effective: Array, free: Array, forces: Array | float = 0.0) -> Array:
        load = -self.force(effective, free) - forces
        noise = 1e-22 * self._solver.operator.scale * (effective @ effective)
        pair, iterations = self._solver.solve(np.concatenate([load, 0 * load]), noise)
        self.iterations.append(iterations)
        return effective + pair[: self.unknowns]

    @cached_property
    def _pore_solver(self) -> Solver:
        """Solves K₀ w = f in the pores, with w = 0 around them."""
        mask = self._in_pores
        unit = np.abs(self._symbol).max()
        green = inverted(self._symbol / unit, self.shape[0])
        green[:, 0] = 0.0

        def product(symbol: Array, vector: Array) -> Array:
            spectrum = symmetric_product(symbol, self._spectrum(vector * mask))
            return np.where(mask, self._vector(spectrum) / self.volume, vector)

        symbol = self._symbol / unit
        return Solver(
            Operator(
                self.comm, mask.size, apply=lambda x: product(symbol, x), precondition=lambda x: product(green, x)
            ),
            1e-11,
        )

    @cached_property
    def _in_pores(self) -> Array:
        return np.tile(self.window.share(self.embedded.pores * 1.0).ravel() > 0, self.shape[0])

    def lift(self, field: Array, affine: bool = False) -> Array:
        vector = field.ravel()
        if affine or not self._in_pores.any():
            return vector
        forces = self._vector(symmetric_product(self._symbol, self._spectrum(vector))) * self._in_pores
        return vector - self._pore_solver.solve(forces / (self.volume * np.abs(self._symbol).max()))[0]

    def lower(self, forces: Array) -> Array:
        return forces.reshape(self.shape)

    sample = lower

    def outer_gradient(self, u: Array) -> Array:
        """The window is periodic, so the gradient over all of it, jumps included, sums to zero."""
        sums = self.operator.gradient_sums(np.zeros(self.medium.field.shape), self._spectrum(u))
        return -self.volume * sums[self.embedded.host]

    def fields(self, u: Array, free: Array, plain: bool = False) -> Fields:
        operator = self.plain if plain else self.operator
        zero = 0 * free[0, 0]
        pairs = zip(u, free, strict=True)
        return self._fields([operator.fields(zero, -strain, self._spectrum(one), 20 * len(u)) for one, strain in pairs])

    def deformed(self, u: Array, free: Array) -> Fields:
        return self._fields([self._nonlinear.fields(0 * free[0], -free, self._spectrum(u), {})])

    def _fields(self, cases: list[VoxelFields]) -> Fields:
        fluctuation, stress, gradient_sums, stress_sums = map(np.array, zip(*cases, strict=True))
        return Fields(
            self.slabs.grid,
            self.window.voxels.phases(),
            [""] * len(cases),
            np.zeros((len(cases), *self.medium.field.shape)),
            np.moveaxis(fluctuation, 1, -1),
            np.moveaxis(stress, (1, 2), (-2, -1)),
            self.operator.phase_means(gradient_sums),
            self.operator.phase_means(stress_sums),
        )

    def rehosted(self, host: Material) -> "LatticeIsolated":
        return LatticeIsolated(self.embedded, self.window, host)

    def coarser(self) -> "LatticeIsolated | None":
        """A cut voxel lends a stiff local inclusion some of the matrix's strain, which is an error of first order."""
        embedded = self.embedded
        spacing = 2 * float(self.window.spacing.max())
        stiffness = self.medium.rigidities
        analytic = bool(embedded.shapes) and not embedded.horizon and embedded.radius > 3 * spacing
        laminated = not needs_staircase(self.medium, self.window.voxels)
        return (
            self.build(embedded, spacing)
            if analytic and laminated and stiffness.min() == stiffness[embedded.host]
            else None
        )
