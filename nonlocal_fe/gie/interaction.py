"""The interaction matrix M(r) = τ · G τ(x − r) of two inclusions, and its integrals over their separation r.

All are taken over waves, as ∫ M̂(k) W(k) dk / (2π)^d with M̂ = τ̂ᴴ Ĝ τ̂ and some weights W, so they hold for any method
and any matrix. Since M̂(−k) is the conjugate of M̂(k), half the waves are enough: the even part of W meets the real
part of M̂, and the odd part the imaginary one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization.waves import Axes, Shell, grid_points, shells, transform
from ..lattice.symbol import Symbol
from ..linalg import Comm, allreduce
from .correlation import PairCorrelation
from .perturbators import Perturbator

# The highest wave number by dimension, times the d-th root of an inclusion's volume. The cost grows as its d-th power,
# and what is left out is the interaction of details finer than 1/11 of a disc's diameter, or 1/5 of a sphere's.
_HIGHEST = {1: math.inf, 2: 70.0, 3: 20.8}
# These bound the temporary arrays, and change no result: the entries of the τ̂ in one pass, the waves of a bar in one
# pass, and the waves whose M̂ is held at once.
_ENTRIES = 6e6
_BAR_WAVES = 2000
_BLOCK = 256
_FEW_WEIGHTS = 4  # up to so many, one large product for each is faster than forming M̂

Weights = Callable[[Shell, Array], Sequence[Array]]
"""Takes a shell and the numbers of some of its waves to W(k) + W(−k) and, unless it is zero, W(k) − W(−k).

Each has the shape (weights, waves).
"""


@dataclass(frozen=True, eq=False)
class PointForces:
    """Some sets of forces (cases, n, grid…) on the grid of an inclusion's perturbator."""

    values: Array
    perturbator: Perturbator

    @classmethod
    def of(cls, perturbator: Perturbator) -> Self:
        """Return the inclusion's own forces τ."""
        return cls(perturbator.forces, perturbator)

    def spectrum(self, axes: Axes) -> Array:
        """Return their transforms (cases, n, waves…)."""
        return transform(self.values, self.perturbator.axes, axes)


def force_symbols(perturbators: Sequence[Perturbator], axes: Axes) -> Array:
    """Return τ̂ (waves…, n, m) of all species."""
    spectra = np.concatenate([PointForces.of(perturbator).spectrum(axes) for perturbator in perturbators])
    return np.moveaxis(spectra, (0, 1), (-1, -2))


def green_symbol(medium: Symbol, axes: Axes) -> Array:
    """Return Ĝ (waves…, n, n) of a homogeneous medium."""
    return np.moveaxis(medium.green(axes), (0, 1), (-2, -1))


def apply_green(green: Array, forces: Array) -> Array:
    """Return Ĝ τ̂ (cases, n, waves…), from `green` (n, n, waves…) and `forces` (cases, n, waves…)."""
    out = green[:, 0] * forces[:, None, 0]
    for j in range(1, len(green)):
        out += green[:, j] * forces[:, None, j]
    return out


def correlation_integral(
    left: Perturbator, right: Perturbator, host: Symbol, correlation: PairCorrelation, comm: Comm
) -> Array:
    """Return ∫ M(r) (g − 1) dr. This is collective.

    Parameters
    ----------
    left, right
        The inclusions at the origin and at r.
    host
        The matrix.
    correlation
        g.
    comm
        The ranks that share the waves.

    Returns
    -------
    (left's cases, right's cases)
    """
    spectrum = correlation.spectrum(left.extent + right.extent + 2 * host.horizon)

    def weights(shell: Shell, chosen: Array) -> list[Array]:
        return [2 / left.volume * spectrum.at(shell.axes).ravel()[None, chosen]]

    # In 3D single precision halves the work, and is far finer than the lattice. It needs numbers near one.
    precision = np.float32 if left.dim == 3 else np.float64
    left_unit = np.abs(left.forces).max() or 1.0
    right_unit = np.abs(right.forces).max() or 1.0
    tests = PointForces((left.forces / left_unit).astype(precision), left)
    trials = tests if right is left else PointForces((right.forces / right_unit).astype(precision), right)
    even, _ = _integrate(tests, trials, host, weights, comm, reach=spectrum.range)
    return left_unit * right_unit * left.volume * even[0]


