"""The quadrature of the double integral: points in each element, and a ball of bonds around each point."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .. import progress
from .._arrays import Array, Extent, extent
from ..materials import Kernel
from ..mesh import Mesh
from ..mesh.boundary import Boundary
from . import element, kernels
from .ball import BallRule, ball_rule
from .space import FunctionSpace, split_evenly

_BONDS_PER_CHUNK = 24_000  # their ends and tables then fit in a second-level cache
_LEAST_KEPT = 0.1  # a line across a corner has next to no bonds to make up for the others
_MOST_LEVELS = {1: 64, 2: 8, 3: 4}  # parts of an edge: each allows 64 small simplices in an element


@dataclass(frozen=True)
class Chunk:
    """The bonds of a run of elements with one phase and one rule. Arrays of bonds are shaped (points, bonds, ...)."""

    phase: int
    cells: Array
    near: Array
    """The barycentric coordinates of the points, the same in each cell."""
    ball: BallRule
    volumes: Array
    """The weight of each point."""
    points: Array
    far_cells: Array
    """The element in which each bond ends, or -1."""
    boost: Array | None
    """The surface correction's factor on each bond, if any is not one."""


@dataclass(frozen=True)
class Ends:
    """A chunk with what the kernels need of its bonds' two ends."""

    chunk: Chunk
    far_phases: Array
    """The phase at the far end. The number after the last phase stands for no element."""
    far: Array
    """The barycentric coordinates of the far end."""
    arguments: tuple[Array, Array, Array, Array, Array, Array, Extent]
    """The leading arguments of every kernel."""

    def presence(self, solid: list[int]) -> Array:
        """Return how much each bond counts: not at all unless it ends in one of the `solid` phases."""
        return np.isin(self.far_phases, solid) * (1.0 if self.chunk.boost is None else self.chunk.boost)

    def at_points(self, of_cells: Array) -> Array:
        """Return values for each cell of the mesh (cells, ...) at each of the chunk's points."""
        return np.repeat(of_cells[self.chunk.cells], len(self.chunk.near), axis=0)

    def weighted(self, factors: Array) -> "Ends":
        """Return the same bonds, of which the kernels count each point's by a factor (points,)."""
        cells, volumes, *rest = self.arguments
        arguments: Any = (cells, volumes * factors, *rest)
        return replace(self, arguments=arguments)

    @property
    def own_rows(self) -> Array:
        """The `rows` of a table that has one for each point."""
        return np.repeat(np.arange(len(self.far), dtype=np.int32), self.far.shape[1]).reshape(self.far_phases.shape)

    def entries(self, table: Array) -> tuple[Array, Array]:
        """Return a kernel's `rows` and `table`, given the table by far phase (phases + 1, bonds, m)."""
        if self.chunk.boost is None:
            return self.far_phases, table
        return self.own_rows, table[self.far_phases, np.arange(table.shape[1])] * self.chunk.boost[:, :, None]


