"""A cell as a gmsh model whose opposite faces are meshed alike. Lengths are in units of the cell's longest side."""

import itertools
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..microstructure import Ball, Cylinder, Ellipsoid, Layer, Shape, UnitCell
from ..microstructure.periodicity import Periodicity

# Both are choices, well above the tolerance of gmsh's geometry kernel, 1e-7.
_SLACK = 1e-3  # between the centres, and the areas, of two pieces of opposite faces that are images of each other
_CLEARANCE = 2e-3  # between a shape's tip and a face, in radii of the shape


def window(cell: UnitCell) -> Array:
    """Return where to cut the periodic medium: at the origin, or a hair from it if a shape would graze a face."""
    origin = np.zeros(cell.dim)
    lattice = cell.periodicity
    for axis, period in enumerate(cell.size if cell.dim > 1 else ()):
        shapes = [shape for shape in cell.shapes if axis not in shape.unbounded and not isinstance(shape, Layer)]
        if shapes:
            centers = lattice.oblique(np.array([shape.center for shape in shapes]))[:, [axis]]
            tips = centers + np.outer([shape.reach(lattice)[axis] for shape in shapes], [-1, 1])
            radii = np.array([[shape.inradius] for shape in shapes])
            cuts = _CLEARANCE * radii.min() * 1.1 * np.arange(200)
            gaps = np.abs((tips - cuts[:, None, None] + period / 2) % period - period / 2) / radii
            clearance = gaps.min(axis=(1, 2))
            origin[axis] = cuts[np.argmax(clearance >= min(_CLEARANCE, clearance.max()))]
    return lattice.cartesian(origin)


def build(gmsh: Any, cell: UnitCell, origin: Array) -> dict[int, int]:
    """Cut the box by every shape. Return for each piece the innermost shape that it lies in, or -1 for the matrix.

    Parameters
    ----------
    gmsh
        The module, with an empty model.
    cell
        The shapes.
    origin : (d,)
        The corner of the box, from `window`.
    """
    occ = gmsh.model.occ
    dim = cell.dim
    unit = max(cell.size)
    size = np.array(cell.size) / unit
    lattice = Periodicity(cell.periodicity.vectors / unit, np.zeros(dim))
    box = (dim, _box(occ, np.zeros(dim), size) if cell.is_box else _oblique_box(occ, lattice.vectors))
    solids = []
    owners = []
    for number, shape in enumerate(cell.shapes):
        for center in cell.images(shape, origin):
            solids.append((dim, _body(occ, shape, (center - origin) / unit, size, unit)))
            owners.append(number)
    pieces, children = occ.fragment([box], solids) if solids else ([box], [[box]])
    regions = {tag: -1 for _, tag in children[0]}
    ranks = {number: rank for rank, number in enumerate(itertools.chain.from_iterable(cell.bodies))}
    for number, parts in sorted(zip(owners, children[1:], strict=True), key=lambda pair: ranks[pair[0]]):
        regions.update({tag: number for _, tag in parts if tag in regions})
    occ.remove([piece for piece in pieces if piece[1] not in regions], recursive=True)
    occ.synchronize()
    for axis in range(dim if dim > 1 else 0):
        _pair_faces(gmsh, lattice, axis)
    return regions


def _padded(vector: Array) -> list[float]:
    return [*vector, *[0.0] * (3 - len(vector))]


def _box(occ: Any, corner: Array, size: Array) -> int:
    if len(size) == 1:
        return occ.addLine(occ.addPoint(*_padded(corner)), occ.addPoint(*_padded(corner + size)))
    return (occ.addRectangle if len(size) == 2 else occ.addBox)(*_padded(corner), *size)


def _oblique_box(occ: Any, vectors: Array) -> int:
    """Sweep a point along each period in turn."""
    entity = (0, occ.addPoint(0, 0, 0))
    for vector in vectors:
        entity = next(swept for swept in occ.extrude([entity], *_padded(vector)) if swept[0] == entity[0] + 1)
    return entity[1]


def _body(occ: Any, shape: Shape, center: Array, size: Array, unit: float) -> int:
    """Add one image of a shape. Round ones are turned so that their seams and poles avoid the faces of the box.

    The angles and axes of those turns are arbitrary.
    """
    dim = shape.dim
    if dim == 1 or isinstance(shape, Layer):
        half = shape.reach() / unit + size / 2 * [axis in shape.unbounded for axis in range(dim)]
        return _box(occ, center - half, 2 * half)
    if isinstance(shape, Cylinder):
        along = np.array(shape.axis) * (shape.length / unit if shape.length else size[min(shape.unbounded)])
        tag = occ.addCylinder(*(center - along / 2), *along, shape.radius / unit)
        occ.rotate([(3, tag)], *center, *shape.axis, 0.61)
        return tag
    if not isinstance(shape, Ball | Ellipsoid):
        raise InputError(f"gmsh cannot mesh a {type(shape).__name__}; use method = 'lattice'")
    radii = np.array([shape.radius] * dim if isinstance(shape, Ball) else shape.semi_axes) / unit
    if dim == 2:
        major = [0.8, 0.6] if isinstance(shape, Ball) else shape.axes[radii.argmax()]
        return occ.addDisk(*center, 0, radii.max(), radii.min(), zAxis=[0, 0, 1], xAxis=[*major, 0])
    tag = occ.addSphere(0, 0, 0, radii[0])
    occ.rotate([(3, tag)], 0, 0, 0, 0.53, -0.79, 0.31, 0.97)
    if isinstance(shape, Ellipsoid):
        occ.affineTransform([(3, tag)], np.pad(shape.axes.T * radii / radii[0], [(0, 0), (0, 1)]).ravel())
    occ.translate([(3, tag)], *center)
    return tag


def _pair_faces(gmsh: Any, lattice: Periodicity, axis: int) -> None:
    """Have gmsh copy the mesh of each piece of a lower face to its image on the upper face."""
    size = lattice.lengths
    dim = len(size) - 1
    shift = np.array(_padded(lattice.vectors[axis]))
    sides: list[list[tuple[int, Array]]] = [[], []]
    for (_, tag), (side, level) in itertools.product(gmsh.model.getEntities(dim), enumerate([0, size[axis]])):
        center = np.array(gmsh.model.occ.getCenterOfMass(dim, tag))
        if abs(lattice.oblique(center[: dim + 1])[axis] - level) < 1e-7:
            sides[side].append((tag, np.append(center - side * shift, gmsh.model.occ.getMass(dim, tag))))
    transform = np.eye(4)
    transform[:3, 3] = shift
    for upper, marks in sides[1]:
        lower, other = min(sides[0], key=lambda piece: np.abs(piece[1] - marks).max())
        if np.abs(other - marks).max() < _SLACK:
            gmsh.model.mesh.setPeriodic(dim, [upper], [lower], transform.ravel())
