"""The Fourier symbols of a homogeneous medium, on any grid of waves."""

import numpy as np

from .._arrays import Array
from ..discretization.waves import Axes, grid_points, transform
from ..linalg.blocks import symmetric_layout
from ..materials import Material, Medium, Peridynamic, Setting, voigt
from .pointwise import inverted, packed
from .stencil import Stencil

_PER_HORIZON = {1: 400, 2: 24, 3: 6}


class Symbol:
    """K̂(k) of the lattice with a `spacing`, or without one of the continuum."""

    def __init__(self, material: Material, setting: Setting, spacing: Array | None = None) -> None:
        self.dim, self.spacing, self.moduli = setting.dim, spacing, material.moduli(setting)
        self.horizon = material.horizon if isinstance(material, Peridynamic) else 0.0
        if not isinstance(material, Peridynamic):
            return
        steps = np.full(self.dim, self.horizon / _PER_HORIZON[self.dim]) if spacing is None else spacing
        stencil = Stencil(Medium({"host": material}, setting), steps)
        self._axes = [np.arange(-n, n + 1) * step for n, step in zip(stencil.reach, steps, strict=True)]

        def on_grid(values: Array) -> Array:
            grid = np.zeros((*map(len, self._axes), *values.shape[1:]))
            grid[tuple((stencil.offsets + stencil.reach).T)] = values
            return np.moveaxis(grid, range(self.dim), range(-self.dim, 0))

        self._bonds = on_grid(2 * packed(stencil.bond_terms([0])[0].stiffness))
        self._moments = [
            (on_grid(term.moments), material.coupling(np.einsum("bmi,bj->mij", term.moments, stencil.bonds), setting))
            for term in stencil.moment_terms([0])
        ]

    def stiffness(self, axes: Axes) -> Array:
        """Return K̂, packed (entries, ...)."""
        if not self.horizon:
            return np.moveaxis(
                packed(np.einsum("ijkl,...jl->...ik", voigt.to_tensor(self.moduli), self._squares(axes))), -1, 0
            )
        symbol = self._bonds.sum(axis=tuple(range(1, 1 + self.dim)), keepdims=True)
        symbol = symbol - transform(self._bonds, self._axes, axes).real
        for moments, coupling in self._moments:
            sines, (i, j) = transform(moments, self._axes, axes).imag, np.triu_indices(self.dim)
            symbol += (sines[:, i] * np.tensordot(coupling, sines, 1)[:, j]).sum(axis=0)
        return symbol

    def _squares(self, axes: Axes) -> Array:
        """Return k ⊗ k, or what multilinear elements make of it."""
        waves = grid_points(axes)
        if self.spacing is None:
            return waves[..., None] * waves[..., None, :]
        turns = waves * self.spacing
        masses = (2 + np.cos(turns)) / 3
        slopes = np.sin(turns) / self.spacing / masses
        squares = slopes[..., None] * slopes[..., None, :]
        squares[..., range(self.dim), range(self.dim)] = (2 * np.sin(turns / 2) / self.spacing) ** 2 / masses
        return squares * masses.prod(axis=-1)[..., None, None]

    def green(self, axes: Axes) -> Array:
        """Return K̂⁻¹ (d, d, ...), and zero at k = 0."""
        symbol = self.stiffness(axes)
        unit = np.abs(symbol).max() or 1.0
        return (inverted(symbol / unit, self.dim) / unit)[symmetric_layout(self.dim)]
