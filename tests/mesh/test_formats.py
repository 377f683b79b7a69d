"""Each way of saving a cell gives the same cell."""

import itertools
import re

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file
from support import error, local, python, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.mesh.gmsh_session import gmsh_model

PHASES = {"matrix": local(1), "fibre": local(7, 0.2)}
NUMBERS = {"matrix": [1], "fibre": [2]}
GMSH = list(itertools.product([2.2, 4.1], [0, 1], ["plain", "all", "no groups", "gaps", "parametric", "partitioned"]))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Triangles around a disc of quadrilaterals, with faces that do not match. The disc is in two groups."""
    folder = tmp_path_factory.mktemp("meshes")
    with gmsh_model({"Mesh.MeshSizeMax": 0.13}) as gmsh:
        model = gmsh.model
        model.occ.fragment(
            [(2, model.occ.addRectangle(0, 0, 0, 1, 1))], [(2, model.occ.addDisk(0.45, 0.5, 0, 0.3, 0.3))]
        )
        model.occ.synchronize()
        model.mesh.setSize(model.getEntitiesInBoundingBox(-0.1, -0.1, -1, 0.1, 0.1, 1, 0), 0.05)
        model.mesh.setRecombine(2, 2)
        model.mesh.generate(2)

        def write(wanted):
            for version, binary, way in (one for one in GMSH if one[2] in wanted):
                options = {"MshFileVersion": version, "Binary": binary, "SaveAll": way == "all"}
                for name, value in (options | {"SaveParametric": way == "parametric"}).items():
                    gmsh.option.setNumber(f"Mesh.{name}", value)
                gmsh.write(str(folder / f"{version}-{binary}-{way}.msh"))

        write(["no groups"])
        model.addPhysicalGroup(2, [2, 3], 9, "everything")
        model.addPhysicalGroup(2, [3], 1, "matrix")
        model.addPhysicalGroup(2, [2], 2, "fibre")
        model.addPhysicalGroup(1, [5], 1, "rim")
        gmsh.write(str(folder / "gmsh.med"))
        write(["plain", "all", "parametric"])
        nodes = model.mesh.getNodes()[0]
        model.mesh.renumberNodes(nodes, (10**5 - 7 * nodes))
        gmsh.option.setNumber("Mesh.PreserveNumberingMsh2", 1)
        write(["gaps"])
        gmsh.option.setNumber("Mesh.PreserveNumberingMsh2", 0)
        model.mesh.partition(2)
        write(["partitioned"])
    return folder


@pytest.fixture(scope="module")
def source(folder):
    """meshio's reading of the plainest file, as the points and the blocks of the matrix and the fibre."""
    mesh = meshio.read(folder / "4.1-0-no groups.msh")
    pairs = [(block, tags[0]) for block, tags in zip(mesh.cells, mesh.cell_data["gmsh:geometrical"], strict=True)]
    return mesh.points, [(block.type, block.data, 4 - tag) for block, tag in pairs if block.dim == 2]


@pytest.fixture(scope="module")
def same(folder, source):
    points, blocks = source
    cells = [(kind, nodes) for kind, nodes, _ in blocks]
    data = {"phase": [np.full(len(nodes), phase) for _, nodes, phase in blocks]}
    for suffix in ("vtk", "vtu", "xdmf", "med"):
        meshio.Mesh(points, cells, cell_data=data).write(folder / f"meshio.{suffix}")
    expected = stiffness(nfe.MeshCell(nfe.mesh.read(folder / "meshio.vtu"), PHASES, tags=NUMBERS))

    def check(path, tags=None):
        assert error(stiffness(nfe.MeshCell(nfe.mesh.read(path), PHASES, tags=tags or {})), expected) < 1e-7

    check.expected = expected
    return check


def test_faces_that_do_not_match_give_the_periodic_result(same):
    cell = nfe.UnitCell([1, 1], PHASES["matrix"], [nfe.Ball([0.45, 0.5], 0.3, PHASES["fibre"])])
    assert error(same.expected, stiffness(cell, "galerkin", 0.1)) < 0.015


