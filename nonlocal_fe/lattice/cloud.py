"""A box of a composite on voxels, in an unbounded host."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len

from .._arrays import Array
from ..discretization.interpolation import cubic_interpolation
from ..discretization.isolated import Window
from ..discretization.unbounded import UNSTABLE, CloudFields, balanced
from ..discretization.waves import grid_points
from ..linalg import comm_self, fixed_point, require_memory
from ..materials import Medium
from ..microstructure import Grid
from ..microstructure.voxels import Voxels
from .unbounded import Unbounded

_TOLERANCE = 2e-5  # far below the scatter of an average over clouds
_STEP = 0.03  # of the linear solves within a nonlinear one, which need only point the way


def _window(voxels: Voxels, half: Array, medium: Medium) -> Window:
    """Repeat or cut a cell's voxels to a box around its middle, and add a rim of the medium's last phase."""
    steps = voxels.grid.spacing
    phases = len(medium.phases)
    reach = max(medium.horizons, default=0.0)
    inner = 2 * np.ceil(half / steps - 1e-9).astype(int) + np.array(voxels.grid.shape) % 2
    rims = np.ceil(reach * (2 if medium.moment_count else 1) / steps).astype(int) + 2
    counts = inner + 2 * rims
    for axis in range(len(counts)):
        while next_fast_len(int(counts[axis]), real=True) != counts[axis]:
            counts[axis] += 2
    count = float(np.prod(counts, dtype=float))
    require_memory(comm_self(), 500 * len(steps) * count, f"a cloud of {count:.2g} voxels", "choose a larger spacing")
    picks = np.ix_(*((np.arange(n) + (own - n) // 2) % own for n, own in zip(inner, voxels.grid.shape, strict=True)))
    index = (voxels.index + (voxels.index >= phases - 1))[picks]
    index = np.pad(index, [(n, n) for n in (counts - inner) // 2], constant_values=phases - 1)
    mixtures = np.concatenate([np.eye(phases), np.pad(voxels.mixtures[phases - 1 :], [(0, 0), (0, 1)])])
    grid = Grid(tuple(counts.tolist()), tuple((counts * steps).tolist()), range(counts[0]))
    return Window(replace(voxels, grid=grid, index=index, mixtures=mixtures), 0 * steps, not reach)


class LatticeCloud(Unbounded):
    """A `Cloud`. The host is the medium's last phase, and the voxels know the others.

    `members` is one for each phase of the inclusions. A `twin` on the same grid lends its host's operators.
    """

    def __init__(self, voxels: Voxels, half: Array, medium: Medium, members: Array, twin: object = None) -> None:
        tolerance = _TOLERANCE / math.sqrt(min(medium.contrast, 1e4)) if medium.linear else _STEP
        super().__init__(medium, len(medium.phases) - 1, _window(voxels, half, medium), tolerance)
        self.members = members
        if isinstance(twin, LatticeCloud) and twin.slabs.grid == self.slabs.grid:
            self.green = twin.green
            self._symbol = twin._symbol

    def _pair(self, load: Array) -> Array:
        """Return the linear solution u, followed by K₀ u over the solver's scale."""
        pair, iterations = self._solver.solve(np.concatenate([load, 0 * load]))
        self.iterations.append(iterations)
        return pair

    def _deformed(self, load: Array) -> Array:
        count = self.unknowns
        scale = self._solver.operator.scale
        free = 0 * self.medium.expansions

        def step(pair: Array) -> Array:
            u = pair[:count]
            return pair + self._pair(load - scale * pair[count:] - self.force(u) - self.excess(u, free))

        return fixed_point(step, self._pair(load), 10 * _TOLERANCE, UNSTABLE)[:count]

    def solve(self, density: Callable[[Array], Array], reach: float, centre: Array) -> CloudFields:
        dim = self.medium.dim
        points = grid_points(self.window.axes).reshape(-1, self.medium.dim) - centre
        near = np.flatnonzero(np.linalg.norm(points, axis=1) <= reach)
        load = np.zeros((len(points), self.shape[0]))
        forces = self.volume * density(points[near])
        load[near] = balanced(forces, points[near], np.linalg.norm(forces, axis=1), self.medium.field)
        if self.medium.linear:
            states = self.operator.states(self._spectrum(self._pair(load.T.ravel())[: self.unknowns]), self.members)
        else:
            spectrum = self._spectrum(self._deformed(load.T.ravel()))
            free = 0 * self.medium.expansions
            states = self.operator.weighted(*self._nonlinear.stressed(free, spectrum, {}), self.members)
        grid = self.slabs.grid
        rows = states.shape[1]
        axes = [(np.arange(n) - (n - 1) / 2) * step for n, step in zip(grid.shape, grid.spacing, strict=True)]
        table = np.vstack([states.reshape(2 * rows, -1), self.window.voxels.field(self.members).ravel()]).T.copy()

        def at(places: Array) -> tuple[Array, Array, Array]:
            values = cubic_interpolation(axes, places) @ table
            return values[:, :rows], values[:, rows:-1], values[:, -1]

        return CloudFields(grid_points(axes).reshape(-1, dim), np.full(grid.count, self.volume), table[:, :rows], at)
