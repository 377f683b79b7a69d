import itertools

import meshio
import numpy as np
import pytest
from support import ROOT, bond, error, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.mesh.formats.others import from_meshio
from nonlocal_fe.mesh.gmsh_session import gmsh_model
from nonlocal_fe.mesh.locate import Locator
from nonlocal_fe.mesh.read import mesh_of

SOFT = nfe.Local(young=1, poisson=0.3)
STIFF = nfe.Local(young=7, poisson=0.2)
PHASES = {"matrix": SOFT, "inclusion": STIFF}


@pytest.fixture(scope="module")
def disc():
    return nfe.mesh.generate(nfe.UnitCell([1, 1], SOFT, [nfe.Ball([0.45, 0.5], 0.3, STIFF)]), 0.12)


def labels(mesh):
    return mesh.phases(PHASES) + 1


@pytest.mark.parametrize(
    ("dim", "recombine", "order"), list(itertools.product([2, 3], [False, True], [1, 2, "serendipity"]))
)
def test_every_element_kind_gives_the_laminate_formula(tmp_path, dim, recombine, order):
    options = {"Mesh.ElementOrder": 1 if order == 1 else 2, "Mesh.SecondOrderIncomplete": order == "serendipity"}
    with gmsh_model(options) as gmsh:
        geo = gmsh.model.geo
        plies = []
        start = [(0, gmsh.model.geo.addPoint(0, 0, 0))]
        for direction in [(0, 1, 0), (0, 0, 1)][: dim - 1]:
            start = geo.extrude(start, *direction, [2], recombine=recombine)[1:2]
        for thickness in (0.7, 0.3):
            top, ply = geo.extrude(start, thickness, 0, 0, [2], recombine=recombine)[:2]
            start = [top]
            plies = [*plies, ply[1]]
        geo.synchronize()
        for name, ply in zip(PHASES, plies, strict=True):
            gmsh.model.addPhysicalGroup(dim, [ply], name=name)
        gmsh.model.mesh.generate(dim)
        gmsh.write(str(tmp_path / "plies.msh"))
        gmsh.write(str(tmp_path / "plies.inp"))
    cell = nfe.MeshCell(nfe.mesh.read(tmp_path / "plies.msh"), PHASES)
    for name in ("plies.msh", "plies.inp"):
        mesh = nfe.mesh.read(tmp_path / name)
        assert error(nfe.MeshCell(mesh, PHASES).fractions(), [0.7, 0.3]) < 1e-9
        if order != 1:
            assert error(mesh.points[mesh.midpoints[0]].mean(axis=1), mesh.midpoints[1]) < 1e-9
    assert stiffness(cell)[0, 0] == pytest.approx(1 / ([0.7, 0.3] @ (1 / cell.medium.moduli[:, 0, 0])), rel=1e-9)


@pytest.mark.parametrize(
    ("scale", "shift", "precision"), [(25e-9, 1e-7, np.float32), (1, 1e6, float), (1e4, -3e5, np.float32)]
)
def test_an_untidy_mesh_gives_the_clean_result(disc, scale, shift, precision):
    cells = np.arange(disc.cells.size).reshape(-1, 3)  # every element has its own nodes
    cells[::2] = cells[::2, ::-1]
    points = np.pad(disc.points[disc.cells.ravel()], [(0, 1), (0, 1)], constant_values=9.0) * scale + shift
    blocks = [("vertex", [[len(points) - 1]]), ("line", cells[:4, :2]), ("triangle", cells), ("triangle", cells[:5])]
    data = {"phase": [[7], np.zeros(4, int), labels(disc), labels(disc)[:5]]}
    mesh = mesh_of(from_meshio(meshio.Mesh(points.astype(precision), blocks, cell_data=data)))
    assert (len(mesh.cells), len(mesh.points)) == (len(disc.cells), len(disc.points))
    tags = {"matrix": [1], "inclusion": [2]}
    assert error(stiffness(nfe.MeshCell(mesh, PHASES, tags=tags)), stiffness(nfe.MeshCell(disc, PHASES))) < 1e-5
    clean, found = ({"matrix": bond(1, 0.23 * unit), "inclusion": bond(5, 0.23 * unit)} for unit in (1, scale))
    assert error(stiffness(nfe.MeshCell(mesh, found, tags=tags)), stiffness(nfe.MeshCell(disc, clean))) < 1e-4