def correlation_transform(
    tests: PointForces, trials: PointForces, host: Symbol, correlation: PairCorrelation, waves: Array, comm: Comm
) -> Array:
    """Return ∫ M(r) (g − 1) e^(ikr) dr. This is collective.

    Parameters
    ----------
    tests, trials
        The forces at the origin and at r.
    host, correlation, comm
        As in `correlation_integral`.
    waves : (count, d)
        The k.

    Returns
    -------
    (count, tests' cases, trials' cases)
    """
    spectrum = correlation.spectrum(math.inf)

    def shifted(shell: Shell, chosen: Array, wave: Array) -> Array:
        return spectrum.at([axis - k for axis, k in zip(shell.axes, wave, strict=True)]).ravel()[chosen]

    def weights(shell: Shell, chosen: Array) -> list[Array]:
        forward = np.array([shifted(shell, chosen, wave) for wave in waves])
        backward = np.array([shifted(shell, chosen, -wave) for wave in waves])
        return [forward + backward, forward - backward]

    even, odd = _integrate(tests, trials, host, weights, comm, reach=spectrum.range)
    return even + 1j * odd


def interaction_at(perturbator: Perturbator, host: Symbol, separations: Array, comm: Comm) -> Array:
    """Return M(r) (count, cases, cases) of two equal inclusions at `separations` (count, d). This is collective."""
    distances = np.abs(separations).max(axis=1)

    def weights(shell: Shell, chosen: Array) -> list[Array]:
        angles = separations @ grid_points(shell.axes).reshape(-1, perturbator.dim)[chosen].T
        in_range = (distances < shell.range)[:, None]
        return [2.0 * in_range * np.cos(angles), 2.0 * in_range * np.sin(angles)]

    forces = PointForces.of(perturbator)
    even, odd = _integrate(forces, forces, host, weights, comm, separation=distances.max())
    return even + odd


def _integrate(
    tests: PointForces,
    trials: PointForces,
    host: Symbol,
    weights: Weights,
    comm: Comm,
    reach: float = 0.0,
    separation: float = 0.0,
) -> Array:
    """Return the integrals (2, weights, tests, trials) of the real and of the imaginary part of M̂.

    In real space the weights spread over a `reach`, or sit at single points up to a `separation` away.
    """
    left = tests.perturbator
    right = trials.perturbator
    dim = left.dim
    components = left.field.components
    span = left.extent + right.extent
    limit = _HIGHEST[dim] / min(left.volume, right.volume) ** (1 / dim)
    rule = shells(np.maximum(left.spacing, right.spacing), span + reach, max(span, 4 * host.horizon), limit, separation)
    most = _ENTRIES / components / max(len(tests.values), len(trials.values)) if dim > 1 else _BAR_WAVES
    pieces = [piece for shell in rule for piece in shell.pieces(most)]
    count = len(weights(pieces[0], np.arange(1))[0])
    sums = np.zeros((2, count, len(tests.values), len(trials.values)))
    unit = np.abs(host.green([np.ones(1) / span] * dim)).max() / span**dim
    for piece in progress.track(pieces[comm.rank :: comm.size], "interactions"):
        chosen = np.flatnonzero(piece.weights)
        green = (host.green(piece.axes) * piece.weights).reshape(components, components, -1)[..., chosen]
        forces = tests.spectrum(piece.axes).reshape(len(tests.values), components, -1)[..., chosen]
        sources = forces
        if trials is not tests:
            sources = trials.spectrum(piece.axes).reshape(len(trials.values), components, -1)[..., chosen]
        displacements = apply_green((green / unit).astype(tests.values.dtype), sources)
        accumulate = _accumulate_few if count <= _FEW_WEIGHTS else _accumulate_many
        for out, factor, part in zip(sums, (1, -1j), weights(piece, chosen), strict=False):  # Im z = Re(−iz)
            accumulate(out, forces, displacements, factor, part)
    return unit * allreduce(comm, sums)


def _accumulate_few(out: Array, forces: Array, displacements: Array, factor: complex, weights: Array) -> None:
    """Add Σ_k W(k) Re(factor · τ̂ᴴ û) to `out` for each W. Re(aᴴ b) is the dot product of a and b as real arrays."""
    real = forces.real.dtype
    rows = np.ascontiguousarray(forces).view(real).reshape(len(forces), -1)
    for matrix, weight in zip(out, weights, strict=True):
        weighted = np.ascontiguousarray(displacements * (factor * weight).astype(forces.dtype))
        matrix += rows @ weighted.view(real).reshape(len(displacements), -1).T


def _accumulate_many(out: Array, forces: Array, displacements: Array, factor: complex, weights: Array) -> None:
    """Add the same, but form the matrix of each wave once for all W."""
    left = np.ascontiguousarray(forces.transpose(2, 0, 1)).view(float)
    right = np.ascontiguousarray(factor * displacements.transpose(2, 0, 1)).view(float).swapaxes(1, 2)
    for block in np.array_split(np.arange(len(left)), 1 + len(left) // _BLOCK):
        out += (weights[:, block] @ (left[block] @ right[block]).reshape(len(block), -1)).reshape(out.shape)
