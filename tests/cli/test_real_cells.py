"""Case files with periods, orientations and grains."""

import json

import numpy as np
import pytest
from support import command, error, needs_mpi, python

import nonlocal_fe as nfe
from nonlocal_fe.io import read_case
from nonlocal_fe.microstructure.rotations import from_bunge
from nonlocal_fe.storage.identity import describe

CRYSTAL = 'model = "local"\nyoung = [20, 6, 3]\npoisson = [0.3, 0.25, 0.2]\nshear = [1.5, 2, 4]\n'
RHOMBUS = """
[cell]
vectors = [[1, 0], [0.5, 0.8660254]]
[[cell.inclusions]]
phase = "fibre"
file = "centres.csv"
radius = 0.2
[phases.matrix]
model = "bond"
young = 1
horizon = 0.15
[phases.fibre]
model = "bond"
young = 5
horizon = 0.15
"""
FILE_ORIENTED = """# vtk DataFile Version 3.0
two layers
ASCII
DATASET STRUCTURED_POINTS
DIMENSIONS 2 2 3
SPACING 1 1 1
ORIGIN 0 0 0
CELL_DATA 2
SCALARS phase int 1
LOOKUP_TABLE default
1 1
VECTORS direction float
1 0 0 0 1 0
"""


ON_TWO_RANKS = """
import numpy as np
import nonlocal_fe as nfe
from nonlocal_fe.io.plots.sections import sections
from nonlocal_fe.linalg import comm_self

crystal = nfe.Correspondence(stiffness=np.diag([9.0, 3, 2, 1, 2, 3]), expansion=[1, 2, 3], horizon=0.15)
grains = nfe.polycrystal([1, 1], crystal, 6, shape=[20, 20])
porous = nfe.ImageCell(grains.image, [1, 1], {"crystal": crystal, "1": nfe.Void()}, orientations=grains.orientations)
rhombus = nfe.UnitCell.oblique([[1, 0], [0.5, 0.9]], crystal, [nfe.Ball([0, 0], 0.3, nfe.Void())])
for cell in (grains, porous, rhombus):
    for options in ({"method": "galerkin", "spacing": 0.1}, {"slabs": True, "spacing": 0.05}):
        one, two = (nfe.homogenize(cell, comm=comm, **options) for comm in (comm_self(), None))
        assert np.allclose(one.stiffness, two.stiffness, atol=1e-5), options
        assert np.allclose(one.expansion, two.expansion, atol=1e-5), options
        for whole, split in zip(*(sections(run.fields, run.comm) for run in (one, two))):
            assert (whole.phases == split.phases).all() and np.allclose(whole.stress, split.stress, atol=1e-2)
"""


def case_of(folder, text, **files):
    for name, content in files.items():
        (folder / name.replace("_", ".")).write_text(content)
    (folder / "case.toml").write_text(text)
    return folder / "case.toml"


def result_of(case, *words):
    done = command("homogenize", case, "--out", case.parent / "out", *words)
    assert done.returncode == 0, done.stderr
    return json.loads((case.parent / "out/result.json").read_text())


def test_an_oblique_cell_takes_its_centres_and_writes_its_periods(tmp_path):
    """The second row is a copy of the first. The third would be one only in a box with the same sides."""
    case = case_of(tmp_path, RHOMBUS, centres_csv="x,y\n0.1,0.1\n0.6,0.9660254\n0.1,1.1\n")
    result = result_of(case, "--method", "lattice", "--spacing", 0.04, "--no-estimate-error")
    assert result["phases"]["fibre"]["fraction"] == pytest.approx(2 * np.pi * 0.04 / 0.8660254, rel=2e-3)
    assert np.allclose(result["vectors"], [[1, 0], [0.5, 0.8660254]])
    header = (tmp_path / "out/fields.vti").read_bytes()[:600].decode(errors="ignore")
    columns = np.array(header.split('Direction="')[1].split('"')[0].split(), float).reshape(3, 3).T
    assert np.allclose(columns[:2, :2], result["vectors"])


@needs_mpi
@pytest.mark.verify
def test_two_ranks_give_what_one_gives():
    done = python("-c", ON_TWO_RANKS, ranks=2)
    assert done.returncode == 0, done.stderr


