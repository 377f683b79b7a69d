"""A window of voxels in an unbounded lattice. The host's Green's function stands for all that lies outside it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft

from .. import progress
from .._arrays import Array
from ..discretization.isolated import Window
from ..discretization.waves import shells, transform
from ..linalg import Operator, Solver, comm_self
from ..materials import Medium
from .buffers import Buffers
from .local import LocalOperator
from .nonlinear_bonds import NonlinearBonds
from .operator import LatticeOperator
from .peridynamic import PeridynamicOperator
from .pointwise import symmetric_product
from .slabs import Slabs
from .spectral import EXTREME_CONTRAST, Spectral
from .symbol import Symbol
from .transforms import complex_to_real, real_to_complex

_ALTERED = 10.0  # G serves the points whose diagonal is within this factor of the host's


class LatticeGreen:
    """The displacements on a window that point forces on it cause in the unbounded lattice."""

    def __init__(self, symbol: Symbol, window: Window) -> None:
        dim = symbol.dim
        self.shape = window.shape
        self._buffers = Buffers()
        self.padded = [fft.next_fast_len(2 * count - 1, real=True) for count in self.shape]
        offsets = [np.fft.fftfreq(n, 1 / n) * step for n, step in zip(self.padded, window.spacing, strict=True)]
        spans = np.array([np.ptp(axis) for axis in window.axes])
        upper = np.triu_indices(symbol.field.components)
        kernel = np.zeros((len(upper[0]), *self.padded))
        rule = shells(window.spacing, spans, max(spans.min(), 4 * symbol.horizon))
        pieces = [piece for shell in rule for piece in shell.pieces(1e6 if dim > 1 else 1e3)]
        for piece in progress.track(pieces, "Green's function"):
            kernel += 2 * transform(symbol.green(piece.axes)[upper] * piece.weights, piece.axes, offsets, 1).real
        self.spectrum = np.ascontiguousarray(fft.rfftn(kernel, axes=range(1, dim + 1)).real)

    def __call__(self, forces: Array) -> Array:
        """Transform one axis at a time, so that the padding's zeros are never transformed."""
        spectrum = real_to_complex(forces, self.padded[-1], self._buffers.empty)
        for axis in range(len(self.shape) - 1, 0, -1):
            shape = (*spectrum.shape[:axis], self.padded[axis - 1], *spectrum.shape[axis + 1 :])
            padded = self._buffers.zeros(shape, complex)
            padded[*map(slice, spectrum.shape)] = spectrum
            spectrum = fft.fft(padded, axis=axis, overwrite_x=True)
        spectrum = symmetric_product(self.spectrum, spectrum, empty=self._buffers.empty)
        for axis, count in enumerate(self.shape[:-1], start=1):
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True)[*[slice(None)] * axis, :count]
        return complex_to_real(spectrum, self.padded[-1], self._buffers.empty)[..., : self.shape[-1]]


