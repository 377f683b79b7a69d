"""Sums over half of a grid of waves, 2 Re Σ ŝ(k) e^(ikx), at the points where fields are wanted."""

import math
from typing import Any

import numpy as np

from .._arrays import Array
from ..discretization.waves import Axes, phases, transform
from .grids import EvaluationPoints

_BLOCK = 4_000_000  # entries of a temporary array; it bounds the memory and changes no result


def central_box(axes: Axes, half_width: float) -> Any:
    """Return the slices of rising axes within ± `half_width`, or else of their least entries."""
    bounds = [max(half_width, np.abs(axis).min()) for axis in axes]
    return tuple(
        slice(axis.searchsorted(-x), axis.searchsorted(x, "right")) for axis, x in zip(axes, bounds, strict=True)
    )


def sliced(axes: Axes, box: Any) -> Axes:
    """Return the axes of a box of a grid."""
    return [axis[run] for axis, run in zip(axes, box, strict=True)]


def add_waves(spectrum: Array, waves: Axes, points: EvaluationPoints, within: float, out: Array) -> None:
    """Add 2 Re Σ spectrum e^(ikx) to some fields.

    Parameters
    ----------
    spectrum : (rows, waves…)
        The amplitudes.
    waves
        Their grid, with k₁ > 0.
    points
        The x.
    within
        Points that lie farther out than this on any axis are left as they are.
    out : (rows, points)
        The fields.
    """
    start = 0
    for grid in points.grids:
        shape = tuple(map(len, grid))
        box = central_box(grid, within)
        on_grid = out[:, start : start + math.prod(shape)].reshape(-1, *shape)
        on_grid[:, *box] += _sum_on_grid(spectrum, waves, sliced(grid, box))
        start += math.prod(shape)
    near = np.flatnonzero(np.abs(points.probes).max(axis=1) <= within)
    if len(near):
        for block in np.array_split(near, 1 + len(near) * spectrum[..., 0].size // _BLOCK):
            out[:, start + block] += _sum_at_probes(spectrum, waves, points.probes[block])


def _sum_on_grid(spectrum: Array, waves: Axes, grid: Axes) -> Array:
    """The first axis has the fewest waves, so it is summed last, and in real arithmetic."""
    partial = transform(spectrum, waves[1:], grid[1:], 1).reshape(len(spectrum), len(waves[0]), -1)
    angles = np.outer(grid[0], waves[0]).astype(partial.real.dtype)
    factors = 2 * np.hstack([np.cos(angles), -np.sin(angles)])
    parts = np.concatenate([partial.real, partial.imag], axis=1)
    values = parts[..., 0] @ factors.T if len(waves) == 1 else factors @ parts
    return values.reshape(len(spectrum), *map(len, grid))


def _sum_at_probes(spectrum: Array, waves: Axes, probes: Array) -> Array:
    factors = [phases(np.outer(axis, x), spectrum.dtype) for axis, x in zip(waves, probes.T, strict=True)]
    values = (spectrum.reshape(-1, len(waves[-1])) @ factors[-1]).reshape(*spectrum.shape[:-1], -1)
    for factor in factors[-2::-1]:
        values = np.einsum("...kn,kn->...n", values, factor)
    return 2 * values.real
