"""Find the cell that holds a point.

A grid of bins lists the cells that meet each bin. A search walks from a nearby cell towards the point, and reads the
bin's list only when a pore or the boundary blocks the way.
"""

import numpy as np

from .._arrays import Array, compiled
from .mesh import Mesh

_SLACK = 1e-9  # in barycentric coordinates, so that rounding leaves no point on a facet outside both its cells
_LONGEST_WALK = 200  # only a guard against a walk in circles, after which the bin's list is read
_BINS_PER_CELL = {1: 4.0, 2: 4.0, 3: 2.0}  # a choice that affects only speed and memory
Vector = tuple[float, ...]


class Locator:
    """Locates the points x + ξ for all pairs of some points x and offsets ξ, wrapped into the box if periodic.

    Parameters
    ----------
    mesh
        The cells to search.
    periodic
        Whether a point outside the box stands for its image inside.
    """

    def __init__(self, mesh: Mesh, periodic: bool) -> None:
        self.mesh = mesh
        points = mesh.points - mesh.box[0]
        slopes = mesh.gradients
        intercepts = np.eye(mesh.dim + 1)[0] - np.einsum("cka,ca->ck", slopes, points[mesh.cells[:, 0]])
        self._maps = np.concatenate([slopes, intercepts[:, :, None]], axis=2)
        bins = len(mesh.cells) * _BINS_PER_CELL[mesh.dim]
        counts = np.maximum(np.rint(mesh.size * (bins / mesh.size.prod()) ** (1 / mesh.dim)), 1).astype(np.int64)
        self._grid = tuple(counts.tolist()), tuple((counts / mesh.size).tolist())
        self._periods = tuple(mesh.size.tolist()), tuple((periodic / mesh.size).tolist())
        self._bins = _fill_bins(points, mesh.cells, self._maps, *self._grid)

    def cells(self, points: Array, offsets: Array) -> Array:
        """Return the cells (p, o) of points (p, d) plus offsets (o, d), with -1 in pores and outside the mesh."""
        found = np.empty((len(points), len(offsets)), np.int32)
        search = self._maps, self.mesh.neighbours, *self._bins, *self._grid, *self._periods
        _search(points - self.mesh.box[0], offsets, found, *search)
        return found

    def barycentric(self, cells: Array, points: Array, offsets: Array) -> Array:
        """Return the coordinates within the cells found, shaped (points, offsets, d + 1), and zeros where none was."""
        coordinates = np.empty((*cells.shape, self.mesh.dim + 1))
        _barycentric(points - self.mesh.box[0], offsets, cells, coordinates, self._maps, *self._periods)
        return coordinates


@compiled
def _coordinate(maps: Array, cell: int, vertex: int, x: Array, axes: Vector) -> float:
    value = maps[cell, vertex, len(axes)]
    for a in range(len(axes)):
        value += maps[cell, vertex, a] * x[a]
    return value


@compiled
def _farthest_facet(maps: Array, cell: int, x: Array, axes: Vector) -> tuple[int, float]:
    """Return the vertex with the least barycentric coordinate, and that coordinate."""
    vertex = 0
    least = _coordinate(maps, cell, 0, x, axes)
    for k in range(1, len(axes) + 1):
        value = _coordinate(maps, cell, k, x, axes)
        vertex = k if value < least else vertex
        least = min(value, least)
    return vertex, least


@compiled
def _fill_bins(
    points: Array, cells: Array, maps: Array, counts: tuple[int, ...], density: Vector
) -> tuple[Array, Array, Array, Array]:
    """Return each bin's most central cell, and its chain of cells as (head, link, member)."""
    dim = len(counts)
    bins = 1
    for count in counts:
        bins *= count
    central = np.full(bins, -1, np.int32)
    depth = np.full(bins, -np.inf)
    head = np.full(bins, -1, np.int32)
    link = np.empty(8 * len(cells), np.int32)
    member = np.empty(8 * len(cells), np.int32)
    used = 0
    first = np.empty(dim, np.int64)
    spans = np.empty(dim, np.int64)
    center = np.empty(dim)
    spread = np.empty(dim + 1)
    for cell in range(len(cells)):
        covered = 1
        spread[:] = _SLACK
        for a in range(dim):
            low = np.inf
            high = -np.inf
            for k in range(dim + 1):
                low = min(low, points[cells[cell, k], a])
                high = max(high, points[cells[cell, k], a])
                spread[k] += 0.5 * abs(maps[cell, k, a]) / density[a]
            first[a] = min(max(int(low * density[a] - 1e-6), 0), counts[a] - 1)
            spans[a] = min(int(high * density[a] + 1e-6), counts[a] - 1) - first[a] + 1
            covered *= spans[a]
        if used + covered > len(link):
            spare = np.empty(len(link) + covered, np.int32)
            link = np.concatenate((link, spare))
            member = np.concatenate((member, spare))
        for step in range(covered):
            here = 0
            for a in range(dim):
                step, index = divmod(step, spans[a])
                center[a] = (first[a] + index + 0.5) / density[a]
                here = here * counts[a] + first[a] + index
            least = np.inf
            meets = True
            for k in range(dim + 1):
                value = _coordinate(maps, cell, k, center, density)
                least = min(least, value)
                meets = meets and value + spread[k] >= 0
            if meets:
                link[used] = head[here]
                member[used] = cell
                head[here] = used
                used += 1
                if least > depth[here]:
                    central[here] = cell
                    depth[here] = least
    return central, head, link[:used], member[:used]


@compiled
def _wrapped(x: float, period: float, frequency: float) -> float:
    return x - period * np.floor(x * frequency)


@compiled
def _search(
    points: Array,
    offsets: Array,
    found: Array,
    maps: Array,
    neighbours: Array,
    central: Array,
    head: Array,
    link: Array,
    member: Array,
    counts: tuple[int, ...],
    density: Vector,
    periods: Vector,
    frequencies: Vector,
) -> None:
    """Fill `found`. Each walk starts from the last cell found if the bin is the same, or else from the bin's own."""
    x = np.empty(len(counts))
    for p in range(len(points)):
        last = -1
        for o in range(len(offsets)):
            here = 0
            for a in range(len(counts)):
                x[a] = _wrapped(points[p, a] + offsets[o, a], periods[a], frequencies[a])
                here = here * counts[a] + min(max(int(x[a] * density[a]), 0), counts[a] - 1)
            cell = found[p, o - 1] if here == last and found[p, o - 1] >= 0 else central[here]
            last = here
            least = -1.0
            steps = 0
            while cell >= 0 and steps < _LONGEST_WALK:
                vertex, least = _farthest_facet(maps, cell, x, density)
                if least >= -_SLACK:
                    break
                cell = neighbours[cell, vertex]
                steps = steps + 1
            if least < -_SLACK:
                entry = head[here]
                while entry >= 0 and _farthest_facet(maps, member[entry], x, density)[1] < -_SLACK:
                    entry = link[entry]
                cell = member[entry] if entry >= 0 else -1
            found[p, o] = cell


@compiled
def _barycentric(
    points: Array, offsets: Array, cells: Array, out: Array, maps: Array, periods: Vector, frequencies: Vector
) -> None:
    x = np.empty(len(periods))
    for p in range(len(points)):
        for o in range(len(offsets)):
            for a in range(len(periods)):
                x[a] = _wrapped(points[p, a] + offsets[o, a], periods[a], frequencies[a])
            for k in range(len(periods) + 1):
                out[p, o, k] = _coordinate(maps, cells[p, o], k, x, periods) if cells[p, o] >= 0 else 0.0
