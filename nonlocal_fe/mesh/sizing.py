"""How fine the mesh of an analytic cell has to be."""

from dataclasses import dataclass, replace
from typing import Self

from ..errors import require_positive
from ..microstructure import Layer, UnitCell

# These constants are tuned and not derived. What holds them is that default meshes must meet the tolerances of
# `make verify`, and `benchmarks/convergence.py` shows the errors that they give.

# By dimension: elements across the cell, across an inclusion's radius, and across a horizon at an interface.
_PER_CELL = {1: 200, 2: 36, 3: 8}
_PER_RADIUS = {1: 100, 2: 10, 3: 4.0}
_PER_HORIZON = {1: 100, 2: 5, 3: 2.2}
# The stress is steepest right at an interface. In 2D a thin band of finer elements there is affordable.
_PER_HORIZON_FOR_STRESS = {1: 0, 2: 10, 3: 0}
# The size of the elements at an interface, as a part of that far from it.
_INTERFACE = {1: 0.5, 2: 0.6, 3: 0.7}
# Work grows steeply as a small horizon is resolved, while its effect fades: beyond this many elements, stop.
_BUDGET = {1: 20_000, 2: 60_000, 3: 120_000}
# Simplices in a cube whose side is their size. It is 4/√3 for equilateral triangles, and a rough count for tetrahedra.
_CELLS_PER_VOLUME = {1: 1.0, 2: 2.3, 3: 5.0}


@dataclass(frozen=True)
class Sizing:
    """Element sizes: `fine[i]` within `band` of the surface of shape i, growing at `slope` up to `coarse`."""

    fine: tuple[float, ...]
    coarse: float
    band: float
    slope: float = 0.25

    def scaled(self, factor: float) -> Self:
        """Return the sizes of a mesh that is coarser by a factor everywhere."""
        fine = tuple(factor * size for size in self.fine)
        return replace(self, fine=fine, coarse=factor * self.coarse, slope=factor * self.slope)

    def elements(self, cell: UnitCell) -> float:
        """Estimate the number of elements."""
        dim = cell.dim
        volume = cell.periodicity.volume
        count = volume / self.coarse**dim
        for shape, fine in zip(cell.shapes, self.fine, strict=True):
            area = (dim - len(shape.unbounded)) * shape.volume(cell.size) / shape.inradius
            depth = self.band + fine / self.slope / max(dim - 1, 0.5)
            count += min(2 * area * depth, volume) * (fine**-dim - self.coarse**-dim)
        return _CELLS_PER_VOLUME[dim] * min(count, volume / min(self.fine, default=self.coarse) ** dim)


def sizing(cell: UnitCell, spacing: float | None = None) -> Sizing:
    """Return sizes that resolve the shapes and the horizons, or else a given `spacing` that is finer at interfaces.

    Parameters
    ----------
    cell
        The shapes and their phases.
    spacing
        The size of the elements away from interfaces.
    """
    dim = cell.dim
    horizons = cell.medium.horizons
    band = min(max(horizons, default=0.0), max(cell.size))
    if spacing is not None:
        require_positive("spacing", spacing)
        fine = tuple(min(_INTERFACE[dim] * spacing, shape.inradius / 1.5) for shape in cell.shapes)
        return Sizing(fine, spacing, min(band / 2, 3 * spacing))

    coarse = cell.periodicity.volume ** (1 / dim) / _PER_CELL[dim]
    geometric = [
        min(
            _INTERFACE[dim] * coarse, shape.inradius / (2 if isinstance(shape, Layer) and dim > 1 else _PER_RADIUS[dim])
        )
        for shape in cell.shapes
    ]
    if not horizons:
        return Sizing(tuple(geometric), coarse, 0.0)
    sharpness = cell.sharpness()
    wanted = min(horizons) / max(_PER_HORIZON[dim] * sharpness, _PER_HORIZON_FOR_STRESS[dim])
    # The fine band widens from a part of a horizon to just over a whole one as the inclusions stiffen.
    band *= min(0.5 * sharpness**2 - 0.4 * (dim == 2) / sharpness**4, 1.1)
    while True:
        fine = tuple(min(size, wanted) for size in geometric)
        sizes = Sizing(fine, coarse, band)
        if wanted >= max(geometric, default=0) or sizes.elements(cell) <= _BUDGET[dim]:
            return sizes
        wanted *= 1.1
