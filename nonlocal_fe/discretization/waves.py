"""Integrals over all wave vectors, of symbols that are singular at zero.

A smooth partition of unity cuts the integrand into shells. A shell's part has a short range in space, so the midpoint
rule on a grid of waves integrates it, and each shell closer to zero gets a grid three times finer.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaincc

from .._arrays import Array
from .._limits import require_room

Axes = Sequence[Array]
"""The coordinates of a tensor grid along each axis."""
# By dimension: a shell's inner wave number k₀ times the range L that is allowed for it. The partition's tail in space
# falls as exp(−(k₀ L)² / 4), which is 10⁻⁷ for the least of these. Fewer dimensions can afford a wider margin.
_SHARPNESS = {1: 20.0, 2: 12.0, 3: 8.0}
_LONGEST = {1: 1.0, 2: 40.0, 3: 10.0}  # the last period, in spans: images then matter by less than 1e-3
_WIDTHS = 4.0  # the partition Γ(3, k²/k₀²) / Γ(3) has fallen to 2·10⁻⁵ at so many k₀
_BYTES_PER_WAVE = 48  # six arrays of doubles, while the weights are formed
_CURE = "choose a larger spacing, or a less slender inclusion"


def grid_points(axes: Axes) -> Array:
    """Return the points of a tensor grid, shaped (..., d)."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def grid_norms(axes: Axes) -> Array:
    return np.sqrt(sum(np.meshgrid(*(axis**2 for axis in axes), indexing="ij", sparse=True)))


def phases(angles: Array, kind: np.dtype) -> Array:
    """Return e^(i · angles), in single precision for values of that kind."""
    angles = angles.astype(np.finfo(np.result_type(kind, np.float32)).dtype)
    out = np.empty(angles.shape, np.result_type(angles, np.complex64))
    out.real = np.cos(angles)
    out.imag = np.sin(angles)
    return out


def transform(values: Array, sources: Axes, targets: Axes, sign: int = -1) -> Array:
    """Return Σ values(x) e^(sign · ikx) between two tensor grids, which are the last axes of the arrays."""
    first = values.ndim - len(sources)
    for axis, (source, target) in enumerate(zip(sources, targets, strict=True), start=first):
        shape = values.shape
        factors = phases(sign * np.outer(target, source), values.dtype)
        if axis == len(shape) - 1:
            values = values.reshape(-1, shape[axis]) @ factors.T
        else:
            values = factors @ values.reshape(math.prod(shape[:axis]), shape[axis], -1)
        values = values.reshape(*shape[:axis], len(target), *shape[axis + 1 :])
    return values


@dataclass(frozen=True)
class Shell:
    """The waves with k₁ > 0 of one shell. With the mirror images of all shells, Σ weights · f ≈ ∫ f dk / (2π)^d."""

    axes: Axes
    weights: Array
    range: float
    """Its part of an operator vanishes between points farther apart than this."""

    def pieces(self, most: float) -> Iterator[Self]:
        """Split the shell along the first axis into pieces of about so many waves."""
        count = min(math.ceil(self.weights.size / most), len(self.weights))
        for planes in np.array_split(np.arange(len(self.weights)), count):
            if self.weights[planes].any():
                yield replace(self, axes=[self.axes[0][planes], *self.axes[1:]], weights=self.weights[planes])


def shells(
    spacing: Array, span: float | Array, decay: float, limit: float = math.inf, beyond: float = 0.0
) -> list[Shell]:
    """Return the rule for an operator between points at most `span` apart.

    Parameters
    ----------
    spacing
        Of the grid that carries the fields. The waves fill its Brillouin zone.
    span
        The greatest distance along any axis, or along each.
    decay
        A length beyond which the operator is that of classical elasticity.
    limit
        Waves fade out smoothly towards this wave number, if the zone reaches it.
    beyond
        A further distance, for use only with the shells whose range it is within.
    """
    dim = len(spacing)
    found = []
    outer = math.inf
    longest = float(np.max(span))
    while True:
        last = longest + decay > _LONGEST[dim] * (longest + beyond) and outer < math.inf
        inner = 0.0 if last else _SHARPNESS[dim] / decay
        period = span + decay + (beyond if last else min(beyond, longest + decay))
        counts = np.ceil(period / spacing / 2)
        steps = np.pi / (counts * spacing)
        counts = np.minimum(counts, np.ceil(min(_WIDTHS * outer, limit) / steps)).astype(int)
        waves = np.prod(2.0 * counts) / 2
        require_room(_BYTES_PER_WAVE * waves, f"a grid of {waves:.2g} waves", _CURE)
        axes = [(np.arange(-count if axis else 0, count) + 0.5) * steps[axis] for axis, count in enumerate(counts)]
        norms = grid_norms(axes)
        weights = gammaincc(3, (norms / outer) ** 2) - (0.0 if last else gammaincc(3, (norms / inner) ** 2))
        if limit < np.pi / spacing.max():
            weights *= np.exp(-9 * (norms / limit) ** 12)
        weights *= (norms < _WIDTHS * outer) * (weights > 1e-12)
        found.append(Shell(axes, weights * np.prod(steps / (2 * np.pi)), math.inf if last else longest + decay))
        if last:
            return found
        outer = inner
        decay = 3 * decay
