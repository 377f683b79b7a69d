"""A case that is too large is refused before any work, with its size and a cheaper setting."""

import numpy as np
import pytest
from support import ROOT, command

import nonlocal_fe as nfe

PHASES = "".join(f'[phases.{name}]\nmodel = "bond"\nyoung = 1\nhorizon = 0.2\n' for name in ("matrix", "fibre"))
CELL = f'{PHASES}[cell]\nsize = [1, 1]\ninclusions = [{{ phase = "fibre", center = [0.5, 0.5], radius = 0.3 }}]\n'
MESH = f"{PHASES}[cell]\nmesh = '{ROOT / 'meshes/fibre.msh'}'\n"
RANDOM = f'{PHASES}[random]\ndimension = 3\nphase = "fibre"\nradius = 0.2\nfraction = 0.2\nmethod = "monte-carlo"\n'
LOAD = '[load]\nshape = "bump"\nradius = 2\n'


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("homogenize", CELL + "[discretization]\nspacing = 1e-7", "GB is free; choose a larger spacing"),
        ("homogenize", MESH + "[discretization]\nspacing = 1e-7", "GB is free; choose a larger spacing"),
        ("homogenize", MESH + "[discretization]\nspacing = 1e-300", "outside 1e-30 to 1e+30"),
        ("homogenize", MESH + "[discretization]\nquadrature = 1000", "the limit is 16"),
        ("homogenize", MESH.replace("0.2", "1e4"), "copies of the cell within a horizon: the case needs 4e+08"),
        ("homogenize", CELL.replace("[1, 1]", "[1e9, 1]"), "radii of the least inclusion"),
        ("homogenize", CELL.replace("[1, 1]", "[1e300, 1]"), "beyond 1e+30 in size"),
        ("homogenize", CELL.replace("0.3", "inf"), "should be a finite number"),
        ("homogenize", CELL + "[load]\ntemperature = 1\nsteps = 1e12", "the limit is 100,000"),
        ("homogenize", CELL[:-30], "may be cut off"),
        ("estimate", RANDOM + "particles = 3000000", "the limit is 200,000"),
        ("estimate", RANDOM + "particles = 100000", "needs about 50 GB and 4 GB is free"),
        ("estimate", RANDOM.replace("horizon = 0.2", "horizon = 200"), "particle radii in a horizon"),
        ("statistics", RANDOM + "particles = 1e9", "particles in a packing"),
        ("rve", RANDOM + "[rve]\nsizes = [60]", "a smaller sample"),
        ("rve", CELL + "[rve]\nsizes = [1e5]", "ask for smaller sizes"),
        ("dataset", CELL + "[dataset]\nloads = 1e12", "the limit is 1,000,000"),
        ("respond", RANDOM + LOAD + "[respond]\nzones = 99", "lower zones"),
        ("respond", RANDOM + LOAD + "[respond]\ncloud = 500", "inclusions in a cell"),
        ("respond", CELL + LOAD + "[output]\nprobes = [[1e9, 0]]", "move it closer"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_case_past_a_limit(tmp_path, monkeypatch, name, text, words):
    monkeypatch.setenv("NONLOCAL_FE_MEMORY_GB", "4")
    (tmp_path / "case.toml").write_text(text)
    done = command(name, "case.toml", cwd=tmp_path)
    assert done.returncode == 2 and words in done.stderr and not (tmp_path / "out").exists()


def test_a_standard_error_out_of_reach_is_refused_after_a_few_realisations(tmp_path):
    (tmp_path / "case.toml").write_text(RANDOM.replace("= 3", "= 1").replace("1\n", "9\n", 1) + "standard_error = 1e-9")
    done = command("estimate", "case.toml", "--spacing", 0.05, cwd=tmp_path)
    assert done.returncode == 2 and "a larger standard_error" in done.stderr


def test_a_scan_is_refused_by_its_header(tmp_path, monkeypatch):
    monkeypatch.setenv("NONLOCAL_FE_MEMORY_GB", "0.1")
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.uint8, (400, 400, 400))
    with pytest.raises(nfe.InputError, match=r"6.4e\+07 voxels needs about 0.32 GB.*save a part of it"):
        nfe.read_image(tmp_path / "a.npy")
