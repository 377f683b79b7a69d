"""Files as particular programs and their users write them, and the orientations and periods that they carry."""

import base64
import lzma
import zlib

import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file

import nonlocal_fe as nfe
from nonlocal_fe.mesh.gmsh_session import gmsh_model
from nonlocal_fe.mesh.tiling import tiled

# Two bricks side by side, of the volumes 1 and 2.
POINTS = np.array([[x, y, z] for x in (0.0, 1, 3) for y, z in [(0, 0), (1, 0), (1, 1), (0, 1)]])
BRICKS = np.array([range(8), range(4, 12)])
X, Y, Z = np.eye(3)


def read(tmp_path, name, content):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return nfe.mesh.read(tmp_path / name)


def volumes(mesh):
    return pytest.approx({name: mesh.volumes[cells].sum() for name, cells in mesh.groups.items()})


def axes_of_the_bricks(mesh):
    right = mesh.centroids[:, 0] > 1
    assert np.ptp(mesh.orientations[right], axis=0).max() == np.ptp(mesh.orientations[~right], axis=0).max() == 0
    return pytest.approx(np.array([mesh.orientations[~right][0], mesh.orientations[right][0]]))


@pytest.fixture(scope="module")
def from_gmsh(tmp_path_factory):
    """A periodic box of 1 x 2 x 3 in quadratic tetrahedra."""
    folder = tmp_path_factory.mktemp("gmsh")
    with gmsh_model({"Mesh.MeshSizeMin": 2, "Mesh.ElementOrder": 2}) as gmsh:
        gmsh.model.occ.addBox(0, 0, 0, 1, 2, 3)
        gmsh.model.occ.synchronize()
        for axis, length in enumerate([1, 2]):
            shift = np.eye(4)
            shift[axis, 3] = length
            gmsh.model.mesh.setPeriodic(2, [2 * axis + 2], [2 * axis + 1], shift.ravel())
        gmsh.model.mesh.generate(3)
        for fields in range(3):
            gmsh.option.setNumber("Mesh.BdfFieldFormat", fields)
            gmsh.write(str(folder / f"{fields}.bdf"))
        for version in (2.2, 4.1):
            for binary in (0, 1):
                for name, value in {"MshFileVersion": version, "Binary": binary, "SaveParametric": 1}.items():
                    gmsh.option.setNumber(f"Mesh.{name}", value)
                gmsh.write(str(folder / f"{version}-{binary}.msh"))
    return folder


@pytest.mark.parametrize("fields", range(3))
def test_nastran_from_gmsh(from_gmsh, fields):
    mesh = nfe.mesh.read(from_gmsh / f"{fields}.bdf")
    assert volumes(mesh) == {"1": 6}
    assert mesh.points[mesh.midpoints[0]].mean(axis=1) == pytest.approx(mesh.midpoints[1], abs=1e-4)


@pytest.mark.parametrize("name", ["2.2-0", "2.2-1", "4.1-0", "4.1-1"])
def test_gmsh_keeps_its_periods(from_gmsh, name):
    mesh = nfe.mesh.read(from_gmsh / f"{name}.msh")
    assert volumes(mesh) == {"1": 6}
    assert sorted(np.abs(nfe.mesh.refine(mesh).translations).tolist()) == [[0, 2, 0], [1, 0, 0]]


GRIDS = "".join(f"GRID,{k + 1},,{10 * x}-1,{y}D0,{z}\n" for k, (x, y, z) in enumerate(POINTS))
HEXA = "CHEXA   1       7       1       2       3       4       5       6\n        7       8\n"


@pytest.mark.parametrize(
    "second",
    [
        "chexa\t2\t9\t5\t6\t7\t8\t9\t10\t+A $ a comment\n+A\t11\t12",
        "CHEXA,2,9,5,6,7,8,9,10\n,11,12",
        "CHEXA,2,9,5,6,7,8,9,10,11,12",
        "CHEXA*,2,9,5,6\n*,7,8,9,10\n*,11,12",
    ],
)
def test_nastran_continuations(tmp_path, second):
    (tmp_path / "grids.blk").write_text(GRIDS)
    text = f"SOL 101\nCEND\nBEGIN BULK\nINCLUDE 'grids.blk'\n{HEXA}{second}\nENDDATA\n"
    assert volumes(read(tmp_path, "a.dat", text)) == {"7": 1, "9": 2}


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.bdf", GRIDS + HEXA.split("\n")[0], "CHEXA 1 has fewer than 8 nodes"),
        ("a.bdf", GRIDS.replace(",,", ",4,") + HEXA, "coordinate system 4"),
        ("a.bdf", "GRID 1 0 0. 0. 0.", "neither in columns"),
        ("a.cad", "solid", "format '.cad' is unknown"),
    ],
    ids=range(4),
)
def test_refusals(tmp_path, name, text, words):
    with pytest.raises(nfe.InputError, match=words):
        read(tmp_path, name, text)