@pytest.mark.parametrize(("version", "binary", "way"), GMSH)
def test_gmsh(folder, same, caplog, version, binary, way):
    path = folder / f"{version}-{binary}-{way}.msh"
    lost = (version, way) == (2.2, "all")
    for tags in [{"matrix": [3], "fibre": [2]}] if lost or way == "no groups" else [{}, NUMBERS]:
        same(path, tags)
    assert ("format 4.1 keeps the groups" in caplog.text) == lost


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_gmsh_text_that_an_editor_saved(folder, same, tmp_path, encoding):
    text = (folder / "4.1-0-plain.msh").read_text().replace('"fibre"', '"fibre à 90°"').replace("\n", "\r\n")
    (tmp_path / "a.MSH").write_bytes(text.encode(encoding))
    same(tmp_path / "a.MSH", {"fibre": ["fibre à 90°"]})


@pytest.mark.parametrize("name", ["meshio.vtk", "meshio.xdmf", "meshio.med", "gmsh.med"])
def test_what_meshio_reads(folder, same, name):
    same(folder / name, NUMBERS if "meshio" in name else {})


def test_a_vtu_of_several_pieces(source, same, tmp_path):
    texts = []
    for kind, nodes, phase in source[1]:
        piece = meshio.Mesh(source[0], [(kind, nodes)], cell_data={"phase": [np.full(len(nodes), phase)]})
        piece.write(tmp_path / "a.vtu")
        texts.append((tmp_path / "a.vtu").read_text())
    pieces = "".join(re.search(r"(?s)<Piece.*</Piece>", text)[0] for text in texts)
    (tmp_path / "a.vtu").write_text(re.sub(r"(?s)<Piece.*</Piece>", pieces, texts[0]))
    same(tmp_path / "a.vtu", NUMBERS)


def test_the_xdmf_of_dolfinx_with_its_tags(tmp_path):
    script = """
import numpy as np
from mpi4py import MPI
from dolfinx import io, mesh
square = mesh.create_unit_square(MPI.COMM_SELF, 4, 2)
cells = np.arange(16, dtype=np.int32)
tags = mesh.meshtags(square, 2, cells, 1 + (mesh.compute_midpoints(square, 2, cells)[:, 0] > 0.75).astype(np.int32))
with io.XDMFFile(MPI.COMM_SELF, "a.xdmf", "w") as file:
    file.write_mesh(square)
    file.write_meshtags(tags, square.geometry)
"""
    if "ModuleNotFoundError" in python("-c", script, cwd=tmp_path).stderr:
        pytest.skip("DOLFINx is not installed")
    cell = nfe.MeshCell(nfe.mesh.read(tmp_path / "a.xdmf"), PHASES, tags=NUMBERS)
    assert len(cell.labels) == 16 and error(cell.fractions(), [0.75, 0.25]) < 1e-12


@pytest.mark.parametrize("container", ["classic", "hdf5"])
def test_exodus(source, same, tmp_path, container):
    points, blocks = source
    names = np.array([list(PHASES)[phase - 1] for *_, phase in blocks], "S33").view("S1").reshape(-1, 33)
    arrays = {"coordx": points[:, 0], "coordy": points[:, 1], "eb_names": names}
    arrays["eb_prop1"] = np.array([10 * phase for *_, phase in blocks], np.int32)
    arrays |= {f"connect{k}": nodes.astype(np.int32) + 1 for k, (_, nodes, _) in enumerate(blocks, start=1)}
    with (netcdf_file if container == "classic" else h5py.File)(tmp_path / "a.e", "w") as file:
        for name, values in arrays.items():
            kind = {(3,): "TRI3", (4,): "SHELL4"}.get(values.shape[1:], "none")
            if container == "hdf5":
                file.create_dataset(name, data=values).attrs["elem_type"] = np.bytes_(kind)
                continue
            for axis, length in enumerate(values.shape):
                file.createDimension(f"{name}_{axis}", length)
            variable = file.createVariable(name, values.dtype, [f"{name}_{axis}" for axis in range(values.ndim)])
            variable[:] = values
            variable.elem_type = kind
    same(tmp_path / "a.e")
    same(tmp_path / "a.e", {"matrix": [10], "fibre": [20]})


