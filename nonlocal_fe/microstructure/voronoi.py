"""A periodic Voronoi polycrystal with random orientations."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from scipy.fft import next_fast_len
from scipy.spatial import cKDTree

from .._arrays import Array
from .._limits import require_room
from ..errors import InputError, require_positive
from ..materials import Material
from .image import ImageCell
from .rotations import from_bunge
from .shapes import coordinates
from .voxels import Grid

# By dimension: the voxels across a cube of a grain's mean volume. The polycrystal tutorial gives their error.
_PER_GRAIN = {1: 100, 2: 20, 3: 8}
_BYTES_PER_VOXEL = 100  # its centre, and the search for the nearest seed


def polycrystal(
    size: Sequence[float],
    material: Material,
    grains: int,
    *,
    seed: int = 0,
    shape: Sequence[int] | None = None,
    plane: str = "strain",
) -> ImageCell:
    """Return a periodic Voronoi tessellation of one material, with a random orientation in each grain.

    The grains' centres are independent and uniform in the box, and a voxel belongs to the nearest. The orientations
    are uniform over all rotations of space; if the material's constants are given in 2D, over the turns about z.

    Parameters
    ----------
    size : (d,)
        The sides of the box.
    material
        The crystal, in its own axes: a `Local`, a `Correspondence` or a conductor.
    grains
        How many there are.
    seed
        The same seed gives the same grains and orientations, whatever the voxels.
    shape : (d,)
        The voxels along each axis. By default there are 8 across a mean grain in 3D, and 20 in 2D.
    plane
        In 2D, "strain", "stress" or "generalized".

    Returns
    -------
    ImageCell
        Its `image` numbers the grains from 1, and its `orientations` hold their axes.
    """
    sides = np.array(coordinates("size", size))
    require_positive("each entry of size", sides.min())
    if not isinstance(grains, Integral) or grains < 1:
        raise InputError(f"grains must be a whole number of 1 or more, not {grains!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number of 0 or more, not {seed!r}")
    if not isinstance(material, Material) or not material.directional:
        raise InputError("the grains of an isotropic material are all alike; give it the stiffness of a single crystal")
    counts = _voxel_counts(sides, grains, shape)
    generator = np.random.default_rng(seed)
    centres = generator.random((grains, len(sides))) * sides
    axes = _random_axes(generator, grains, about_z=_has_plane_constants(material))
    points = Grid(counts, tuple(sides.tolist()), range(counts[0])).points
    labels = cKDTree(centres, boxsize=sides).query(points)[1].astype(np.int32) + 1
    name = material.name or "crystal"
    orientations = {name: dict(enumerate(axes, start=1))}
    return ImageCell(labels, sides.tolist(), {name: material}, orientations=orientations, plane=plane)


def _voxel_counts(sides: Array, grains: int, shape: Sequence[int] | None) -> tuple[int, ...]:
    dim = len(sides)
    spacing = (sides.prod() / grains) ** (1 / dim) / _PER_GRAIN[dim]
    counts = np.ceil(sides / spacing * (1 - 1e-9)).astype(int) if shape is None else np.atleast_1d(shape)
    if counts.shape != (dim,) or counts.dtype.kind not in "iu" or counts.min() < 1:
        raise InputError(f"shape must give the number of voxels along each of the {dim} axes, not {shape!r}")
    voxels = math.prod(counts.tolist())
    if voxels < grains:
        raise InputError(f"{voxels:,} voxels cannot hold {grains:,} grains; raise shape, or leave it out")
    require_room(_BYTES_PER_VOXEL * voxels, f"a polycrystal of {voxels:.2g} voxels", "take fewer grains or voxels")
    return tuple(next_fast_len(count, real=True) if shape is None else count for count in counts.tolist())


def _has_plane_constants(material: Material) -> bool:
    tensors: tuple[Any, ...] = material.expansion, material.eigenstrain, material.conductivity
    return np.shape(getattr(material, "stiffness", 0.0)) == (3, 3) or any(np.shape(one) == (2, 2) for one in tensors)


def _random_axes(generator: np.random.Generator, count: int, about_z: bool) -> Array:
    """Return uniform rotations (count, 3, 3), whose φ₁, cos Φ and φ₂ are each uniform."""
    angles = generator.random((count, 3)) * 360
    angles[:, 1] = 0.0 if about_z else np.degrees(np.arccos(angles[:, 1] / 180 - 1))
    return from_bunge(angles)