@pytest.mark.parametrize("binary", [False, True])
def test_legacy_vtk_with_metadata_strings_and_voxels(tmp_path, binary):
    def array(values, dtype):
        values = np.ravel(values)
        return (values.astype(dtype).tobytes() if binary else " ".join(map(str, values)).encode()) + b"\n"

    content = [
        b"# vtk DataFile Version 5.1\n\n" + (b"BINARY" if binary else b"ASCII") + b"\nDATASET UNSTRUCTURED_GRID\n",
        b"FIELD FieldData 1\nnote 1 1 string\n" + (b"\xc2hi\n" if binary else b"hi\n\n"),
        b"POINTS 12 float\n" + array(POINTS, ">f4"),
        b"METADATA\nCOMPONENT_NAMES\nx\n\nz\nINFORMATION 1\nNAME L2_NORM_RANGE LOCATION vtkDataArray\nDATA 2 0 3\n\n",
        b"CELLS 3 16\nOFFSETS vtktypeint64\n" + array([0, 8, 16], ">i8"),
        b"CONNECTIVITY vtktypeint64\n" + array([BRICKS[0], [4, 8, 5, 9, 7, 11, 6, 10]], ">i8"),
        b"CELL_TYPES 2\n" + array([12, 11], ">i4"),
        b"\nCELL_DATA 2\nVECTORS Fibre%20direction double\n" + array([[0, 0, 0], [0, 2, 0]], ">f8"),
        b"FIELD FieldData 1\nphase 1 2 vtkIdType\n" + array([7, 9], ">i4"),
    ]
    mesh = read(tmp_path, "a.vtk", b"".join(content))
    assert volumes(mesh) == {"7": 1, "9": 2}
    assert axes_of_the_bricks(mesh) == np.array([[X, Y, Z], [Y, -X, Z]])


@pytest.mark.parametrize("encoding", ["raw", "base64"])
@pytest.mark.parametrize("compressor", [None, "ZLib", "LZMA"])
def test_vtu_with_appended_data(tmp_path, encoding, compressor):
    appended = bytearray()

    def array(name, values, kind, components=1):
        data = np.asarray(values, np.dtype(kind.lower()).newbyteorder(">")).tobytes()
        packed = {"ZLib": zlib.compress, "LZMA": lzma.compress, None: bytes}[compressor](data)
        header = np.array([1, len(data), len(data), len(packed)] if compressor else [len(data)], ">u8").tobytes()
        offset = len(appended)
        appended.extend(header + packed if encoding == "raw" else base64.b64encode(header) + base64.b64encode(packed))
        return f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="appended" offset="{offset}"/>'  # noqa: E501

    compression = f'compressor="vtk{compressor}DataCompressor"' if compressor else ""
    head = f"""<VTKFile type="UnstructuredGrid" version="2.3" byte_order="BigEndian" header_type="UInt64" {compression}>
<UnstructuredGrid><Piece><Points>{array("Points", POINTS, "Float32", 3)}</Points>
<CellData>{array("phase", [7, 9], "Int16")}</CellData><Cells>{array("connectivity", BRICKS, "Int64")}
{array("offsets", [8, 16], "Int64")}{array("types", [12, 12], "UInt8")}</Cells></Piece></UnstructuredGrid>
<AppendedData encoding="{encoding}">\n _"""
    assert volumes(read(tmp_path, "a.vtu", head.encode() + appended + b"\n</AppendedData></VTKFile>")) == {
        "7": 1,
        "9": 2,
    }


def test_a_number_names_an_exodus_block_beside_an_element_variable(tmp_path):
    arrays = {"coord": POINTS.T, "eb_prop1": np.array([1, 2], np.int32)}
    arrays["name_elem_var"] = np.array(["phase"], "S33").view("S1").reshape(1, 33)
    for k in (1, 2):
        arrays[f"connect{k}"] = BRICKS[k - 1 : k].astype(np.int32) + 1
        arrays[f"vals_elem_var1eb{k}"] = np.array([[3.0 - k]])
    with netcdf_file(tmp_path / "a.exo", "w") as file:
        for name, values in arrays.items():
            for axis, length in enumerate(values.shape):
                file.createDimension(f"{name}_{axis}", length)
            variable = file.createVariable(name, values.dtype, [f"{name}_{axis}" for axis in range(values.ndim)])
            variable[:] = values
            variable.elem_type = "HEX8"
    expected = {"1": 1, "2": 2, "block:1": 1, "block:2": 2, "phase:1": 2, "phase:2": 1}
    assert volumes(nfe.mesh.read(tmp_path / "a.exo")) == expected


