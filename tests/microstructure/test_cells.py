import itertools

import numpy as np
import pytest
from support import bond

import nonlocal_fe as nfe
from nonlocal_fe.mesh.meshing import meshed
from nonlocal_fe.microstructure import Grid
from nonlocal_fe.microstructure.overlap import _gap, _neighbours, offsets_between
from nonlocal_fe.microstructure.periodicity import Periodicity
from nonlocal_fe.microstructure.voxelization import voxelize

A = bond(1)
B = bond(2)
C = bond(3)
CELLS = {
    "rods": nfe.UnitCell([1], A, [nfe.Ball([0.05], 0.2, B), nfe.Ball([0.5], 0.1, C)]),
    "disc on a corner": nfe.UnitCell([1, 1.5], A, [nfe.Ball([0.0, 1.45], 0.3, B)]),
    "disc tangent to a face": nfe.UnitCell([1, 1], A, [nfe.Ball([0.25, 0.5], 0.25, B)]),
    "coated ellipse": nfe.UnitCell([1, 1], A, [nfe.Coated(nfe.Ellipsoid([0.9, 0.2], [0.12, 0.3], B, 25), 0.06, C)]),
    "laminate": nfe.UnitCell([1, 1], A, [nfe.Layer([0, 0.15], 0.3, B, [0, 1]), nfe.Layer([0, 0.4], 0.2, C, [0, 1])]),
    "sphere on a corner": nfe.UnitCell([1, 1, 1], A, [nfe.Ball([0, 0.1, 0.95], 0.3, B)]),
    "ellipsoid": nfe.UnitCell(
        [1, 1, 1], A, [nfe.Ellipsoid([0.1, 0.5, 0.9], [0.4, 0.2, 0.25], B, [[1, 1, 0], [-1, 1, 1], [1, -1, 2]])]
    ),
    "cylinders": nfe.UnitCell(
        [1, 1, 1], A, [nfe.Cylinder([0, 0, 0], 0.2, B), nfe.Cylinder([0.5, 0.5, 0.1], 0.15, nfe.Void(), [1, 0, 2], 0.5)]
    ),
}


@pytest.mark.parametrize("name", CELLS)
def test_voxels_hold_the_true_volumes(name):
    cell = CELLS[name]
    shape = (37, 41, 32)[: cell.dim]
    voxels = voxelize(cell, Grid(shape, cell.size, range(shape[0])))
    assert np.allclose(voxels.counts() @ voxels.mixtures / voxels.grid.count, cell.fractions(), atol=2e-4)


@pytest.mark.parametrize("name", CELLS)
def test_meshes_are_periodic_and_hold_the_true_volumes(name):
    cell = CELLS[name]
    mesh = nfe.mesh.generate(cell, 0.15)
    assert np.allclose(nfe.MeshCell(mesh, cell.medium.phases).fractions(), cell.fractions(), atol=2e-5)
    assert nfe.fem.FunctionSpace(mesh, nfe.fem.VolumetricPeriodic()).ties is None


@pytest.mark.parametrize("name", ["coated ellipse", "ellipsoid"])
def test_meshes_and_voxels_turn_a_shape_the_same_way(name):
    cell = CELLS[name]
    mesh = nfe.mesh.generate(cell, 0.1)
    shape = cell.shapes[0]
    offsets = (mesh.centroids[mesh.groups["inclusion"]] - shape.center + 0.5) % 1 - 0.5
    assert shape.distance(offsets).max() < 0


def test_a_mesh_is_finer_at_interfaces():
    mesh = nfe.mesh.generate(nfe.UnitCell([1, 1], bond(1, 0.04), [nfe.Ball([0.5, 0.5], 0.2, bond(2, 0.04))]))
    distance = np.abs(np.linalg.norm(mesh.centroids - 0.5, axis=1) - 0.2)
    assert np.median(mesh.sizes[distance < 0.02]) < 0.3 * np.median(mesh.sizes[distance > 0.2])


