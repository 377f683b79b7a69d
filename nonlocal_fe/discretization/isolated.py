"""Inclusions alone in an unbounded matrix: the grid around them, and the problem that each method makes of them."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.fft import next_fast_len

from .. import progress
from .._arrays import Array
from ..errors import InputError
from ..linalg import Comm
from ..materials import Material, Medium, Void
from ..microstructure import Grid, Shape, UnitCell
from ..microstructure.base import Cell
from ..microstructure.voxels import Voxels, needs_staircase
from .fields import Fields
from .waves import Axes

log = logging.getLogger(__name__)

# By dimension: voxels across a horizon and across a radius, while the window stays within the budget. They trade the
# perturbator's discretisation error, which docs/closures.md states, against a solve of some seconds on one core.
_PER_HORIZON = {1: 100, 2: 12, 3: 5}
_PER_RADIUS = {1: 100, 2: 20, 3: 8}
_BUDGET = {1: 2500, 2: 170**2, 3: 56**3}
_RIM = 3  # voxels of plain matrix around all that an inclusion changes


@dataclass(frozen=True, eq=False)
class Window:
    """Voxels around the inclusions, with the origin in their middle, which lies at `center` in the cell."""

    voxels: Voxels
    center: Array
    corners: bool
    """Whether displacements and forces belong to the corners of the voxels, and not to their centres."""

    @property
    def spacing(self) -> Array:
        return self.voxels.grid.spacing

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(count + self.corners for count in self.voxels.grid.shape)

    @property
    def axes(self) -> Axes:
        return [(np.arange(n) - (n - 1) / 2) * step for n, step in zip(self.shape, self.spacing, strict=True)]

    def share(self, values: Array) -> Array:
        """Return the volume average at the nodes of a number for each phase."""
        field = self.voxels.field(values)
        for axis in range(field.ndim if self.corners else 0):
            field = np.moveaxis(field, axis, 0)
            field = np.moveaxis(np.concatenate([field[:1], (field[1:] + field[:-1]) / 2, field[-1:]]), 0, axis)
        return field


def embed(cell: Cell) -> "Embedded":
    """Return a cell's inclusions, alone in their unbounded matrix."""
    return EmbeddedShapes(cell) if isinstance(cell, UnitCell) else Embedded(cell)