def test_plies_that_share_no_nodes_are_refused_if_local(caplog):
    points = [[0, 0], [1, 0], [1, 2], [0, 2], [2, 0], [2, 1], [1, 1], [2, 2]]
    hanging = meshio.Mesh(points, [("quad", [[0, 1, 2, 3], [1, 4, 5, 6], [6, 5, 7, 2]])])
    mesh = mesh_of(from_meshio(hanging))
    assert "touch without sharing their nodes, as near (1, " in caplog.text
    with pytest.raises(nfe.InputError, match="Local phases would crack"):
        nfe.MeshCell(mesh, {"solid": SOFT})


def test_the_rim_of_a_pore_is_no_seam(disc):
    ring = meshio.Mesh(disc.points, [("triangle", disc.cells[disc.groups["matrix"]])])
    assert mesh_of(from_meshio(ring)).seam is None


def test_refinement_follows_a_curved_edge(caplog):
    points = [[0, 0], [1, 0], [0, 1], [0.5, 0], [0.5**0.5] * 2, [0, 0.5]]
    mesh = mesh_of(from_meshio(meshio.Mesh(points, [("triangle6", [range(6)])])))
    assert nfe.mesh.refine(mesh).volumes.sum() == pytest.approx(np.sin(np.pi / 4))
    stiffness(nfe.MeshCell(mesh, {"solid": SOFT}), degree=1)
    assert "fills 50.00% of the cell on the elements' corners, and 70.71%" in caplog.text


def test_groups_must_share_out_the_mesh(disc):
    with pytest.raises(nfe.InputError, match=r"no phase takes.*'inclusion'.*The groups are 'matrix', 'inclusion'"):
        nfe.MeshCell(disc, {"matrix": SOFT}, tags={"matrix": ["matrix"]})
    with pytest.raises(nfe.InputError, match=r"no mesh group 'fibre'.*'matrix', 'inclusion'"):
        nfe.MeshCell(disc, {"matrix": SOFT, "fibre": STIFF})
    with pytest.raises(nfe.InputError, match="same elements"):
        nfe.MeshCell(disc, PHASES, tags={"matrix": ["matrix", "inclusion"]})


@pytest.mark.parametrize("dim", [2, 3])
def test_the_locator_agrees_with_testing_every_cell(dim):
    mesh = nfe.mesh.generate(nfe.UnitCell([1] * dim, SOFT, [nfe.Ball([0.2] * dim, 0.35, STIFF)]), 0.2)
    mesh = mesh.select(mesh.groups["matrix"])
    points, offsets = np.random.default_rng(0).uniform(-2, 2, (2, 20, dim))
    found = Locator(mesh, periodic=True).cells(points, offsets).ravel()
    wrapped = (points[:, None] + offsets).reshape(-1, 1, dim) % 1
    inside = (np.einsum("cka,pca->pck", mesh.gradients, wrapped - mesh.centroids) > -1 / (dim + 1)).all(axis=2)
    assert np.array_equal(found, np.where(inside.any(axis=1), inside.argmax(axis=1), -1))
    assert (found < 0).any()


@pytest.mark.parametrize("case", sorted((ROOT / "meshes").glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_meshes_are_those_of_their_cases(case):
    cell = nfe.io.read_case(case).cell
    shipped = nfe.MeshCell(nfe.mesh.read(case.with_suffix(".msh")), cell.medium.phases)
    assert np.allclose(shipped.fractions(), cell.fractions(), atol=1e-4)
