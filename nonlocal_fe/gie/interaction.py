"""How the forces of one inclusion work on the field of another: M(r) = τ · G τ(· − r), and its integrals over r.

All are taken over waves, as ∫ M̂(k) F(k) dk with M̂ = τ̂* Ĝ τ̂, so they hold for any method and any matrix.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization.waves import Axes, Shell, grid_points, shells, transform
from ..lattice.symbol import Symbol
from ..linalg import Comm, allreduce
from .correlation import Neighbours
from .transition import Perturbator

_HIGHEST = {1: math.inf, 2: 50.0, 3: 13.0}  # wave numbers, per radius of an inclusion
_ENTRIES = 6e6
Weights = Callable[[Shell, Array], tuple[Array, Array | None]]
"""Gives F(k) + F(−k), and F(k) − F(−k) unless it is zero, shaped (functions, waves), at the chosen waves of a shell."""


def spectra(one: Perturbator, axes: Axes) -> Array:
    """Return τ̂ (columns, d, ...)."""
    return transform(one.forces, one.axes, axes)


def forces_of(parts: list[Perturbator], axes: Axes) -> Array:
    """Return τ̂ (waves…, d, columns) of all kinds."""
    return np.moveaxis(np.concatenate([spectra(part, axes) for part in parts]), (0, 1), (-1, -2))


def moved(green: Array, forces: Array) -> Array:
    """Return Ĝ τ̂ (columns, d, ...)."""
    out = green[:, 0] * forces[:, None, 0]
    for j in range(1, len(green)):
        out += green[:, j] * forces[:, None, j]
    return out


def extent(one: Perturbator) -> float:
    return float(np.linalg.norm(grid_points(one.axes)[one.support], axis=1).max())


def near_range(left: Perturbator, right: Perturbator, host: Symbol) -> float:
    """Return the distance beyond which two inclusions interact as in classical elasticity."""
    return extent(left) + extent(right) + 2 * host.horizon


def _integrals(
    left: Perturbator, right: Perturbator, host: Symbol, weights: Weights, ranges: tuple[float, float], comm: Comm
) -> tuple[Array, Array]:
    """Return the integrals of the real and of the imaginary part of M̂. `ranges` are of all F, and of some."""
    dim, span = left.dim, extent(left) + extent(right)
    limit = _HIGHEST[dim] / min(left.volume, right.volume) ** (1 / dim) * (1 + dim / 5)
    rule = shells(
        np.maximum(left.spacing, right.spacing), span + ranges[0], max(span, 4 * host.horizon), limit, ranges[1]
    )
    columns = max(len(left.orders), len(right.orders))
    pieces = [piece for shell in rule for piece in shell.pieces(_ENTRIES / dim / columns if dim > 1 else 2000)]
    sums = np.zeros((2, len(weights(pieces[0], np.arange(1))[0]), len(left.orders), len(right.orders)))
    unit = np.abs(host.green([np.ones(1) / span] * dim)).max() / span**dim
    for piece in progress.track(pieces[comm.rank :: comm.size], "interactions"):
        chosen = np.flatnonzero(piece.weights)
        green = (host.green(piece.axes) * piece.weights).reshape(dim, dim, -1)[..., chosen]
        green = (green / unit).astype(left.forces.dtype)
        tests = spectra(left, piece.axes).reshape(len(left.orders), dim, -1)[..., chosen]
        trials = tests if right is left else spectra(right, piece.axes).reshape(len(right.orders), dim, -1)[..., chosen]
        trials = moved(green, trials)
        _accumulate(tests, trials, weights(piece, chosen), sums)
    return tuple(unit * allreduce(comm, sums))


def _accumulate(tests: Array, trials: Array, weights: tuple[Array, Array | None], sums: Array) -> None:
    """Add Σ_k F(k) · tests* · trials, by its real and imaginary part. With many F, M̂ is formed once for all."""
    if len(weights[0]) <= 4:
        real = tests.real.dtype
        rows = np.ascontiguousarray(tests).view(real).reshape(len(tests), -1)
        for part, factor, functions in zip(sums, (1, -1j), weights, strict=True):
            for out, function in zip(part, () if functions is None else functions, strict=False):
                weighted = np.ascontiguousarray(trials * (factor * function).astype(tests.dtype))
                out += rows @ weighted.view(real).reshape(len(trials), -1).T
        return
    rows = np.ascontiguousarray(tests.transpose(2, 0, 1)).view(float)
    for part, factor, functions in zip(sums, (1, -1j), weights, strict=True):
        columns = np.ascontiguousarray(factor * trials.transpose(2, 0, 1)).view(float).swapaxes(1, 2)
        for run in np.array_split(np.arange(len(rows)), 1 + len(rows) // 256) if functions is not None else ():
            assert functions is not None
            part += (functions[:, run] @ (rows[run] @ columns[run]).reshape(len(run), -1)).reshape(part.shape)


def correlated(left: Perturbator, right: Perturbator, host: Symbol, neighbours: Neighbours, comm: Comm) -> Array:
    """Return ∫ M(r) (g − 1) dr."""
    spectrum, reach = neighbours.spectrum(near_range(left, right, host))
    size, unit = (np.abs(left.forces).max() or 1.0) * (np.abs(right.forces).max() or 1.0), left.volume
    one = _normalised(left)
    parts = one, one if right is left else _normalised(right)
    sums = _integrals(
        *parts, host, lambda shell, k: (2 / unit * spectrum(shell.axes).ravel()[None, k], None), (reach, 0), comm
    )
    return size * unit * sums[0][0]


def _normalised(one: Perturbator) -> Perturbator:
    """Scale the forces to one. In 3D, single precision then halves the work, and is far finer than the lattice."""
    forces = one.forces / (np.abs(one.forces).max() or 1.0)
    return replace(one, forces=forces.astype(np.float32 if one.dim == 3 else float))


def modulated(
    left: Perturbator, right: Perturbator, host: Symbol, neighbours: Neighbours, waves: Array, comm: Comm
) -> Array:
    """Return ∫ M(r) (g − 1) e^(iκr) dr for each of some waves κ (n, d)."""
    spectrum, reach = neighbours.spectrum(math.inf)

    def weights(shell: Shell, chosen: Array) -> tuple[Array, Array]:
        ahead, behind = (
            np.array(
                [
                    spectrum([axis - k for axis, k in zip(shell.axes, wave, strict=True)]).ravel()[chosen]
                    for wave in sign * waves
                ]
            )
            for sign in (1, -1)
        )
        return ahead + behind, ahead - behind

    even, odd = _integrals(left, right, host, weights, (reach, 0), comm)
    return even + 1j * odd


def separated(left: Perturbator, right: Perturbator, host: Symbol, separations: Array, comm: Comm) -> Array:
    """Return M(r) and M(−r), shaped (2, separations, columns, columns)."""
    lengths = np.abs(separations).max(axis=1)

    def weights(shell: Shell, chosen: Array) -> tuple[Array, Array]:
        phases = separations @ grid_points(shell.axes).reshape(-1, left.dim)[chosen].T
        felt = 2.0 * (lengths < shell.range)[:, None]
        return felt * np.cos(phases), felt * np.sin(phases)

    even, odd = _integrals(left, right, host, weights, (0, lengths.max()), comm)
    return np.array([even + odd, even - odd])