def test_the_results_sum_up_the_grains_of_a_polycrystal(tmp_path):
    case = case_of(
        tmp_path, f"[cell]\nsize = [1, 1]\ngrains = 50\nseed = 4\nshape = [40, 40]\n[phases.zinc]\n{CRYSTAL}"
    )
    result = result_of(case, "--no-estimate-error")
    assert list(result["phases"]) == ["zinc"] and result["phases"]["zinc"]["orientations"] == 50
    assert "takes 50 orientations" in (tmp_path / "out/report.html").read_text()
    crystal = nfe.Local(young=[20, 6, 3], poisson=[0.3, 0.25, 0.2], shear=[1.5, 2, 4])
    same = nfe.homogenize(nfe.polycrystal([1, 1], crystal, 50, seed=4, shape=[40, 40]), fields=False)
    assert error(result["stiffness"], same.stiffness) < 1e-9
    assert describe(same.cell)["orientations"]["crystal"].startswith("table of 50 labels")


def test_each_phase_takes_its_own_materials_of_damask_s_file(tmp_path):
    np.save(tmp_path / "cell.npy", np.arange(3).reshape(3, 1, 1).repeat(2, axis=1).repeat(2, axis=2))
    rows = [("Fe", [1, 0, 0, 0]), ("Al", [0.8, 0, 0, 0.6]), ("Fe", [0.6, 0, 0, 0.8])]
    materials = "material:\n" + "".join(f"- constituents: [{{phase: {name}, O: {q}}}]\n" for name, q in rows)
    phases = "".join(f'[phases.{name}]\n{CRYSTAL}orientations = "material.yaml"\n' for name in ("Al", "Fe"))
    case = case_of(tmp_path, f'[cell]\nimage = "cell.npy"\nsize = [3, 2, 2]\n{phases}', material_yaml=materials)
    cell = read_case(case).cell
    assert cell.labels[:, 0, 0].tolist() == [1, 0, 1]
    assert np.allclose(cell.medium.axes[cell.constituents[:, 0, 0], 0], [[1, 0, 0], [0.28, 0.96, 0], [-0.28, 0.96, 0]])


def test_a_table_may_stand_in_the_case_and_survives_coarsening(tmp_path):
    np.save(tmp_path / "cell.npy", np.arange(20).reshape(4, 5).repeat(2, axis=0).repeat(2, axis=1))
    rows = [[label, 5 * label, 0, 0] for label in range(20)]
    text = f'[cell]\nimage = "cell.npy"\nsize = [4, 5]\ncoarsen = 2\n[phases.a]\n{CRYSTAL}orientations = {rows}'
    cell = read_case(case_of(tmp_path, text)).cell
    assert np.allclose(cell.medium.axes[cell.constituents.ravel()], from_bunge(np.array(rows)[:, 1:]))


def test_a_fibre_follows_the_directions_of_the_voxels_once_its_axis_is_clear(tmp_path):
    text = """[cell]\nimage = "cell.vtk"\nsize = [1, 1, 2]\n[phases.yarn]\nmodel = "local"
poisson = {major = 0, transverse = 0}
young = {longitudinal = 9, transverse = 1}\nshear = {longitudinal = 1}\n"""
    with pytest.raises(nfe.InputError, match="puts the longitudinal direction along the material's third axis"):
        read_case(case_of(tmp_path, text, cell_vtk=FILE_ORIENTED))
    cell = read_case(case_of(tmp_path, text + "orientation = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]")).cell
    assert np.allclose(np.diag(nfe.homogenize(cell, fields=False).stiffness)[:3], [5, 5, 1])


@pytest.mark.parametrize(
    ("cell", "more", "message"),
    [
        ("size = [1, 1]\nvectors = [[1, 0], [0, 1]]", "", "cell.size does not go with cell.vectors"),
        ("vectors = [[1, 0, 0], [0, 1, 0]]", "", "one period for each axis"),
        ("size = [1, 1]", "orientations = [[1, 0, 0, 0]]", "is for the labels of a mesh or an image"),
        ("grains = 5", "", "cell.size is missing"),
        ("size = [1, 1]\ngrains = 5\nshape = [2, 2]", "", "4 voxels cannot hold 5 grains"),
        ("size = [1, 1]\nseed = 3", "", "cell.seed does not go with cell.size"),
    ],
)
def test_bad_keys_are_named(tmp_path, cell, more, message):
    with pytest.raises(nfe.InputError, match=message):
        read_case(case_of(tmp_path, f"[cell]\n{cell}\n[phases.a]\n{CRYSTAL}{more}"))