NODES = "".join(f"{k + 1}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(POINTS))
ELEMENTS = "1, 1, 2, 3, 4, 5, 6, 7, 8\n3, 5, 6, 7, 8, 9, 10, 11, 12\n"
DECK = f"*Node\n{NODES}*Element, type=C3D8\n{ELEMENTS}*Elset, elset=left\n1\n*Elset, elset=right\n3\n"


def test_abaqus_abbreviations_includes_and_redefinitions(tmp_path, caplog):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "all.inp").write_text("*Node,\n inp=sub/nodes.inp\n*Include, input=elements.inp\n")
    (tmp_path / "sub" / "nodes.inp").write_text("12, 9, 9, 9\n" + NODES)
    (tmp_path / "sub" / "elements.inp").write_text(f"*Elem, ty=C3D4\n3, 1, 2, 3, 5\n*Element, TYP=C3D8\n{ELEMENTS}")
    text = "*Include,\n input=sub/all.inp\n*Elset, els=a,\n GEN\n1, 2, 3\n*Elset, elset=b,\na\n*Elset, elset=c\n3\n"
    assert volumes(read(tmp_path, "a.inp", text)) == {"a": 1, "b": 1, "c": 2}
    assert "nodes, such as 12, are defined again" in caplog.text
    assert "elements, such as 3, are defined again" in caplog.text


@pytest.mark.parametrize("translation", [",\n", "\n", "0., 0., 0.\n"])
def test_an_instance_turns_its_orientation_with_it(tmp_path, translation):
    part = f"*Part, name=P\n{DECK}*Orientation, name=O\n1,0,0, 0,0,1\n*Solid Section, elset=right, orientation=O\n"
    assembly = f"*Assembly\n*Instance, name=I, part=P\n{translation}0,0,0, 0,0,1, 90\n*End Instance\n*End Assembly\n"
    mesh = read(tmp_path, "a.inp", f"{part}*End Part\n{assembly}")
    assert mesh.box == pytest.approx(np.array([[-1, 0, 0], [0, 3, 1]]))
    assert mesh.orientations[mesh.groups["right"][0]] == pytest.approx(np.array([Y, Z, X]))
    assert mesh.orientations[mesh.groups["left"][0]] == pytest.approx(np.eye(3))


@pytest.mark.parametrize(
    ("orientation", "left", "right"),
    [
        ("\nD\n1, 0", [Z, X, Y], [Y, -X, Z]),
        ("\n1,0,0, 0,1,0\n3, 90", [Y, -X, Z], [Y, -X, Z]),
        ("\n1,0,0, 0,1,0\n1, Angles", [X, Z, -Y], [X, Y, Z]),
        ("\n1,3,1, 1,2,5, 1,1,1", [Y, Z, X], [Y, Z, X]),
        (", system=Z RECTANGULAR\n1,0,0, 0,1,0", [Y, Z, X], [Y, Z, X]),
        (", system=cylindrical\n1,0.5,0, 1,0.5,1", [-X, -Y, Z], [X, Y, Z]),
        (", system=spherical\n1,0.5,0.5, 1,0.5,1", [-X, -Y, Z], [X, Y, Z]),
        (", definition=nodes\n2, 4", [Y, Z, X], [Y, Z, X]),
        (", definition=offset to nodes\n4, 5", [Z, X, Y], [Z, X, Y]),
    ],
)
def test_abaqus_orientations(tmp_path, orientation, left, right):
    (tmp_path / "a.ori").write_text("** the default comes first\n, 0,0,1, 1,0,0\n3, 0,2,0, -1,1,0\n")
    text = f"""{DECK}*Distribution Table, name=T\nCOORD3D, COORD3D\n*Distribution, name=D, table=T, input=a.ori
*Distribution, name=Angles\n, 0\nleft, 90\n*Orientation, name=O{orientation}
*Solid Section, elset=left, material=M, orientation=O\n*Solid Section, elset=right, material=M, ori=o\n"""
    mesh = read(tmp_path, "a.inp", text)
    for derived in (mesh, mesh.ordered(), nfe.mesh.refine(mesh), tiled(mesh, np.array([0, 1, 0]))):
        assert axes_of_the_bricks(derived) == np.array([left, right])


def test_orientations_that_cannot_be_read_are_warned_of(tmp_path, caplog):
    read(tmp_path, "a.inp", f"{DECK}*Orientation, name=O, system=user\n*Solid Section, elset=left, orientation=O\n")
    assert "'O' is not used" in caplog.text
    tensors = np.tile(np.diag([0.6, 0.3, 0.1]).ravel(), (2, 1))
    meshio.Mesh(POINTS, [("hexahedron", BRICKS)], cell_data={"orientation": [tensors]}).write(tmp_path / "a.vtu")
    assert nfe.mesh.read(tmp_path / "a.vtu").orientations is None
    assert "orientation tensors" in caplog.text


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf", "a.med", "a.msh"])
def test_directions_follow_a_plane_mesh_into_its_own_axes(tmp_path, name):
    triangles = [[0, 4, 7], [0, 4, 7], [0, 7, 3]]  # in the x-z plane, and one of them twice
    source = meshio.Mesh(POINTS, [("triangle", triangles)], cell_data={"fiber": [np.array([Z, Z, X])]})
    source.write(tmp_path / name, file_format="gmsh22" if name == "a.msh" else None)
    mesh = nfe.mesh.read(tmp_path / name)
    assert mesh.orientations[:, 0] == pytest.approx(np.array([Y, X]))
    assert np.linalg.det(mesh.orientations) == pytest.approx(1)
