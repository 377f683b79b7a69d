"""The closed integral equation for amplitudes that are a wave e^(ikx) over the inclusions' centres.

With the mean displacement û = Ĝ f̂ + Û b̂, the effective field has the amplitudes â = Ê û + Ĥ b̂.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..discretization.interpolation import interpolated
from ..discretization.waves import Axes, grid_norms, grid_points
from .equation import IntegralEquation
from .interaction import force_symbols, green_symbol

_FADED = 1e-3  # Ĥ is not computed where less than this part of it is kept


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transposes of matrices (..., rows, columns)."""
    return matrices.conj().swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class WaveOperators:
    """The terms of the equation on a grid of waves.

    Attributes
    ----------
    green : (waves…, n, n)
        Ĝ, of the matrix. It is zero at k = 0, where the mean strain is given.
    excitation : (waves…, m, n)
        Ê = T⁺ τ̂ᴴ: the amplitudes that a unit wave of displacement excites.
    radiation : (waves…, n, m)
        Û = −Ĝ τ̂ ρ: the mean displacement that unit amplitudes cause.
    short_range : (waves…, m, m)
        Ĥ: what the closure adds to the amplitudes of the mean displacement.
    translation : (waves…, species, n, m)
        D̂: the translation that it adds to each species' effective field, if the equation has `averages`.
    fade : (waves…, 1, 1)
        The factor that Ê, Ĥ and D̂ have been given for the sake of the cutoff.
    """

    green: Array
    excitation: Array
    radiation: Array
    short_range: Array
    translation: Array
    fade: Array

    @property
    def feedback(self) -> Array:
        """F̂ = Ê Û + Ĥ (waves…, m, m)."""
        return self.excitation @ self.radiation + self.short_range


class WaveEquation:
    """An integral equation at any wave vector. Building one is collective.

    Only Ĥ and D̂ are costly. They are smooth, so they are computed at some nodes and interpolated between them.

    Parameters
    ----------
    equation
        The equation for uniform amplitudes.
    nodes
        The grid of waves at which Ĥ and D̂ are computed.
    cutoff
        The wave number beyond which the polynomials cannot follow a wave across an inclusion. The interaction fades out
        there as exp(−3 (k / cutoff)⁶): a choice that keeps 95% at half the cutoff, and 5% at the cutoff.
    averages
        For each species, the forces (n, n, grid…) whose work on a field is its mean over the inclusion. D̂ needs them.
    """

    def __init__(
        self, equation: IntegralEquation, nodes: Axes, cutoff: float = math.inf, averages: Sequence[Array] = ()
    ) -> None:
        self.equation = equation
        self.nodes = nodes
        self.cutoff = cutoff
        waves = grid_points(nodes).reshape(-1, len(nodes))
        needed = np.flatnonzero(self._fade(nodes).ravel() > _FADED)
        # The kernels are real, so on a symmetric grid the second half of the waves has the first half's conjugates.
        symmetric = all(np.array_equal(axis, -axis[::-1]) for axis in nodes)
        if symmetric:
            needed = needed[needed <= len(waves) // 2]
        table = np.zeros(
            (len(waves), equation.size + len(averages) * equation.field.components, equation.size), complex
        )
        table[needed] = np.concatenate(equation.closure.feedback_in_waves(equation, waves[needed], averages), axis=1)
        if symmetric:
            table[len(waves) - 1 - needed] = table[needed].conj()
        table[:, : equation.size] += equation.pair_correction
        self._table = table.reshape(*map(len, nodes), *table.shape[1:])

    def _fade(self, axes: Axes) -> Array:
        return np.exp(-3 * (grid_norms(axes) / self.cutoff) ** 6)

    def at(self, axes: Axes) -> WaveOperators:
        """Return the operators on a grid of waves: at the `nodes` themselves, or interpolated."""
        equation = self.equation
        fade = self._fade(axes)[..., None, None]
        forces = force_symbols(equation.perturbators, axes)
        green = green_symbol(equation.host, axes)
        green[grid_norms(axes) == 0] = 0.0
        table = fade * (self._table if axes is self.nodes else interpolated(self.nodes, self._table, axes))
        components = equation.field.components
        species = (table.shape[-2] - equation.size) // components
        return WaveOperators(
            green=green,
            excitation=fade * (equation.inverse @ adjoint(forces)),
            radiation=-green @ forces * equation.densities,
            short_range=table[..., : equation.size, :],
            translation=table[..., equation.size :, :].reshape(*table.shape[:-2], species, components, equation.size),
            fade=fade,
        )
