"""The field and its gradient within each phase, up to an interface where they may jump.

A plane is fitted to the nearby voxels that lie wholly in one phase, and carried up to the interface.
"""

import numpy as np

from .._arrays import Array, compiled
from .halo import HaloLayout
from .operator import LatticeOperator

_DEPTH = 2  # voxels around a point: the least that holds two layers of one phase beside a cut voxel


class PhasewiseFit:
    """A displacement field with the halo that the fits need. Voxels are given by their flat place in it."""

    def __init__(self, operator: LatticeOperator, u: Array) -> None:
        slabs = operator.slabs
        dim = operator.slabs.dim
        self.operator = operator
        self.reach = (_DEPTH + 1,) * dim
        self.layout = HaloLayout(slabs.grid.held, self.reach)
        self.u = slabs.extend(u, self.reach).reshape(len(u), -1)
        self.own = self.layout.places
        self._window = np.indices((2 * _DEPTH + 1,) * dim).reshape(dim, -1).T - _DEPTH

    def fraction(self, phase: int) -> Array:
        voxels = self.operator.voxels
        return self.operator.slabs.extend(voxels.mixtures[:, phase].take(voxels.index)[None], self.reach).ravel()

    def fit(self, fraction: Array, places: Array) -> Array:
        """Return u and its change per voxel along each axis, shaped (places, 1 + d, n)."""
        basis = np.column_stack([np.ones(len(self._window)), self._window])
        nearness = 1 / (1 + np.sum(self._window**2, axis=1)) ** 2
        purity = np.where(fraction > 1 - 1e-6, 1.0, 1e-4 * fraction)
        return _fit(self.u, purity, places, self._window @ self.layout.strides, basis, nearness)


def phase_gradient_sums(operator: LatticeOperator, u: Array, gradient: Array) -> Array:
    """Return Σ_x fraction_p(x) (H + ∇u) for each solid phase, with the jumps at its surface left out."""
    fits = PhasewiseFit(operator, u)
    grid = operator.slabs.grid
    sums = np.zeros((len(operator.fractions), *gradient.shape))
    for phase in operator.medium.solid:
        fraction = fits.fraction(phase)
        slopes, rim = _inner_slopes(fits.u, fraction, fits.own, fits.layout.strides)
        slopes += np.einsum("x,xji->ij", fraction[rim], fits.fit(fraction, rim)[:, 1:])
        sums[phase] = (
            operator.medium.field.in_space(slopes / grid.spacing @ grid.voxel.slopes)
            + gradient * fraction[fits.own].sum()
        )
    return sums


def largest_jumps(operator: LatticeOperator, u: Array) -> Array:
    """Return this rank's largest jump |u_p − u_q| between each two phases, or −∞ where they do not meet."""
    fits = PhasewiseFit(operator, u)
    count = len(operator.fractions)
    labels = operator.slabs.extend(operator.voxels.phases()[None], fits.reach).ravel()
    faces = [fits.own[labels[fits.own] != labels[fits.own + stride]] for stride in fits.layout.strides]
    axes = np.repeat(np.arange(len(faces)), list(map(len, faces)))
    ends = np.concatenate(faces) + np.outer([0, 1], fits.layout.strides[axes])
    traces = np.zeros((*ends.shape, 1 + len(faces), len(u)))
    filled = np.zeros(ends.shape)
    for phase in operator.medium.solid:
        fraction = fits.fraction(phase)
        inside = labels[ends] == phase
        traces[inside] = fits.fit(fraction, ends[inside])
        filled[inside] = np.broadcast_to(fraction[ends].sum(axis=0), ends.shape)[inside]
    # The interface crosses the line between two centres where each phase has had its share of the two voxels.
    crossing = 0.5 + (filled[0] - filled[1]) / 2
    slopes = traces[:, np.arange(len(axes)), 1 + axes]
    values = traces[:, :, 0] + (crossing - [[0], [1]])[:, :, None] * slopes
    jumps = np.full((count, count), -np.inf)
    solid = np.isin(labels[ends], operator.medium.solid).all(axis=0)
    np.maximum.at(jumps, tuple(labels[ends[:, solid]]), np.linalg.norm(values[0] - values[1], axis=1)[solid])
    return jumps


@compiled
def _inner_slopes(u: Array, fraction: Array, places: Array, strides: Array) -> tuple[Array, Array]:
    """Sum the central differences at voxels that the phase surrounds, and list its other voxels."""
    sums = np.zeros((len(u), len(strides)))
    rim = np.empty(len(places), np.int64)
    used = 0
    for x in places:
        if fraction[x] > 0:
            least = fraction[x]
            for stride in strides:
                least = min(least, fraction[x - stride], fraction[x + stride])
            if least < 1:
                rim[used] = x
                used += 1
                continue
            for i in range(len(u)):
                for j in range(len(strides)):
                    sums[i, j] += (u[i, x + strides[j]] - u[i, x - strides[j]]) / 2
    return sums, rim[:used].copy()


@compiled
def _fit(u: Array, purity: Array, places: Array, window: Array, basis: Array, nearness: Array) -> Array:
    """Solve the weighted least squares problem at each place, by elimination on its normal equations."""
    size = basis.shape[1]
    out = np.empty((len(places), size, len(u)))
    system = np.empty((size, size + len(u)))
    for p, x in enumerate(places):
        system[:] = 0.0
        for k in range(len(window)):
            weight = nearness[k] * purity[x + window[k]]
            if weight > 0:
                for i in range(size):
                    for j in range(size):
                        system[i, j] += weight * basis[k, i] * basis[k, j]
                    for j in range(len(u)):
                        system[i, size + j] += weight * basis[k, i] * u[j, x + window[k]]
        for i in range(1, size):
            system[i, i] += 1e-9 * system[0, 0]  # a phase one voxel thick has no slope across it
        for i in range(size):
            for other in range(size):
                if other != i:
                    ratio = system[other, i] / system[i, i]
                    for j in range(size + len(u)):
                        system[other, j] -= ratio * system[i, j]
        for i in range(size):
            for j in range(len(u)):
                out[p, i, j] = system[i, size + j] / system[i, i]
    return out
