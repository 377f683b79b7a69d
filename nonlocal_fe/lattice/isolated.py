"""Inclusions in an endless lattice. The host's Green's function stands for all that lies outside a small window."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from .._arrays import Array
from ..discretization import Fields
from ..discretization.isolated import Embedded, Window
from ..discretization.waves import shells, transform
from ..linalg import Operator, Solver, alone, require_memory
from ..materials import Material, Medium
from ..microstructure import UnitCell
from .heap import keep_freed_blocks
from .local import LocalOperator
from .nonlinear import NonlinearBonds
from .operator import LatticeOperator
from .peridynamic import PeridynamicOperator
from .pointwise import inverted, symmetric_product
from .slabs import Slabs
from .symbol import Symbol


class Green:
    """The displacements on a window that point forces on it cause in the endless lattice."""

    def __init__(self, symbol: Symbol, window: Window) -> None:
        dim, self.shape = symbol.dim, window.shape
        self.padded = [fft.next_fast_len(2 * count - 1, real=True) for count in self.shape]
        offsets = [np.fft.fftfreq(n, 1 / n) * step for n, step in zip(self.padded, window.spacing, strict=True)]
        span, upper = max(np.ptp(axis) for axis in window.axes), np.triu_indices(dim)
        kernel = np.zeros((len(upper[0]), *self.padded))
        for shell in shells(window.spacing, span, max(span, 4 * symbol.horizon)):
            for piece in shell.pieces(2e6 if dim > 1 else 1e3):
                kernel += 2 * transform(symbol.green(piece.axes)[upper] * piece.weights, piece.axes, offsets, 1).real
        self.spectrum = np.ascontiguousarray(fft.rfftn(kernel, axes=range(1, dim + 1)).real)

    def __call__(self, forces: Array) -> Array:
        """Transform one axis at a time, so that the padding's zeros are never transformed."""
        spectrum = fft.rfft(forces, self.padded[-1])
        for axis in range(len(self.shape) - 1, 0, -1):
            spectrum = fft.fft(spectrum, self.padded[axis - 1], axis)
        spectrum = symmetric_product(self.spectrum, spectrum)
        for axis, count in enumerate(self.shape[:-1], start=1):
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True)[*[slice(None)] * axis, :count]
        return fft.irfft(spectrum, self.padded[-1])[..., : self.shape[-1]]