def abaqus_part(points, blocks, phase, more=""):
    """Every part numbers its own nodes and elements, with gaps."""
    lines = ["*Node", *(f"{3 * k + 1}, {x!r}, {y!r}" for k, (x, y, _) in enumerate(points.tolist()))]
    count = 0
    for kind, nodes, _ in (block for block in blocks if block[2] == phase):
        lines.append(f"*ELEMENT,\n type={'CPE3' if kind == 'triangle' else 'cps4r'}{more}\n** a comment")
        lines += [f"{(count := count + 2)}, {a},\n" + ", ".join(map(str, rest)) for a, *rest in 3 * nodes + 1]
    return "\n".join(lines) + "\n", count


def test_abaqus_instances_are_moved_and_turned_into_place(source, same, tmp_path):
    points, blocks = source
    turned = (points - [1, 2, 0]) @ np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]) + [1, 2, 0] - [5, -3, 0]
    outer, many = abaqus_part(points, blocks, 1)
    inner, few = abaqus_part(turned, blocks, 2, ", elset=All")
    (tmp_path / "Inner part.inp").write_text(inner)
    (tmp_path / "a.inp").write_text(f"""*Heading
 A cell, with * in its title
*Part, name=Unused
*Node
1, 9., 9.
*End Part
*Part, name=Outer
{outer}*Elset, elset=all, generate
 2, {many}, 2
*Solid Section, elset=ALL, material=Epoxy
,
*End Part
*Part, name="The rod"
*Include, input=inner part.inp
*End Part
*Assembly, name=Assembly
*Instance, name=Outer-1, part=outer
*End Instance
*Instance, name=Rod-1, part="The rod"
 5., -3., 0.
 1., 2., 0., 1., 2., 1., 9.0D1
*End Instance
*Node
 1, 7., , 7.
*Element, type=MASS, elset=weight
 1, 1
*Elset, elset=Fibre, instance=Rod-1, generate
 4, {few}, 2
*Elset, elset=fibre
 Rod-1.2,
*Elset, elset=Matrix
 Outer-1.all
*End Assembly
""")
    for tags in [{}, {"matrix": "epoxy", "fibre": "The rod"}, {"matrix": "Outer-1", "fibre": "Rod-1.All"}]:
        same(tmp_path / "a.inp", {phase: [name] for phase, name in tags.items()})


