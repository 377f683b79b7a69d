"""Cells that are no boxes, against the same media cut as boxes."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from support import bond, both_methods, error, local, state, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.materials import voigt
from nonlocal_fe.mesh import Mesh, refine
from nonlocal_fe.mesh.repair import compact
from nonlocal_fe.mesh.tile_locator import locator_of

ROOT3 = 3**0.5
RHOMBUS = np.array([[1, 0], [0.5, ROOT3 / 2]])
SOLID = voigt.isotropic(0.3 / 1.3 / 0.4, 0.5 / 1.3, 2)


def arrays(matrix, fibre, **model):
    """A hexagonal array of fibres: in its rhombus, and in a rectangle with two of them."""
    first = nfe.Ball([0.1, 0.2], 0.35, fibre)
    rectangle = nfe.UnitCell([1, ROOT3], matrix, [first, first.moved(RHOMBUS[1])], **model)
    return nfe.UnitCell.oblique(RHOMBUS, matrix, [first], **model), rectangle


def checkered(dim, count):
    """A box with a block of a second phase, which lies off its middle."""
    mesh = nfe.mesh.box([0] * dim, [1] * dim, [count] * dim)
    block = (mesh.centroids < [0.5, 0.75, 0.5][:dim]).all(axis=1)
    return replace(mesh, groups={"matrix": np.flatnonzero(~block), "block": np.flatnonzero(block)})


def recut(mesh, turns, vectors):
    """The same periodic mesh, with each cell moved by whole periods."""
    corners = (mesh.points[mesh.cells] + (turns @ vectors)[:, None]).reshape(-1, mesh.dim)
    points, cells = np.unique(corners.round(12) + 0.0, axis=0, return_inverse=True)
    return Mesh(points, cells.reshape(mesh.cells.shape), mesh.groups)


def jagged(mesh):
    x = mesh.centroids
    return recut(mesh, (x < 0.3 * np.sin(2 * np.pi * np.roll(x, 1, axis=1) + 1)) * 1.0, np.eye(mesh.dim))


def sheared(mesh, vectors=RHOMBUS):
    return Mesh(mesh.points @ vectors, mesh.cells, mesh.groups)


def hexagon(halvings=0):
    angles = np.pi / 3 * np.arange(6)
    points = np.vstack([[0, 0], np.column_stack([np.cos(angles), np.sin(angles)])])
    mesh = Mesh(points, [[0, 1 + k, 1 + (k + 1) % 6] for k in range(6)])
    for _ in range(halvings):
        mesh = refine(mesh)
    return mesh


@both_methods
@pytest.mark.parametrize("law", [local, state])
def test_a_rhombus_gives_what_the_rectangle_of_the_same_array_gives(method, law):
    cells = arrays(law(1.0, 0.3, expansion=2.0, conductivity=1.0), law(5.0, 0.2, expansion=1.0, conductivity=4.0))
    one, other = (nfe.homogenize(cell, method=method, spacing=0.08 if method == "galerkin" else 0.02) for cell in cells)
    assert one.fractions[1] == pytest.approx(np.pi * 0.35**2 / (ROOT3 / 2), rel=1e-3)
    assert error(one.stiffness, other.stiffness) < 0.004
    assert error(one.stiffness, voigt.isotropic_part(one.stiffness)) < 0.003
    assert error(one.expansion, other.expansion) < 0.002
    assert error(one.conductivity, other.conductivity) < 0.003
    assert error(one.fields.phase_strain, other.fields.phase_strain) < 0.02
    assert error(one.fields.phase_stress, other.fields.phase_stress) < 0.02


@pytest.mark.parametrize(
    ("vectors", "plane"), [(RHOMBUS, "generalized"), ([[0, 1, 1], [1, 0, 1], [1, 1, 0.2]], "strain")]
)
def test_an_oblique_lattice_has_the_moduli_of_a_homogeneous_medium(vectors, plane):
    cell = nfe.UnitCell.oblique(vectors, state(1.0, 0.3, 0.5), plane=plane)
    result = nfe.homogenize(cell, method="lattice", spacing=0.16)
    expected = voigt.isotropic(0.3 / 1.3 / 0.4, 0.5 / 1.3, 3)
    assert error(result.stiffness, expected) < 1e-10
    assert error(voigt.from_stress(result.fields.phase_stress[:, 0]), expected) < 1e-5


@pytest.mark.verify
@both_methods
def test_the_primitive_cell_of_a_face_centred_array_gives_what_its_cube_gives(method):
    vectors = np.array([[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])
    sphere = nfe.Ball([0.1, 0.05, 0.2], 0.27, local(5.0))
    primitive = nfe.UnitCell.oblique(vectors, local(1.0), [sphere])
    cube = nfe.UnitCell([1, 1, 1], local(1.0), [sphere, *map(sphere.moved, vectors)])
    found = stiffness(primitive, method, 0.15 if method == "galerkin" else 0.025)
    assert error(found, stiffness(cube, "lattice", 0.025)) < 0.01


def test_any_periods_of_one_lattice_give_one_cell():
    fibre = [nfe.Ball([0.1, 0.2], 0.35, local(5.0))]
    stretched = nfe.UnitCell.oblique(np.array([[7, 2], [-3, -1]]) @ RHOMBUS, local(1.0), fibre)
    assert np.allclose(stretched.size, 1) and np.allclose(
        stretched.fractions(), arrays(local(1.0), local(5.0))[1].fractions()
    )
    assert nfe.UnitCell.oblique([[0, -2], [1, 4]], local(1.0), fibre) == nfe.UnitCell([1, 2], local(1.0), fibre)


def test_shapes_meet_their_images_by_the_oblique_periods():
    nfe.UnitCell.oblique(RHOMBUS, local(1.0), [nfe.Ball([0, 0], 0.49, local(2.0))])  # wider than the cell is high
    with pytest.raises(nfe.InputError, match="its own periodic image"):
        nfe.UnitCell.oblique(RHOMBUS, local(1.0), [nfe.Ball([0, 0], 0.51, local(2.0))])
    with pytest.raises(nfe.InputError, match="overlap"):
        balls = [nfe.Ball([0, 0], 0.1, local(2.0)), nfe.Ball([0.5, 0.8], 0.1, local(3.0))]
        nfe.UnitCell.oblique(RHOMBUS, local(1.0), balls)


@pytest.mark.parametrize(
    ("dim", "count", "horizon", "options"),
    [(2, 8, None, {}), (2, 8, None, {"degree": 2}), (3, 4, None, {}), (2, 8, 0.3, {}), (2, 8, 1.3, {})],
)
def test_a_jagged_mesh_gives_what_the_box_of_the_same_elements_gives(dim, count, horizon, options):
    mesh = checkered(dim, count)
    phases = {name: bond(young, horizon) if horizon else local(young) for name, young in [("matrix", 1), ("block", 9)]}
    cell = nfe.MeshCell(jagged(mesh), phases)
    assert not cell.is_box and cell.periodicity.volume == pytest.approx(1)
    assert error(stiffness(cell, **options), stiffness(nfe.MeshCell(mesh, phases), **options)) < 1e-6


@both_methods
def test_a_porous_mesh_of_a_rhombus_gives_what_the_analytic_cell_gives(method):
    """The pores cut the sides, and the file would not say what the periods are."""
    analytic, rectangle = arrays(local(1.0), nfe.Void())
    mesh = nfe.mesh.generate(analytic, 0.05)
    solid = compact(Mesh(mesh.points, mesh.cells[mesh.groups["matrix"]]))
    cell = nfe.MeshCell(Mesh(solid.points, solid.cells), {"matrix": local(1.0)})
    assert np.allclose(cell.fractions(), analytic.fractions())
    options = {"degree": 2} if method == "galerkin" else {"spacing": 0.012}
    assert error(stiffness(cell, method, **options), stiffness(rectangle, "galerkin", 0.05)) < 0.01


@pytest.mark.parametrize("degree", [1, 2])
def test_the_sides_of_a_tile_need_not_have_the_same_nodes(degree):
    mesh = checkered(2, 8)
    x, y = mesh.points.T
    slid = np.column_stack([x, y + 0.03 * (x == 1) * (y % 0.25 > 0)])
    phases = {"matrix": local(1.0), "block": local(9.0)}
    matching, other = (nfe.MeshCell(sheared(replace(mesh, points=points)), phases) for points in (mesh.points, slid))
    assert 1e-6 < error(stiffness(other, degree=degree), stiffness(matching, degree=degree)) < 0.01


def test_a_hexagonal_prism_is_found_and_tied_though_only_some_of_its_edges_match():
    """Two of the three images of an upright edge share their nodes, which must not tie those nodes in a circle."""
    base = hexagon(1)
    heights = np.linspace(0, 1, 5)
    count = len(base.points)
    points = np.column_stack([np.tile(base.points, (5, 1)), heights.repeat(count)])
    a, b, c = np.sort(base.cells).T
    split = np.concatenate(
        [[a, b, c, c + count], [a, b, b + count, c + count], [a, a + count, b + count, c + count]], 1
    )
    cells = np.concatenate([split.T + layer * count for layer in range(4)])
    block = points[cells].mean(axis=1)[:, 2] < 0.5
    phases = {"matrix": local(1.0), "block": local(9.0)}
    groups = {"matrix": np.flatnonzero(~block), "block": np.flatnonzero(block)}
    laminate = stiffness(nfe.MeshCell(Mesh(points, cells, groups), phases))
    for corner in range(1, 7):
        slid = points.copy()
        slid[corner + count, 2] += 0.05
        assert error(stiffness(nfe.MeshCell(Mesh(slid, cells, groups), phases)), laminate) < 1e-3


@both_methods
def test_a_rhombus_follows_a_nonlinear_load_as_the_rectangle_does(method):
    load = nfe.Load(gradient=[[0.1, 0.05], [0.0, 0.0]], steps=1)
    cells = arrays(bond(1.0, 0.25, law="stretch"), bond(3.0, 0.25, law="stretch"))
    spacing = 0.15 if method == "galerkin" else 0.05
    one, other = (nfe.homogenize(cell, load, method=method, spacing=spacing, fields=False) for cell in cells)
    assert error(one.stress, other.stress) < 0.005
    assert error(one.onset.stretch, other.onset.stretch) < 0.05


@pytest.mark.parametrize("mesh", [hexagon(), hexagon(2), sheared(checkered(2, 1)), checkered(2, 4)], ids=range(4))
@pytest.mark.parametrize("offset", [0, 1e-5, -2e-4])
def test_a_tile_of_one_material_has_its_moduli_though_a_node_is_slightly_off(mesh, offset):
    points = mesh.points.copy()
    points[np.argsort(points[:, 0], kind="stable")[-2], 0] += offset
    cell = nfe.MeshCell(Mesh(points, mesh.cells), {"solid": local(1.0)})
    assert cell.medium.names == ["solid"]
    assert error(stiffness(cell), SOLID) < 1e-8


def test_periods_come_from_vectors_or_links_before_the_box():
    """Both lay the box as bricks, so that its stiff block no longer lies above that of the row below."""
    mesh = checkered(2, 4)
    phases = {"matrix": local(1.0), "block": local(9.0)}
    bricks = np.array([[1, 0], [0.5, 1]])
    turns = np.array([[0, 0], [0, 1]]).repeat(len(mesh.cells), axis=0)
    twice = Mesh(mesh.points, np.tile(mesh.cells, (2, 1)), {k: np.r_[v, v + 32] for k, v in mesh.groups.items()})
    rows = recut(twice, turns, bricks)
    wall = recut(rows, -1.0 * (rows.centroids > [1, 9]), np.eye(2))
    expected = stiffness(nfe.MeshCell(wall, phases))
    assert error(stiffness(nfe.MeshCell(mesh, phases)), expected) > 0.01
    assert error(stiffness(nfe.MeshCell(mesh, phases, vectors=bricks + 1e-4)), expected) < 1e-7
    assert error(stiffness(nfe.MeshCell(replace(mesh, translations=bricks), phases)), expected) < 1e-7


def test_points_are_located_in_the_images_of_a_tile():
    mesh = nfe.MeshCell(hexagon(), {"solid": local(1.0)}).mesh
    points, offsets = np.random.default_rng(0).normal(size=(2, 30, 2)) * 3
    locator = locator_of(mesh, periodic=True)
    cells = locator.cells(points, offsets)
    weights = locator.barycentric(cells, points, offsets)
    found = np.einsum("pok,poka->poa", weights, mesh.points[mesh.cells[cells]])
    turns = (found - points[:, None] - offsets) @ np.linalg.inv(mesh.periodicity.vectors)
    assert weights.min() > -1e-9 and np.allclose(turns, np.rint(turns))


def test_a_porous_box_stays_one_even_if_its_shape_could_tile(caplog):
    mesh = checkered(2, 4)
    for pore in [(mesh.centroids > 0.5).all(axis=1), (np.abs(mesh.centroids - 0.5) > 0.25).all(axis=1)]:
        caplog.clear()
        cell = nfe.MeshCell(compact(Mesh(mesh.points, mesh.cells[~pore])), {"solid": local(1.0)})
        assert cell.is_box and np.allclose(cell.fractions(), [0.75, 0.25])
        assert stiffness(cell)[0, 0] < 0.7 * SOLID[0, 0]
    assert "cannot be paired" not in caplog.text  # the arms of the cross meet each other


def test_a_boundary_that_cannot_be_paired_is_warned_of_or_refused(caplog):
    mesh = checkered(2, 4)
    trapezoid = Mesh(mesh.points * np.column_stack([1 - 0.3 * mesh.points[:, 1], np.ones(25)]), mesh.cells)
    with caplog.at_level(logging.WARNING):
        stiffness(nfe.MeshCell(trapezoid, {"solid": local(1.0)}))
    assert "boundary cannot be paired" in caplog.text
    for factor, fault in [(0.9, "overlaps its copies"), (1.1, "does not touch its copies")]:
        with pytest.raises(nfe.InputError, match=f"{fault}; its own periods are"):
            nfe.MeshCell(sheared(mesh), {"solid": local(1.0)}, vectors=factor * RHOMBUS)


def test_what_needs_a_box_is_refused_by_name():
    for cell in arrays(bond(1.0), bond(2.0))[0], nfe.MeshCell(jagged(checkered(2, 4)), {"a": bond(1.0)}):
        for study, name in [
            (nfe.apparent_moduli, "a finite sample"),
            (nfe.rve, "a finite sample"),
            (nfe.perturbator, "an inclusion in an unbounded matrix"),
            (lambda one: nfe.respond(one, nfe.CompactLoad("sine", 1.0)), "a compact load"),
        ]:
            with pytest.raises(nfe.InputError, match=f"{name} needs a cell that is a box"):
                study(cell)
    with pytest.raises(nfe.InputError, match="runs through the cell along x"):
        nfe.UnitCell.oblique(RHOMBUS, local(1.0), [nfe.Layer([0, 0.3], 0.2, local(2.0), normal=[0, 1])])
    with pytest.raises(nfe.InputError, match="span no volume"):
        nfe.UnitCell.oblique([[1, 1], [2, 2]], local(1.0))