class Unbounded:
    """K = K₀ + K₁, where K₀ is the operator of the phase `host`, which fills the window's rim."""

    def __init__(self, medium: Medium, host: int, window: Window, tolerance: float) -> None:
        self.medium = medium
        self.window = window
        self.tolerance = tolerance
        self.comm = comm_self()
        self.host = medium.materials[host]
        grid = window.voxels.grid
        self.shape = (medium.field.components, *window.shape)
        self.volume = float(grid.spacing.prod())
        self.unknowns = math.prod(self.shape)
        self.iterations = list[int]()
        self.slabs = Slabs(grid.shape, grid.size, self.comm)
        self._held = (slice(None), *map(slice, grid.shape))
        self.operator = self._operator(medium)

    def _operator(self, medium: Medium) -> LatticeOperator:
        return (PeridynamicOperator if medium.peridynamic else LocalOperator)(medium, self.window.voxels, self.slabs)

    @cached_property
    def plain(self) -> LatticeOperator:
        """K₀."""
        return self._operator(Medium(dict.fromkeys(self.medium.names, self.host), self.medium.setting))

    @cached_property
    def green(self) -> LatticeGreen:
        """G, the inverse of K₀."""
        return LatticeGreen(Symbol(self.host, self.medium.setting, self.window.spacing), self.window)

    @cached_property
    def _symbol(self) -> Array:
        return self.plain.mean_symbol()

    def _spectrum(self, vector: Array) -> Array:
        return self.slabs.forward(vector.reshape(self.shape)[self._held])

    def _vector(self, spectrum: Array) -> Array:
        """Return a spectrum of force densities as point forces."""
        forces = np.zeros(self.shape)
        forces[self._held] = self.volume * self.slabs.backward(spectrum)
        return forces.ravel()

    def force(self, u: Array, free: Array | None = None) -> Array:
        """Return K₁ u, with the load of each phase's stress-free strain."""
        spectrum = self._spectrum(u)
        forces = symmetric_product(self._symbol, spectrum, self.operator.apply(spectrum), -1.0)
        return self._vector(forces if free is None or not free.any() else forces + self.operator.load(-free))

    @cached_property
    def _solver(self) -> Solver:
        """Conjugate gradients, preconditioned by G. A vector is w with K₀ w, so that K₀ is never applied."""
        count = self.unknowns
        zeros = np.zeros(count)
        scale = float(np.abs(self._symbol).max() * self.volume)
        operator = Operator(
            self.comm,
            2 * count,
            apply=lambda pair: np.concatenate([pair[count:] + self.force(pair[:count]) / scale, zeros]),
            precondition=self._preconditioner(scale),
            scale=scale,
            contrast=self.medium.conditioning,
        )
        return Solver(operator, self.tolerance)

    def _preconditioner(self, scale: float) -> Callable[[Array], Array]:
        """Return the map from a residual r to w and K₀ w, with the operators divided by `scale`.

        Usually w = G r. At an extreme contrast, bonds change the stiffness of points by every factor up to the
        contrast, which G cannot follow. Those points then take Jacobi's preconditioner instead.
        """
        green = self.green
        count = self.unknowns

        def by_green(pair: Array) -> Array:
            return np.concatenate([scale * green(pair[:count].reshape(self.shape)).ravel(), pair[:count]])

        if not self.medium.peridynamic or self.medium.contrast <= EXTREME_CONTRAST:
            return by_green
        inverse = Spectral(self.operator).inverse_diagonal() * (scale / self.volume)
        ratios = self.operator.diagonal.max(axis=0) / self.plain.diagonal.max()
        altered = (ratios > _ALTERED) | (ratios < 1 / _ALTERED)
        reach = max(self.medium.horizons) * (2 if self.medium.moment_count else 1)
        grid = self.slabs.grid
        if (np.minimum(grid.points, grid.size - grid.points)[altered] < reach + grid.spacing).any():
            return by_green  # the forces of those points would leave the window
        altered = np.tile(altered.ravel(), self.shape[0])

        def mixed(pair: Array) -> Array:
            residual = pair[:count]
            outer = by_green(residual * ~altered)
            inner = symmetric_product(inverse, residual.reshape(self.shape)).ravel()
            change = (inner - outer[:count]) * altered
            forces = self._vector(symmetric_product(self._symbol, self._spectrum(change)))
            return outer + np.concatenate([change, forces / scale])

        return mixed

    @cached_property
    def _nonlinear(self) -> NonlinearBonds:
        self.medium.require_elastic_bonds()
        return NonlinearBonds(self.medium, self.window.voxels, self.slabs)

    @cached_property
    def _linearised(self) -> PeridynamicOperator:
        """The nonlinear phases at small strains."""
        phases = [phase for phase, law in self.medium.peridynamic.items() if not law.linear]
        return PeridynamicOperator(self.medium, self.window.voxels, self.slabs, phases)

    def excess(self, u: Array, free: Array) -> Array:
        """Return what the nonlinear laws add to `force`."""
        forces = self._nonlinear.residual(-free, u.reshape(self.shape), {})[0]
        forces -= self._linearised.apply(self._spectrum(u))
        return self._vector(forces - self._linearised.load(-free) if free.any() else forces)

    def close(self) -> None:
        """Free the solvers that have been built."""
        for name in {"_solver", "_pore_solver"} & set(vars(self)):
            vars(self).pop(name).close()
