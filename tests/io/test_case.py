import numpy as np
import pytest
from support import ROOT

import nonlocal_fe as nfe

FIBRE = (ROOT / "tests/reference/fibre.toml").read_text()


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "case.toml").write_bytes(text.encode(encoding))
    return nfe.io.read_case(tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("young = 10.0", "yuong = 10.0", "phases.inclusion has the unknown key 'yuong'; did you mean 'young'"),
        ("[model]", "[modle]", "unknown key 'modle'; did you mean 'model'"),
        ("young = 10.0", "young = -10.0", "phases.inclusion: young must be a positive"),
        ("young = 10.0", "young = nan", "phases.inclusion.young should be a finite number"),
        ("young = 10.0", 'young = "10"', "phases.inclusion.young should be a number"),
        ("young = 10.0", "young = true", "phases.inclusion.young should be a number"),
        ("young = 10.0", "young = 10.0\npoisson = 0.4", 'phases.inclusion: poisson is 0.4.*model = "state"'),
        ("young = 10.0", "young = 10.0\nstabilization = 2", 'stabilization does not apply to model = "bond"'),
        ("young = 10.0\nhorizon = 0.1", "young = 10.0", "phases.inclusion: horizon is missing"),
        ("young = 10.0", "young = ", "not valid TOML.*line"),
        ("young = 10.0", "young = 10,5", "write a decimal point, not a comma"),
        ("young = 10.0", "young = .5", "a digit on each side"),
        ('plane = "strain"', "plane = “strain”", "straight quotes"),
        ('plane = "strain"', "plane = strain", "put words in quotes"),
        ("size = [1.0, 1.0]", r'mesh = "C:\data\a.msh"', "put the path in single quotes"),
        ("radius = 0.3", "radius = 0.6", r"inclusions\[0\] overlaps"),
        ("radius = 0.3", "", r"cell.inclusions\[0\]: radius is missing"),
        ("center = [0.5, 0.5]", "", r"cell.inclusions\[0\]: center is missing"),
        ("center = [0.5, 0.5]", "center = [0.5]", "center has 1 entries; give 2"),
        ('phase = "inclusion"', 'phase = "inclusions"', "did you mean 'inclusion'"),
        ("size = [1.0, 1.0]", 'size = [1.0, 1.0]\nmesh = "a.msh"', "cell.size does not go with cell.mesh"),
        ("[phases.matrix]", "[phases.resin]", "phases.matrix is missing"),
        ('plane = "strain"', 'plane = "stres"', "did you mean 'stress'"),
        ("[model]", "[load]\ngradient = [[0.1]]\n[model]", "load.gradient must be 2 rows"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cure(tmp_path, old, new, words):
    assert old in FIBRE
    with pytest.raises(nfe.InputError, match=rf"case\.toml: .*{words}") as caught:
        read(tmp_path, FIBRE.replace(old, new))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_case_reads_the_same_however_it_was_saved(tmp_path, encoding):
    typed = "# µm, é\n" + FIBRE.replace("young = 1.0", "Young = 1").replace('"bond"', '"Bond"').replace(
        "[cell", "[CELL"
    )
    assert read(tmp_path, typed.replace("\n", "\r\n"), encoding).cell == read(tmp_path, FIBRE).cell


def test_a_case_builds_the_objects_of_the_python_interface(tmp_path):
    case = read(
        tmp_path,
        """
        [cell]
        size = [1, 1]
        [[cell.inclusions]]
        phase = "ply"
        shape = "ellipse"
        center = [0, 0]
        semi_axes = [0.3, 0.1]
        orientation = 20
        coatings = [{ phase = "gap", thickness = 0.05 }]
        [phases]
        gap = { model = "void" }
        matrix = { model = "bond", young = 1, horizon = 0.1, profile = [1, 0] }
        [phases.ply]
        model = "correspondence"
        young = [10, 2, 2]
        poisson = [0.3, 0.2, 0.2]
        shear = [1, 1, 1]
        expansion = [0, 1, 1]
        orientation = 20
        horizon = 0.1
        [load]
        gradient = [[0.1, 0], [0, "free"]]
        [[load.then]]
        temperature = 5
        """,
    )
    moduli = nfe.orthotropic((10, 2, 2), (0.3, 0.2, 0.2), (1, 1, 1))
    ply = nfe.Correspondence(stiffness=moduli, expansion=np.diag([0, 1, 1]), orientation=20, horizon=0.1, name="ply")
    assert case.cell.inclusions == (nfe.Coated(nfe.Ellipsoid((0, 0), (0.3, 0.1), ply, 20), 0.05, nfe.Void(name="gap")),)
    assert case.cell.matrix.kernel.second_moment(2) == pytest.approx(
        nfe.materials.Kernel(0.1, "triangular").second_moment(2)
    )
    assert case.load == [nfe.Load([[0.1, 0], [0, "free"]]), nfe.Load(temperature=5)]


def test_paths_typed_on_another_system(tmp_path):
    (tmp_path / "Mes données").mkdir()
    np.save(tmp_path / "Mes données" / "Scan 1.npy", [[1, 1]])
    text = "[cell]\nimage = {}\nsize = [1, 2]\nmirror = TRUE\n[phases.a]\nmodel = 'bond'\nyoung = 1\nhorizon = 1"
    assert read(tmp_path, text.format("'mes donne\u0301es\\scan 1.NPY'")).cell.labels.shape == (2, 4)
    with pytest.raises(nfe.InputError, match="single quotes"):
        read(tmp_path, text.format(r'"scans\new.npy"'))