class LatticeIsolated:
    """An `IsolatedProblem` that each rank holds whole."""

    method, regular = "lattice", True

    def __init__(self, embedded: Embedded, window: Window, host: Material | None = None) -> None:
        self.embedded, self.window, self.comm = embedded, window, alone()
        self.medium = embedded.medium if host is None else embedded.hosted(host)
        self.host, grid = self.medium.materials[embedded.host], window.voxels.grid
        self.shape, self.volume = (grid.dim, *window.shape), float(grid.spacing.prod())
        self.unknowns, self.iterations = math.prod(self.shape), list[int]()
        self.slabs, self._held = Slabs(grid.shape, grid.size, self.comm), (slice(None), *map(slice, grid.shape))
        self.operator = self._operator(self.medium)
        self.plain = self._operator(Medium(dict.fromkeys(self.medium.names, self.host), self.medium.setting))

    @classmethod
    def build(cls, embedded: Embedded, spacing: float | None, margin: float = 0.0) -> "LatticeIsolated":
        spacing, half = spacing or embedded.usual_spacing(margin), embedded.half + embedded.reach + margin
        voxels = float(np.prod(2 * half / spacing + 6))
        require_memory(alone(), 4000 * voxels, f"a window of {voxels:.2g} voxels", "choose a larger spacing")
        keep_freed_blocks()
        return cls(embedded, embedded.window(spacing, half))

    def _operator(self, medium: Medium) -> LatticeOperator:
        return (PeridynamicOperator if medium.peridynamic else LocalOperator)(medium, self.window.voxels, self.slabs)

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
        spectrum = self._spectrum(u)
        forces = symmetric_product(self._symbol, spectrum, self.operator.apply(spectrum), -1.0)
        return self._vector(forces if free is None or not free.any() else forces + self.operator.load(-free))

    @cached_property
    def _solver(self) -> Solver:
        """Conjugate gradients, preconditioned by G. A vector is w with K₀ w, so that K₀ is never applied."""
        green = Green(Symbol(self.host, self.medium.setting, self.window.spacing), self.window)
        count, zeros = self.unknowns, np.zeros(self.unknowns)
        scale = float(np.abs(self._symbol).max() * self.volume)
        operator = Operator(
            self.comm,
            2 * count,
            apply=lambda pair: np.concatenate([pair[count:] + self.force(pair[:count]) / scale, zeros]),
            precondition=lambda pair: np.concatenate(
                [scale * green(pair[:count].reshape(self.shape)).ravel(), pair[:count]]
            ),
            scale=scale,
        )
        return Solver(operator, self.embedded.tolerance)

    def solve(self, effective: Array, free: Array, forces: Array | float = 0.0) -> Array:
        load = -self.force(effective, free) - forces
        noise = 1e-22 * self._solver.operator.scale * (effective @ effective)
        pair, iterations = self._solver.solve(np.concatenate([load, 0 * load]), noise)
        self.iterations.append(iterations)
        return effective + pair[: self.unknowns]

    @cached_property
    def _pore_solver(self) -> Solver:
        """Solves K₀ w = f in the pores, with w = 0 around them."""
        mask, unit = self._in_pores, np.abs(self._symbol).max()
        green = inverted(self._symbol / unit, self.medium.dim)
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
        return np.tile(self.window.share(self.embedded.pores * 1.0).ravel() > 0, self.medium.dim)

    def lift(self, field: Array, affine: bool = False) -> Array:
        vector = field.ravel()
        if affine or not self._in_pores.any():
            return vector
        forces = self._vector(symmetric_product(self._symbol, self._spectrum(vector))) * self._in_pores
        return vector - self._pore_solver.solve(forces / (self.volume * np.abs(self._symbol).max()))[0]

    @cached_property
    def _nonlinear(self) -> NonlinearBonds:
        phases = [phase for phase, law in self.medium.peridynamic.items() if not law.linear]
        return NonlinearBonds(PeridynamicOperator(self.medium, self.window.voxels, self.slabs, phases))

    def excess(self, u: Array, free: Array) -> Array:
        linear, forces = self._nonlinear.operator, self._nonlinear.residual(-free, u.reshape(self.shape))[0]
        return self._vector(forces - linear.apply(self._spectrum(u)) - linear.load(-free))

    def lower(self, forces: Array) -> Array:
        return forces.reshape(self.shape)

    sample = lower

    def outer_gradient(self, u: Array) -> Array:
        """The window is periodic, so the gradient over all of it, jumps included, sums to zero."""
        sums = self.operator.gradient_sums(np.zeros((self.medium.dim,) * 2), self._spectrum(u))
        return -self.volume * sums[self.embedded.host]

    def fields(self, u: Array, free: Array, plain: bool = False) -> Fields:
        operator, zero, pairs = self.plain if plain else self.operator, 0 * free[0, 0], zip(u, free, strict=True)
        return self._fields([operator.fields(zero, -strain, self._spectrum(one), 20 * len(u)) for one, strain in pairs])

    def deformed(self, u: Array, free: Array) -> Fields:
        phases = [phase for phase, law in self.medium.peridynamic.items() if law.linear]
        linear = PeridynamicOperator(self.medium, self.window.voxels, self.slabs, phases)
        return self._fields([self._nonlinear.fields(linear, 0 * free[0], -free, self._spectrum(u))])

    def _fields(self, cases: list[tuple[Array, Array, Array, Array]]) -> Fields:
        grid, (moved, stress, *sums) = self.slabs.grid, map(np.array, zip(*cases, strict=True))
        means = [part / np.maximum(self.operator.fractions * grid.count, 1e-300)[:, None, None] for part in sums]
        tensors = np.moveaxis(moved, 1, -1), np.moveaxis(stress, (1, 2), (-2, -1))
        return Fields(grid, self.window.voxels.phases(), [""] * len(cases), 0 * means[0][:, 0], *tensors, *means)

    def rehosted(self, host: Material) -> "LatticeIsolated":
        return LatticeIsolated(self.embedded, self.window, host)

    def coarser(self) -> "LatticeIsolated | None":
        """A cut voxel lends a stiff local inclusion some of the matrix's strain, which is an error of first order."""
        embedded, spacing = self.embedded, 2 * float(self.window.spacing.max())
        stiffness = np.einsum("pii->p", self.medium.moduli)
        analytic = isinstance(embedded.cell, UnitCell) and not embedded.horizon and embedded.radius > 3 * spacing
        return self.build(embedded, spacing) if analytic and stiffness.min() == stiffness[embedded.host] else None

    def close(self) -> None:
        for name in {"_solver", "_pore_solver"} & set(vars(self)):
            vars(self).pop(name).close()