SQUARE = "*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*Element,type=CPE4\n1,1,2,3,4\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SQUARE.replace("CPE4", "U1"), "element type U1 is not known"),
        (SQUARE.replace("3,4\n", "3,5\n"), "names node 5 but does not define it"),
        (SQUARE.replace("4,0,1", "3,0,1"), "names node 4 but does not define it"),
        (SQUARE.replace("3,1,1", "3,nan,1"), "NaN or infinite"),
        (SQUARE.replace("3,1,1", "3,<1+0>,1"), "cannot be read"),
        (SQUARE + "*Elgen\n1,2\n", "ELGEN is not supported"),
        (SQUARE + "*Elset,elset=a\nb\n", "element set 'b' before it defines it"),
        (SQUARE + "*Include,input=a.inp\n", "include each other"),
        (SQUARE + "*Element,type=CPE3\n2,1,2,4\n*Element,type=CPE3\n3,2,3,4\n", "elements overlap"),
        (SQUARE[:-4], "does not have 4 nodes"),
        (f"*Part,name=a\n{SQUARE}", "cut off inside a part"),
        (f"*Part,name=a\n{SQUARE}*End Part\n*Part,name=b\n{SQUARE}*End Part\n", "no assembly that places them"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_abaqus_files_that_are_refused(tmp_path, text, words):
    (tmp_path / "a.inp").write_text(text)
    with pytest.raises(nfe.InputError, match=words):
        nfe.mesh.read(tmp_path / "a.inp")


@pytest.mark.usefixtures("same")
@pytest.mark.parametrize("kept", [0, 0.05, 0.5, 0.9, 0.99])
def test_a_cut_off_file_is_refused(folder, tmp_path, kept):
    for file in [*folder.glob("*-plain.msh"), *folder.glob("meshio.[vxm]*"), folder / "gmsh.med"]:
        (tmp_path / file.name).write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
        with pytest.raises(nfe.InputError, match=f"{file.name}: "):
            nfe.mesh.read(tmp_path / file.name)


def test_cells_that_meshio_would_skip_are_refused(tmp_path):
    meshio.Mesh(np.eye(4, 3), [("triangle", [[0, 1, 3]]), ("quad", [range(4)])]).write(tmp_path / "a.vtu", binary=False)
    (tmp_path / "a.vtu").write_text((tmp_path / "a.vtu").read_text().replace("\n9\n", "\n6\n"))
    with pytest.raises(nfe.InputError, match="cell type 6 is not supported"):
        nfe.mesh.read(tmp_path / "a.vtu")


def test_a_script_with_the_name_of_a_mesh_is_not_run(tmp_path):
    (tmp_path / "a.msh").write_text(f'Printf("ran") > "{tmp_path / "mark"}";\n')
    with pytest.raises(nfe.InputError, match="cannot be read"):
        nfe.mesh.read(tmp_path / "a.msh")
    assert not (tmp_path / "mark").exists()


@pytest.mark.parametrize("options", [{"SecondOrderIncomplete": 1}, {"RecombineAll": 1, "Binary": 1}])
def test_quadratic_wedges_and_bricks(tmp_path, options):
    options = {f"Mesh.{key}": value for key, value in (options | {"MeshSizeMax": 0.5, "ElementOrder": 2}).items()}
    with gmsh_model(options) as gmsh:
        gmsh.model.occ.extrude([(2, gmsh.model.occ.addRectangle(0, 0, 0, 1, 2))], 0, 0, 3, [2], recombine=True)
        gmsh.model.occ.synchronize()
        if "Mesh.Binary" in options:
            gmsh.model.addPhysicalGroup(3, [1], 1)
        gmsh.model.mesh.generate(3)
        for name in ("a.vtk", "a.med"):
            gmsh.write(str(tmp_path / name))
            assert nfe.mesh.read(tmp_path / name).volumes.sum() == pytest.approx(6)


def test_an_abaqus_file_that_meshio_made_from_gmsh(tmp_path):
    nodes = "*NODE\n1, 0, 0\n2, 1, 0\n3, 0, 1\n*ELEMENT, TYPE=R3D3\n1, 1, 2, 3\n"
    (tmp_path / "a.inp").write_text(nodes + "*ELSET, ELSET=matrix\n1\n*ELSET, ELSET=gmsh:bounding_entities\n2,-3\n")
    assert list(nfe.mesh.read(tmp_path / "a.inp").groups) == ["matrix"]


def test_mixed_quadratic_xdmf(tmp_path):
    points = np.indices((5, 3)).reshape(2, -1).T / 2
    at = np.arange(15).reshape(5, 3)
    cells = {
        "vertex": [[at[0, 0]], [at[4, 2]]],
        "line": [[at[0, 0], at[2, 0]]],
        "quad8": [at[[0, 2, 2, 0, 1, 2, 1, 0], [0, 0, 2, 2, 0, 1, 2, 1]]],
        "triangle6": [at[[2, 4, 4, 3, 4, 3], [0, 0, 2, 0, 1, 1]], at[[2, 4, 2, 3, 3, 2], [0, 2, 2, 1, 2, 1]]],
    }
    meshio.Mesh(points, cells, cell_data={"phase": [[0, 0], [0], [1], [2, 2]]}).write(tmp_path / "a.xdmf")
    mesh = nfe.mesh.read(tmp_path / "a.xdmf")
    assert {name: mesh.volumes[cells].sum() for name, cells in mesh.groups.items()} == pytest.approx({"1": 1, "2": 1})


WEDGE = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]]
PYRAMID = [[1, 0, 0], [0, 1, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]


def quadratic_wedge_and_pyramid():
    """The points of both, one after the other. The middles of the edges follow the corners, in VTK's order."""
    points = []
    for corners, edges in [(WEDGE, "01 12 20 34 45 53 03 14 25"), (PYRAMID, "01 12 23 30 04 14 24 34")]:
        points += [*corners, *(np.add(corners[int(a)], corners[int(b)]) / 2 for a, b in edges.split())]
    return " ".join(map(str, np.ravel(points)))


def counting(first, stop):
    return " ".join(map(str, range(first, stop)))


QUADRATIC_FILES = {
    "old.vtk": f"""# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 28 double\n{{}}
CELLS 2 30\n15 {counting(0, 15)}\n13 {counting(15, 28)}\nCELL_TYPES 2\n26\n27
CELL_DATA 2\nSCALARS phase int 1\nLOOKUP_TABLE default\n26 2\n""",
    "new.vtk": f"""# vtk DataFile Version 5.1\ntitle\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 28 double\n{{}}
CELLS 3 28\nOFFSETS vtktypeint64\n0 15 28\nCONNECTIVITY vtktypeint64\n{counting(0, 28)}\nCELL_TYPES 2\n26\n27
CELL_DATA 2\nFIELD FieldData 1\nphase 1 2 int\n26 2\n""",
    "a.vtu": f"""<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece NumberOfPoints="28" NumberOfCells="2">
<Points><DataArray type="Float64" NumberOfComponents="3">{{}}</DataArray></Points><Cells>
<DataArray type="Int32" Name="connectivity">{counting(0, 28)}</DataArray>
<DataArray type="Int32" Name="offsets">15 28</DataArray><DataArray type="UInt8" Name="types">26 27</DataArray></Cells>
<CellData><DataArray type="Int32" Name="phase">26 2</DataArray></CellData></Piece></UnstructuredGrid></VTKFile>""",
    "a.xdmf": f"""<Xdmf Version="3.0"><Domain><DataItem Name="x" Dimensions="28 3">{{}}</DataItem><Grid>
<Geometry><DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="x"]</DataItem></Geometry><Topology Type="Mixed">
<DataItem DataType="Int" Dimensions="30">40 {counting(0, 15)} 39 {counting(15, 28)}</DataItem></Topology>
<Attribute Name="phase" Center="Cell"><DataItem DataType="Int" Dimensions="2">26 2</DataItem></Attribute>
</Grid></Domain></Xdmf>""",
}


@pytest.mark.parametrize("name", QUADRATIC_FILES)
def test_a_quadratic_wedge_and_pyramid_keep_their_volumes_and_edge_nodes(tmp_path, name):
    (tmp_path / name).write_text(QUADRATIC_FILES[name].format(quadratic_wedge_and_pyramid()))
    mesh = nfe.mesh.read(tmp_path / name)
    volumes = {group: mesh.volumes[cells].sum() for group, cells in mesh.groups.items()}
    assert volumes == pytest.approx({"26": 1 / 2, "2": 1 / 3})
    edges, middles = mesh.midpoints
    assert len(edges) == 9 + 8
    assert mesh.points[edges].mean(axis=1) == pytest.approx(middles)


@pytest.mark.parametrize("storage", ["XML", "HDF", "Binary"])
def test_each_storage_of_xdmf(tmp_path, storage):
    square = meshio.Mesh([[0.0, 0], [2, 0], [2, 1], [0, 3]], [("triangle", [[0, 1, 2], [0, 2, 3]])])
    square.cell_data = {"phase": [np.array([1, 2])]}
    square.write(tmp_path / "a.xdmf", data_format=storage)
    mesh = nfe.mesh.read(tmp_path / "a.xdmf")
    assert {group: mesh.volumes[cells].sum() for group, cells in mesh.groups.items()} == {"1": 1, "2": 3}
