"""Find how a mesh repeats: with its box, or as a tile of another shape, such as a hexagon."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array
from ..errors import InputError
from ..microstructure.periodicity import Periodicity
from .boundary import Boundary
from .mesh import Mesh
from .snapping import FARTHEST, note_moves, onto_box, onto_lattice

_MOST_TRANSLATIONS = 16  # a space-filling polyhedron has up to 7 pairs of faces, and a jagged cube has 13
_MOST_PAIRS = 2_000_000  # of patches, which bounds the memory for a staircase of many equal steps
_TRIED = 4  # sets of periods, since each costs a search of the mesh
_PAIRED = 0.95  # the part of the boundary's convex hull that must touch a copy; the rest allows for the rims of pores


def with_periods(mesh: Mesh, vectors: Any = None) -> Mesh:
    """Return a mesh that knows its periods, with the nodes that were slightly off moved into place.

    The periods are the first of these that fit: the given `vectors`; the links that the mesh's file declares; the sides
    of its bounding box, if material meets across each pair of faces; the translations between matching parts of its
    boundary. If none fit it keeps its box, and `homogenize` warns of that. So does a mesh whose box was set wider than
    its points.

    Parameters
    ----------
    mesh
        One period of a composite.
    vectors : (d, d)
        The periods as rows, if the user gives them.
    """
    bounding = np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    if vectors is None and (mesh.tiling or mesh.dim == 1 or (mesh.box != bounding).any()):
        return mesh
    boundary = Boundary(mesh)
    boxed = replace(onto_box(boundary), tiling=None) if mesh.tiling else onto_box(boundary)
    if vectors is not None:
        found = _by_vectors(boundary, boxed, Periodicity.of_vectors(vectors))
    else:
        found = _by_links(boundary, boxed) or _by_box(boxed) or _by_boundary(boundary) or mesh
    note_moves(mesh, found)
    return found


def boundary_doubt(mesh: Mesh) -> str | None:
    """Return a warning if much of a porous mesh's outline meets no material in the neighbouring copies."""
    if not mesh.porosity or mesh.dim == 1:
        return None
    boundary = Boundary(mesh)
    unpaired = 1 - _paired_share(boundary)
    if boundary.connected and unpaired <= 1 - _PAIRED:
        return None
    fault = f"{unpaired:.0%} of its outline meets" if boundary.connected else "in some direction it meets"
    return (
        f"the mesh's boundary cannot be paired: {fault} no material on the opposite side. It is solved as a porous "
        f"{'cell' if mesh.tiling else 'box'}, with {mesh.porosity:.1%} of pores, which is too soft if it is meant to "
        "tile space; then give its periods as vectors, or mesh it with matching sides"
    )


def _by_vectors(boundary: Boundary, boxed: Mesh, lattice: Periodicity) -> Mesh:
    if len(lattice.vectors) != boxed.dim:
        raise InputError(f"vectors are {len(lattice.vectors)}D, but the mesh is {boxed.dim}D; correct them")
    if _is_box(lattice.vectors, boxed):
        return boxed
    tile = Boundary(onto_lattice(boundary, lattice.vectors))
    if tile.overlapping:
        fault = "it overlaps its copies"
    elif not tile.connected:
        fault = "in some direction it does not touch its copies"
    else:
        return tile.mesh
    own = _by_box(boxed) or _by_boundary(boundary)
    cure = "check their units" if own is None else f"its own periods are {own.periodicity}"
    raise InputError(f"vectors do not pair the mesh's boundary, since {fault}; {cure}")


def _by_links(boundary: Boundary, boxed: Mesh) -> Mesh | None:
    links = boundary.mesh.translations
    if links is None:
        return None
    for vectors in _bases(boundary.mesh, links[:_MOST_TRANSLATIONS], np.ones(len(links))[:_MOST_TRANSLATIONS]):
        if _is_box(vectors, boxed):
            return boxed
        tile = Boundary(onto_lattice(boundary, vectors))
        if not tile.overlapping and tile.connected:
            return tile.mesh
    return None


def _by_box(boxed: Mesh) -> Mesh | None:
    return boxed if not boxed.porosity or Boundary(boxed).connected else None