@pytest.mark.parametrize(
    "inclusions",
    [
        [nfe.Ball([0.3, 0.5], 0.2, B), nfe.Ball([0.6, 0.5], 0.2, C)],
        [nfe.Ball([0.1, 0.5], 0.2, B), nfe.Ball([0.8, 0.5], 0.15, C)],
        [nfe.Ball([0.5, 0.5], 0.2, B), nfe.Ball([0.5, 0.5], 0.2, C)],
        [nfe.Ball([0.5, 0.5], 0.51, B)],
        [nfe.Ellipsoid([0.5, 0.5], [0.4, 0.05], B, 45), nfe.Ball([0.75, 0.75], 0.06, C)],
        [nfe.Layer([0.5, 0], 0.1, B), nfe.Layer([0, 0.5], 0.1, C, [0, 1])],
    ],
)
def test_overlaps_are_refused(inclusions):
    with pytest.raises(nfe.InputError, match=r"inclusions\[0\].* overlap"):
        nfe.UnitCell([1, 1], A, inclusions)


def two_discs(radius, distance):
    lens = 2 * radius**2 * np.arccos(distance / 2 / radius) - distance / 2 * np.sqrt(4 * radius**2 - distance**2)
    return 2 * np.pi * radius**2 - lens


UNIONS = {
    "rods": ([nfe.Ball([0.9], 0.2, B), nfe.Ball([0.2], 0.15, B), nfe.Ball([0.1], 0.1, B)], [0.65]),
    "barely": ([nfe.Layer([0.4, 0], 0.2001, B), nfe.Layer([0.6, 0], 0.2, B)], [0.40005]),
    "crossed layers": ([nfe.Layer([0.5, 0], 0.2, B), nfe.Layer([0, 0.9], 0.3, B, [0, 1])], [1 - 0.8 * 0.7]),
    "disc in a disc": ([nfe.Ball([0.5, 0.5], 0.1, B), nfe.Ball([0.5, 0.5], 0.2, B)], [np.pi * 0.2**2]),
    "one disc twice": ([nfe.Ball([0.1, 0.5], 0.2, B), nfe.Ball([1.1, 0.5], 0.2, B)], [np.pi * 0.2**2]),
    "discs on a layer": (
        [nfe.Ball([0.6, 0.1], 0.15, B), nfe.Ball([0.6, 0.9], 0.15, B), nfe.Layer([0.4, 0.3], 0.4, B)],
        [0.4 + two_discs(0.15, 0.2) / 2],
    ),
    "coated discs": (
        [nfe.Coated(nfe.Ball([x, 0.5], 0.15, B), 0.1, C) for x in (0.9, 0.1)],
        [two_discs(0.15, 0.2), two_discs(0.25, 0.2) - two_discs(0.15, 0.2)],
    ),
    "spheres": (
        [nfe.Ball([x, 0.5, 0.5], 0.25, B) for x in (0.35, 0.65)],
        [8 / 3 * np.pi * 0.25**3 - np.pi / 12 * (4 * 0.25 + 0.3) * (2 * 0.25 - 0.3) ** 2],
    ),
    "crossed cylinders": (
        [nfe.Cylinder([0.5] * 3, 0.2, B), nfe.Cylinder([0.1, 0.5, 0.3], 0.2, B, [1, 0, 0])],
        [2 * np.pi * 0.2**2 - 16 / 3 * 0.2**3],
    ),
}


@pytest.mark.parametrize("name", UNIONS)
def test_shapes_of_one_phase_form_their_union(name):
    inclusions, fractions = UNIONS[name]
    cell = nfe.UnitCell([1] * (2 if name == "coated discs" else inclusions[0].dim), A, inclusions)
    assert cell.fractions()[1:] == pytest.approx(fractions, abs=2e-4)
    shape = (37, 41, 32)[: cell.dim]
    voxels = cell.voxels(Grid(shape, cell.size, range(shape[0])))
    assert (voxels.counts() @ voxels.mixtures / voxels.grid.count)[1:] == pytest.approx(fractions, abs=3e-4)
    mesh = nfe.mesh.generate(cell, 0.2)
    assert nfe.MeshCell(mesh, cell.medium.phases).fractions()[1:] == pytest.approx(fractions, abs=3e-4)
    assert nfe.fem.FunctionSpace(mesh, nfe.fem.VolumetricPeriodic()).ties is None