class Bonds:
    """This rank's share of all bonds. Only the element of each far end is stored: four bytes a bond.

    Only `active` elements have bonds of their own. If `corrected`, bonds near a surface make up for the missing.
    Interfaces lie between unlike `constituents`, by default between unlike phases.
    """

    def __init__(
        self,
        space: FunctionSpace,
        phases: Array,
        kernels: Mapping[int, Kernel],
        quadrature: float,
        active: Array,
        corrected: bool,
        constituents: Array | None = None,
    ) -> None:
        self.space = space
        self.phases = phases
        self._corrected = corrected
        mesh = space.mesh
        comm = space.comm
        spacing = typical_size(mesh) / space.degree / quadrature
        balls = {
            kernel: ball_rule(kernel, mesh.dim, kernel.horizon / spacing, space.prismatic)
            for kernel in set(kernels.values())
        }
        self.balls = {phase: balls[kernel] for phase, kernel in kernels.items()}
        self.rough = self._rough(phases if constituents is None else constituents)
        """Whether each element touches an interface or a pore."""
        self.levels = self._levels(min(kernel.horizon for kernel in balls), quadrature)

        points = np.array([len(element.rule(mesh.dim, level + 1)) for level in range(self.levels.max())])
        per_point = np.array([len(self.balls[p].offsets) if p in kernels else 0 for p in range(phases.max() + 1)])
        self.costs = points[self.levels - 1] * per_point[phases] * active
        """The number of bonds of each element."""
        self.own = np.arange(*split_evenly(self.costs, comm.size)[comm.rank : comm.rank + 2])

    def _rough(self, constituents: Array) -> Array:
        mesh = self.space.mesh
        space = self.space
        sites = space.sites[mesh.cells]
        last = np.empty(space.sites.max() + 1, int)
        last[sites] = constituents[:, None]
        rough = np.zeros(len(last), bool)
        rough[sites[last[sites] != constituents[:, None]]] = True
        boundary = Boundary(mesh)
        facets = boundary.vertices
        if space.wraps and mesh.tiling:
            facets = facets[~boundary.touching]
        elif space.wraps:
            facets = facets[~(mesh.points[facets][:, :, None] == mesh.box).all(axis=1).any(axis=(1, 2))]
        rough[space.sites[facets]] = True
        return rough[sites].any(axis=1)

    def _levels(self, horizon: float, quadrature: float) -> Array:
        """Choose each element's rule. A rough one needs points in the layer that bonds cross."""
        mesh = self.space.mesh
        space = self.space
        wanted = np.minimum(self.rough * 2 * mesh.sizes / horizon, _MOST_LEVELS[mesh.dim])
        wanted = np.maximum(wanted, space.degree * (2 if mesh.dim == 1 else 1))
        return np.maximum(np.ceil(wanted * quadrature - 0.25), 1).astype(int)

    @cached_property
    def chunks(self) -> list[Chunk]:
        mesh = self.space.mesh
        runs = []
        own = self.own[self.costs[self.own] > 0]
        kinds = self.phases[own] * (self.levels.max() + 1) + self.levels[own]
        for kind in np.unique(kinds):
            cells = own[kinds == kind]
            runs += np.array_split(cells, min(len(cells), 1 + self.costs[cells].sum() // _BONDS_PER_CHUNK))
        chunks = []
        solid = np.append(np.isin(self.phases, list(self.balls)), False)
        for cells in progress.track(runs, "finding bonds"):
            phase = int(self.phases[cells[0]])
            near = element.rule(mesh.dim, int(self.levels[cells[0]]))
            points = (near @ mesh.points[mesh.cells[cells]]).reshape(-1, mesh.dim)
            volumes = np.repeat(mesh.volumes[cells] / len(near), len(near))
            far_cells = self.space.locator.cells(points, self.balls[phase].offsets)
            ball = self.balls[phase]
            boost = _boost(ball, solid.take(far_cells)) if self._corrected else None
            chunks.append(Chunk(phase, cells, near, ball, volumes, points, far_cells, boost))
        return chunks

    def ends(
        self, task: str, nowhere: int, balls: Mapping[int, BallRule] | None = None, folded: bool = False
    ) -> Iterator[Ends]:
        """Go through the chunks, with `nowhere` as the phase of a far end in no element.

        `balls` puts other bonds, by phase, around the same points. If `folded`, bonds that share an offset come once.
        """
        space = self.space
        phases = np.append(self.phases, nowhere).astype(np.int32)
        for chunk in progress.track(self.chunks, task):
            if balls is not None:
                ball = balls[chunk.phase]
                chunk = replace(chunk, ball=ball, far_cells=space.locator.cells(chunk.points, ball.offsets))
            far = space.locator.barycentric(chunk.far_cells, chunk.points, chunk.ball.offsets)
            if not folded:
                far = chunk.ball.unfolded(far)
                chunk = replace(chunk, far_cells=chunk.ball.unfolded(chunk.far_cells))
            shapes = element.shapes(chunk.near, space.degree), element.shapes(far, space.degree)
            nodes = space.cell_nodes, extent(space.cell_nodes.shape[1])
            yield Ends(
                chunk, phases.take(chunk.far_cells), far, (chunk.cells, chunk.volumes, chunk.far_cells, *shapes, *nodes)
            )

    @cached_property
    def _reach(self) -> tuple[Array, Any]:
        """This rank's elements, and a Boolean matrix of the nodes that the bonds of each touch."""
        space = self.space
        counts = [np.zeros(1, np.int32)]
        nodes = [np.empty(0, np.int32)]
        seen = np.full(len(space.mesh.cells), -1, np.int32), np.full(space.nodes, -1, np.int32)
        for chunk in self.chunks:
            found = kernels.reached(chunk.cells, chunk.far_cells.reshape(len(chunk.cells), -1), space.cell_nodes, *seen)
            counts.append(found[0])
            nodes.append(found[1])
        cells = np.concatenate([np.empty(0, int), *(chunk.cells for chunk in self.chunks)])
        indptr = np.cumsum(np.concatenate(counts))
        indices = np.concatenate(nodes)
        indptr = indptr.astype(np.int32) if len(indices) < 2**31 else indptr
        return cells, sparse.csr_array((np.ones(len(indices), bool), indices, indptr), (len(cells), space.nodes))

    def pattern(self, cell_rows: Array) -> Any:
        """Return a Boolean matrix that joins the rows of each element to the nodes that its bonds touch."""
        cells, reach = self._reach
        rows = cell_rows[cells]
        places = rows.ravel(), np.repeat(np.arange(len(cells), dtype=np.int32), cell_rows.shape[1])
        return sparse.csr_array((np.ones(rows.size, bool), places), (cell_rows.max() + 1, len(cells))) @ reach


def _boost(ball: BallRule, present: Array) -> Array | None:
    """Return factors that give each line through a point the ∫ w |ξ|² dξ that it has in the bulk.

    The point then has the bulk's energy under every uniform strain. One factor for all its bonds would overshoot,
    since those along the surface are all there.
    """
    if present.all():
        return None
    rays = len(ball.directions)
    moments = ball.weights[: len(ball.radii)] * ball.radii**2
    kept = present.reshape(len(present), rays, -1) @ moments / moments.sum()
    line = (kept + kept[:, (ball.directions @ ball.directions.T).argmin(axis=1)]) / 2
    return np.repeat(1 / np.maximum(line, _LEAST_KEPT), len(ball.radii), axis=1)


def typical_size(mesh: Mesh) -> float:
    """Return the median size of the elements."""
    return float(np.median(mesh.sizes))