def _by_boundary(boundary: Boundary) -> Mesh | None:
    for vectors in _bases(boundary.mesh, *_matching_translations(boundary)):
        tile = Boundary(onto_lattice(boundary, vectors))
        if not tile.overlapping and tile.connected and _paired_share(tile) >= _PAIRED:
            return tile.mesh
    return None


def _is_box(vectors: Array, mesh: Mesh) -> bool:
    """Say whether some periods give the same lattice as the sides of the mesh's box."""
    turns = vectors / mesh.size
    whole = np.rint(turns)
    return bool(np.abs(turns - whole).max() <= FARTHEST and round(abs(np.linalg.det(whole))) == 1)


def _paired_share(boundary: Boundary) -> float:
    """Return the part of the facets on the convex hull that touch a copy. The rest should have been paired too."""
    hull = boundary.on_hull
    if not boundary.mesh.porosity or not hull.any():
        return 1.0
    return float(boundary.areas[hull & boundary.touching].sum() / boundary.areas[hull].sum())


def _matching_translations(boundary: Boundary) -> tuple[Array, Array]:
    """Return the translations (k, d) that carry the most flat patches of the boundary onto others, and their areas.

    Two patches match if their areas are equal and their normals opposite. Each such pair votes for the translation
    between their centroids. The winner takes its patches out of the vote, and the rest vote again.
    """
    outer = boundary.outer
    patches = np.unique(boundary.patches[outer], return_inverse=True)[1]
    areas = np.bincount(patches, boundary.areas[outer])
    normals, centres = (
        np.column_stack([np.bincount(patches, boundary.areas[outer] * column) for column in values[outer].T])
        for values in (boundary.normals, boundary.middles)
    )
    centres /= areas[:, None]
    tree = cKDTree(normals)
    seekers = np.random.default_rng(0).permutation(len(areas))
    reach = 10 * FARTHEST * areas
    counts = tree.query_ball_point(-normals[seekers], reach[seekers], return_length=True)
    seekers = seekers[np.cumsum(counts) <= _MOST_PAIRS]
    partners = tree.query_ball_point(-normals[seekers], reach[seekers])
    one = np.repeat(seekers, list(map(len, partners)))
    other = np.fromiter(itertools.chain.from_iterable(partners), int)
    shifts = centres[one] - centres[other]

    width = FARTHEST * boundary.mesh.size.max()
    bins = np.floor(shifts / width + 0.382).astype(np.int64)  # set off, so that round numbers lie inside the bins
    kinds = np.unique(bins @ (4 * round(1 / FARTHEST)) ** np.arange(bins.shape[1]), return_inverse=True)[1]
    open_ = np.ones(len(one), bool)
    translations = []
    votes: list[float] = []
    while open_.any() and len(votes) < _MOST_TRANSLATIONS:
        winner = np.median(shifts[kinds == np.bincount(kinds, areas[one] * open_).argmax()], axis=0)
        won = open_ & (np.abs(shifts - winner).max(axis=1) <= width)
        translations.append(winner)
        votes.append(areas[one[won]].sum())
        taken = np.concatenate([one[won], other[won]])
        open_ &= ~np.isin(one, taken) & ~np.isin(other, taken)
    return np.reshape(translations, (-1, boundary.mesh.dim)), np.array(votes)


def _bases(mesh: Mesh, translations: Array, votes: Array) -> Iterator[Array]:
    """Yield sets of d translations whose cell can hold the mesh, beginning with those that explain the most votes.

    Of two sets that explain as many, that with the shorter periods comes first.
    """
    ranked = []
    for rows in itertools.combinations(translations, mesh.dim):
        vectors = np.array(rows)
        if abs(np.linalg.det(vectors)) >= (1 - 10 * FARTHEST) * mesh.volumes.sum():
            turns = translations @ np.linalg.inv(vectors)
            explained = np.abs(turns - np.rint(turns)).max(axis=1) <= 10 * FARTHEST
            ranked.append((-votes[explained].sum(), round(np.abs(vectors).sum() / mesh.size.max(), 3), vectors))
    ranked.sort(key=lambda entry: entry[:2])
    return (vectors for *_, vectors in ranked[:_TRIED])
