"""The transfer function of a periodic medium, from Bloch waves in one cell.

A wave is k = q + γ, with γ on the reciprocal lattice and q in its first zone. The response splits into the acoustic
solutions w(q), which have a unit mean under the uniform forces Z(q), and the constrained solution z(k), whose mean is
held at zero. With μ_k for the cell's mean of e^(−ikx) times a state, and μ_k^u for its rows of displacement,

    Θ̂(k) = μ_k(z) + μ_k(w) Z(q)⁻¹ μ_k^u(w)ᴴ.

Only Z⁻¹ is singular. Every other factor is smooth over a zone, so a few q are solved and the others interpolated.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization.interpolation import along_axes, spline_weights
from ..discretization.unbounded import BlochWave
from ..discretization.waves import Axes, grid_norms, grid_points
from ..errors import InputError
from ..gie.interaction import green_symbol
from ..gie.wave_space import adjoint
from ..lattice.symbol import Symbol
from ..linalg import Comm, allreduce
from .transfer import LocalModel, superposed, without_slope

# By dimension, the q along an axis at which w is solved; and those of z, in the zones near γ = 0 and in the others,
# where it varies less. The solves grow as their d-th power. With these, the tests find the mean over all
# translations to 0.1% in 1D and to 1.5% in 2D, and in 3D the local solution under a wide load to 0.4%.
_ACOUSTIC_NODES = {1: 9, 2: 7, 3: 5}
_NEAR_NODES = {1: 8, 2: 4, 3: 2}
_FAR_NODES = {1: 4, 2: 2, 3: 2}
_NEAR_RINGS = {1: 2, 2: 1, 3: 1}
_FADED = 0.85  # of the limit: a load's waves are faded to 9% there, and zones that begin beyond it are not solved
_MOST_SOLVES = 30_000  # a load that needs more is refused; this changes no result


def _chebyshev_nodes(count: int) -> Array:
    """Return Chebyshev's nodes in (−1, 1). If zero is among them, its neighbours move in, for the long waves' sake."""
    nodes = np.sin(np.pi * (np.arange(count) - (count - 1) / 2) / count)
    if count % 2:
        nodes[np.abs(np.arange(count) - count // 2) == 1] *= 0.45 if count < 7 else 0.65
    return nodes


class BlochTransfer:
    """The `Transfer` of a periodic medium. Building one is collective.

    Parameters
    ----------
    cell_at
        Gives the cell's problem at a wave vector q.
    period : (d,)
        The cell's.
    matrix
        Its matrix, whose response scales z before that is interpolated.
    fraction
        The inclusions' part of the cell.
    limit
        The highest wave number.
    comm
        The ranks that share the q.
    """

    def __init__(
        self,
        cell_at: Callable[[Array], BlochWave],
        period: Array,
        matrix: Symbol,
        fraction: float,
        limit: float,
        comm: Comm,
    ) -> None:
        self.field = field = matrix.field
        self.period = period
        self.limit = limit
        self.decay = 1.5 * period.max() + 4 * matrix.horizon
        self.iterations: list[int] = []
        self._cell_at = cell_at
        self._matrix = matrix
        self._local_matrix = LocalModel(field.moduli_tensor(matrix.moduli)[None], field)
        self._comm = comm
        self._reciprocal = 2 * np.pi / period
        self._part_scales = np.array([1.0, 1 / fraction] if fraction else [1.0])
        outermost = [math.ceil(limit / step - 0.5) for step in self._reciprocal]
        self._zones = [np.arange(-count, count + 1) for count in outermost]

        dim = field.dim
        more = 2 * int(1.5 * matrix.horizon / period.min())  # bonds carry phases over their whole length
        zones = grid_points(self._zones)
        wanted = np.linalg.norm(np.maximum(np.abs(zones) - 0.5, 0) * self._reciprocal, axis=-1) < _FADED * limit
        rings = np.abs(zones).max(axis=-1)
        near = wanted & (rings > 0) & (rings <= _NEAR_RINGS[dim])
        far = wanted & (rings > _NEAR_RINGS[dim])
        solves = field.components * far.sum() * (_FAR_NODES[dim] + more) ** dim / 2
        if solves > _MOST_SOLVES:
            raise InputError(
                f"the load is so narrow against the cell that it takes {solves:.2g} solves; widen it, "
                "or use route = 'direct'"
            )
        self._nodes = [
            _chebyshev_nodes(_ACOUSTIC_NODES[dim] + more) * min(step / 2, 1.2 * limit) for step in self._reciprocal
        ]
        self._forces, acoustic = self._solve_acoustic()
        constrained = np.zeros_like(acoustic)
        for group, count in ((near, _NEAR_NODES[dim]), (far, _FAR_NODES[dim])):
            if group.any():
                constrained += self._solve_constrained(group, count + more)
        if not wanted.all():  # the zones left out get the mean displacement of the outermost ones
            values = constrained[..., : field.components, :]
            edge = wanted & (rings == rings[wanted].max())
            values[..., ~wanted, :, :, :] = values[..., edge, :, :, :].mean(axis=dim, keepdims=True)
        self._acoustic = self._by_wave(acoustic)
        self._constrained = self._by_wave(constrained)

    def _by_wave(self, table: Array) -> Array:
        """Turn a table (nodes…, zones…, parts, rows, n) into one with a joint axis of zones and nodes for each k_i."""
        dim = self.field.dim
        order = [axis for i in range(dim) for axis in (dim + i, i)]
        shape = [len(zones) * len(nodes) for zones, nodes in zip(self._zones, self._nodes, strict=True)]
        return table.transpose(*order, *range(2 * dim, table.ndim)).reshape(*shape, *table.shape[-3:])

    def _own_waves(self, nodes: Axes, task: str) -> Iterator[tuple[tuple[int, ...], BlochWave]]:
        """Yield this rank's share of half the q, each with its index. The others are their mirror images."""
        indices = list(itertools.product(*(range(len(axis)) for axis in nodes)))
        half = indices[: (len(indices) + 1) // 2]
        for index in progress.track(half[self._comm.rank :: self._comm.size], task):
            wave = self._cell_at(grid_points(nodes)[index])
            yield index, wave
            self.iterations += wave.iterations
            wave.close()

    def _completed(self, table: Array, mirrored_axes: int) -> Array:
        """Sum the ranks' parts of a table, and fill in the mirror images, which reverse its first axes."""
        table = allreduce(self._comm, table)
        whole = table + np.flip(table, tuple(range(mirrored_axes))).conj()
        if table.shape[0] % 2:  # q = 0 is its own image
            whole[tuple(count // 2 for count in table.shape[: self.field.dim])] /= 2
        return whole

    def _empty_table(self, nodes: Axes) -> Array:
        components, dim = self.field.shape
        states = len(self._part_scales), components * (1 + dim), components
        return np.zeros((*map(len, nodes), *map(len, self._zones), *states), complex)

    def _means(self, wave: BlochWave, solutions: Array, zones: Axes) -> Array:
        """Return μ_k (zones…, parts, rows, n)."""
        means = wave.means(solutions, [zone * step for zone, step in zip(zones, self._reciprocal, strict=True)])
        return means[..., : len(self._part_scales), :, :] * self._part_scales[:, None, None]

    def _solve_acoustic(self) -> tuple[Array, Array]:
        """Return Z and μ_k(w) at the nodes."""
        components, dim = self.field.shape
        table = self._empty_table(self._nodes)
        forces = np.zeros((*map(len, self._nodes), components, components), complex)
        for index, wave in self._own_waves(self._nodes, "acoustic waves"):
            solutions, forces[index] = wave.acoustic()
            table[index] = self._means(wave, solutions, self._zones)
        table = self._completed(table, 2 * dim)
        # At q = 0, w is a translation. It has no stress and no other harmonic, to the last bit.
        translation = table[tuple(len(axis) // 2 for axis in self._nodes)]
        translation[..., components:, :] = 0.0
        translation[..., 0, :, :] = 0.0
        translation[tuple(len(zone) // 2 for zone in self._zones)][:, :components] = np.eye(components)
        return without_slope(self._nodes, self._completed(forces, dim)), table

    def _solve_constrained(self, group: Array, count: int) -> Array:
        """Return μ_k(z) in a `group` of zones, from `count` q along each axis, interpolated to the acoustic nodes.

        What is tabulated is smoother than z: u over the matrix's Ĝ, and |k| times σ less the local matrix's.
        """
        components, dim = self.field.shape
        nodes = [_chebyshev_nodes(count) * step / 2 for step in self._reciprocal]
        table = self._empty_table(nodes)
        zones = grid_points(self._zones)
        for index, wave in self._own_waves(nodes, "short waves"):
            states = table[index]
            for zone in map(tuple, np.argwhere(group)):
                states[zone] = self._means(
                    wave, wave.constrained(zones[zone] * self._reciprocal), list(zones[zone][:, None])
                )
            axes = [self._zones[i] * self._reciprocal[i] + nodes[i][index[i]] for i in range(dim)]
            stiffness = np.linalg.inv(green_symbol(self._matrix, axes))
            states[..., :components, :] = superposed(states[..., :components, :], stiffness)
            states[..., components:, :] -= self._local_matrix.at(axes)[..., components:, :]
            states[..., components:, :] *= (grid_norms(axes) * group)[..., None, None, None]
        weights = [spline_weights(known, fine) for known, fine in zip(nodes, self._nodes, strict=True)]
        return along_axes(weights, self._completed(table, 2 * dim))

    def at(self, axes: Axes) -> Array:
        components = self.field.components
        zone_numbers = []
        node_weights = []
        table_weights = []
        for axis, step, zones, nodes in zip(axes, self._reciprocal, self._zones, self._nodes, strict=True):
            numbers = np.clip(np.rint(axis / step), zones[0], zones[-1])
            weights = spline_weights(nodes, np.clip(axis - numbers * step, -step / 2, step / 2))
            zone_numbers.append(numbers)
            node_weights.append(weights)
            table_weights.append(((numbers[:, None] == zones)[:, :, None] * weights[:, None]).reshape(len(axis), -1))
        acoustic = along_axes(table_weights, self._acoustic)
        excitation = adjoint(acoustic[..., 0, :components, :])
        states = superposed(acoustic, np.linalg.solve(along_axes(node_weights, self._forces), excitation))
        if any(numbers.any() for numbers in zone_numbers):  # z vanishes in the first zone
            constrained = along_axes(table_weights, self._constrained)
            outside = (grid_norms(zone_numbers) > 0)[..., None, None]
            green = green_symbol(self._matrix, axes)
            states[..., :components, :] += superposed(constrained[..., :components, :], green * outside)
            states[..., components:, :] += constrained[..., components:, :] / grid_norms(axes)[..., None, None, None]
            states[..., components:, :] += self._local_matrix.at(axes)[..., components:, :] * outside[..., None]
        return states