@dataclass(frozen=True, eq=False)
class Embedded:
    """A cell's inclusions, with the phase around them, the `host`, continued to infinity."""

    cell: Cell

    def __post_init__(self) -> None:
        self.cell.require_box("an inclusion in an unbounded matrix")
        self.cell.require_no_grains("an inclusion in an unbounded matrix")
        if self.host not in self.medium.solid:
            raise InputError("the phase around the inclusion is void; give the matrix a material")
        if not len(self._pieces[0]):
            raise InputError("the cell has no inclusion; add one")
        if self.host != self.cell.matrix_phase:
            progress.once(
                log.warning,
                f"the phase named matrix lies inside {self.medium.names[self.host]}, so it counts as an inclusion",
            )

    @property
    def medium(self) -> Medium:
        return self.cell.medium

    @cached_property
    def host(self) -> int:
        if (phase := self.cell.surrounding_phase) is None:
            raise InputError(
                "no one phase covers the faces and the corners of the cell; surround the inclusion with a box of matrix"
            )
        return phase

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        return self.cell.inclusion_boxes(self.host)

    @property
    def shapes(self) -> list[Shape]:
        """The analytic shapes, if the inclusions are given as such."""
        return []

    @property
    def canonical(self) -> Cell:
        """A cell that is the same for all that have these inclusions, as far as that can be told."""
        return self.cell

    @cached_property
    def center(self) -> Array:
        return (self._pieces[0].min(axis=0) + self._pieces[1].max(axis=0)) / 2

    @cached_property
    def half(self) -> Array:
        """The half-widths of the box around the inclusions."""
        return self._pieces[1].max(axis=0) - self.center

    @cached_property
    def volumes(self) -> Array:
        """The volume of each phase in the inclusions."""
        volumes = self.cell.fractions() * self.cell.periodicity.volume
        volumes[self.host] = 0.0
        return volumes

    @property
    def period(self) -> Array:
        return np.array(self.cell.period)

    @property
    def radius(self) -> float:
        """The least width that has to be resolved."""
        return self.cell.least_radius if self.shapes else float(self.half.min())

    @property
    def horizon(self) -> float:
        return max(self.medium.horizons, default=0.0)

    @property
    def reach(self) -> float:
        """How far into the matrix the inclusions change the forces, or the stress inside them feels it."""
        return self.horizon * (2 if self.medium.moment_count else 1)

    @property
    def sharpness(self) -> float:
        return self.cell.sharpness()

    @property
    def tolerance(self) -> float:
        """The relative residual of a solve."""
        rigidities = self.medium.rigidities / self.medium.rigidities[self.host]
        # In 3D the discretisation error is far above 10⁻⁴. Voxels that are nearly all pore converge last, and add
        # nothing. The error in energy is the residual times up to √contrast.
        rough = self.medium.dim == 3 or rigidities.min() < 1e-5
        usual = (1e-4 if rough else 1e-7) / min(self.medium.contrast, 1e4) ** 0.5
        # The load grows with the stiffest inclusion, while the response does not.
        return float(np.clip(1e-2 / rigidities.max(), 1e-14, usual))

    def hosted(self, material: Material) -> Medium:
        """Return the medium with another host."""
        return replace(self.medium, phases={**self.medium.phases, self.medium.names[self.host]: material})

    @cached_property
    def plain(self) -> Medium:
        """The medium in which every phase is the host."""
        return replace(self.medium, phases=dict.fromkeys(self.medium.names, self.medium.materials[self.host]))

    @property
    def pores(self) -> Array:
        return np.array([isinstance(material, Void) for material in self.medium.materials])

    def usual_spacing(self, margin: float = 0.0) -> float:
        """Return a size of voxels that resolves the shapes and the horizons, as far as the budget allows."""
        dim = self.medium.dim
        horizon = min(self.medium.horizons, default=math.inf)
        wanted = min(self.radius / _PER_RADIUS[dim] / (1 if self.horizon else 2), horizon / _PER_HORIZON[dim])
        least = (np.prod(2 * (self.half + self.reach + margin)) / _BUDGET[dim]) ** (1 / dim)
        return float(min(max(wanted / self.sharpness, least), horizon / 3))

    def overlaps(self, separation: Array) -> bool:
        """Say whether the inclusions meet a copy at some separation. Without analytic shapes, their boxes count."""
        return bool((np.abs(separation) < 2 * self.half * (1 - 1e-9)).all())

    def window(self, spacing: float, half: Array) -> Window:
        """Return voxels of at most this size, which reach past these half-widths."""
        size = self.period
        corner = self.cell.periodicity.origin
        own = np.array(self.cell.voxel_counts or 1)
        whole = (own * np.ceil(size / own / spacing - 1e-9)).astype(int)
        steps = size / whole
        grid = _window_grid(half, steps)
        voxels = self.cell.voxels(Grid(tuple(whole.tolist()), tuple(size.tolist()), range(whole[0])))
        middle = np.rint((self.center - corner) / steps).astype(int)
        picks = [
            np.clip(np.arange(count) - count // 2 + centre + 1, 0, last + 1)
            for count, centre, last in zip(grid.shape, middle, whole, strict=True)
        ]
        index = np.pad(voxels.index, 1, constant_values=self.host)[np.ix_(*picks)]
        return Window(replace(voxels, grid=grid, index=index), corner + middle * steps, not self.horizon)


@dataclass(frozen=True, eq=False)
class EmbeddedShapes(Embedded):
    """Analytic inclusions, which do not wrap around their cell, and can be put into any box."""

    cell: UnitCell

    @property
    def shapes(self) -> list[Shape]:
        return self.cell.shapes

    @property
    def canonical(self) -> UnitCell:
        return self.boxed(4 * self.half)

    def boxed(self, size: Array) -> UnitCell:
        """Return the shapes in the middle of another box."""
        shapes = [shape.moved(size / 2 - self.center) for shape in self.shapes]
        return replace(self.cell, size=size.tolist(), inclusions=shapes)

    def overlaps(self, separation: Array) -> bool:
        if not super().overlaps(separation):
            return False
        box = self.boxed(12 * self.half)
        try:
            both = replace(box, inclusions=[*box.shapes, *(shape.moved(separation) for shape in box.shapes)])
        except InputError:
            return True
        return len(both.bodies) < 2 * len(box.bodies) or both.parents.count(-1) < 2 * box.parents.count(-1)

    def window(self, spacing: float, half: Array) -> Window:
        grid = _window_grid(half, np.full(self.cell.dim, spacing))
        voxels = self.boxed(np.array(grid.size)).voxels(grid)
        if needs_staircase(self.medium, voxels):
            voxels = voxels.staircase()
        return Window(voxels, self.center, not self.horizon)


def _window_grid(half: Array, steps: Array) -> Grid:
    """Return a grid that transforms fast, and has a rim of voxels past some half-widths."""
    counts = np.array([2 * next_fast_len(math.ceil(n) + _RIM, real=True) for n in half / steps])
    return Grid(tuple(counts.tolist()), tuple((counts * steps).tolist()), range(counts[0]))


class IsolatedProblem(Protocol):
    """K u = K₀ ū in all space, where K₀ is the host's operator, and K = K₀ + K₁ that with the inclusions.

    Displacements u and forces τ are the method's own vectors, whole on every rank. `free` is each phase's stress-free
    strain (p, n, d), counted from the host's.
    """

    method: str
    embedded: Embedded
    window: Window
    comm: Comm
    """The ranks that solve together."""
    unknowns: int
    iterations: list[int]
    regular: bool
    """Whether the vectors are flattened fields on the window, so that its symmetries carry over."""

    def lift(self, field: Array, affine: bool = False) -> Array:
        """Return an effective field (n, ...) on the window as a vector. No force of it acts in a pore."""

    def solve(self, effective: Array, free: Array, forces: Array | float = 0.0) -> Array:
        """Return u, with further `forces` that add to K₁ u."""

    def force(self, u: Array, free: Array) -> Array:
        """Return τ = K₁ u: the derivative of the energy that the inclusions add."""

    def excess(self, u: Array, free: Array) -> Array:
        """Return what the nonlinear laws add to `force`."""

    def lower(self, forces: Array) -> Array:
        """Return forces as point forces (n, ...) on the window, with the same work on smooth fields."""

    def sample(self, u: Array) -> Array:
        """Return displacements (n, ...) on the window."""

    def outer_gradient(self, u: Array) -> Array:
        """Return the integral (n, d) of u ⊗ normal on the host's side of the inclusions' surface."""

    def fields(self, u: Array, free: Array, plain: bool = False) -> Fields:
        """Return the fields of some cases of u, with the origin in the middle. `plain` takes the host's law for all."""

    def deformed(self, u: Array, free: Array) -> Fields:
        """Return the fields of one u under the nonlinear laws."""

    def rehosted(self, host: Material) -> "IsolatedProblem":
        """Return the problem in another host, with the same vectors."""

    def coarser(self) -> "IsolatedProblem | None":
        """Return the problem at twice the spacing, if its error is then twice as large and worth extrapolating."""

    def close(self) -> None:
        """Free the solvers. This is collective."""