def test_shapes_may_come_close_or_nest():
    needles = [nfe.Ellipsoid([0.5, y], [0.6, 0.05], B, 45) for y in (0.4, 0.545)]
    assert nfe.UnitCell([1, 1], A, needles).parents == [-1, -1]
    assert nfe.UnitCell([1, 1], A, [nfe.Ball([0.5, 0], 0.1, C), nfe.Layer([0.5, 0], 0.3, B)]).parents == [1, -1]


def test_one_large_particle_does_not_make_all_pairs_candidates():
    solid = nfe.Local(young=1, poisson=0.3)
    places = [(x + 0.5, y + 0.5) for x, y in np.ndindex(40, 40) if np.hypot(x - 19.5, y - 19.5) > 11]
    shapes = [nfe.Ball((20, 20), 10, solid), *(nfe.Ball(place, 0.3, solid) for place in places)]
    assert _neighbours(shapes, Periodicity.of_vectors(40 * np.eye(2)), 1e-6) == []
    with pytest.raises(nfe.InputError, match=r"inclusions\[0\] and inclusions\[\d+\] overlap"):
        nfe.UnitCell((40, 40), solid, [*shapes, nfe.Ball((30.1, 20), 0.15, nfe.Void())])


@pytest.mark.parametrize("seed", range(3))
def test_the_search_for_neighbours_misses_no_overlap(seed):
    rng = np.random.default_rng(seed)
    solid = nfe.Local(young=1, poisson=0.3)
    size = np.array([1.0, 0.8, 1.2])
    lattice = Periodicity.of_box(np.zeros(3), size)
    makers = [
        lambda center, radius: nfe.Ball(center, radius, solid),
        lambda center, radius: nfe.Ellipsoid(center, [radius, radius / 3, radius / 2], solid, rng.uniform(0, 180)),
        lambda center, radius: nfe.Cylinder(center, radius / 2, solid, np.eye(3)[rng.integers(3)]),
        lambda center, radius: nfe.Layer(center, radius / 5, solid),
    ]
    shapes = [makers[k % 4](rng.random(3) * size, rng.choice([0.05, 0.3])) for k in range(16)]
    overlapping = {
        (i, j)
        for (i, one), (j, other) in itertools.combinations(enumerate(shapes), 2)
        if any(_gap(one, other, offset) < -1e-6 for offset in offsets_between(one, other, lattice))
    }
    assert overlapping and overlapping <= set(_neighbours(shapes, lattice, 1e-6))


def test_an_oblique_periodicity_wraps_by_whole_periods():
    lattice = Periodicity(np.array([[2.0, 0.0], [1.0, np.sqrt(3)]]), np.array([-1.0, 0.5]))
    inside = lattice.origin + np.random.default_rng(0).random((5, 2)) @ lattice.vectors
    assert lattice.wrap(inside + np.array([3, -2]) @ lattice.vectors) == pytest.approx(inside)
    assert lattice.vectors @ lattice.reciprocal.T == pytest.approx(2 * np.pi * np.eye(2))
    assert lattice.volume == pytest.approx(2 * np.sqrt(3))


def test_every_kind_of_cell_finds_the_same_matrix_and_the_same_phases():
    """The fibre is the larger phase, and no name says which is the matrix."""
    resin, glass = (nfe.Local(young=young, poisson=0.3, name=name) for young, name in [(1, "resin"), (20, "glass")])
    shapes = nfe.UnitCell((1, 1), resin, [nfe.Ball((0.5, 0.5), 0.44, glass)])
    grid = Grid((20, 20), (1.0, 1.0), range(20))
    ticks = [(np.arange(20) + 0.5) / 20] * 2
    image = nfe.ImageCell(shapes.phases_at(ticks), (1, 1), shapes.medium.phases, tags={"resin": [0], "glass": [1]})
    for cell in (shapes, image, meshed(image)):
        assert cell.matrix_phase == 0 and cell.period == (1, 1)
        assert np.array_equal(cell.phases_at(ticks), image.labels)
        assert np.array_equal(cell.voxels(grid).phases(), image.labels)
    stripes = nfe.ImageCell(np.array([[0, 1, 1]] * 2), (1, 1), {"0": resin, "1": glass})
    assert stripes.matrix_phase == 1
    assert nfe.ImageCell(stripes.image, (1, 1), {"Matrix": resin, "1": glass}, tags={"Matrix": [0]}).matrix_phase == 0
