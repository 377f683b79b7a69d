from pathlib import Path

import pytest
from support import both_methods, command, error, needs_mpi

import nonlocal_fe as nfe

FIBRES = Path(__file__).with_name("random-fibres.toml").read_text().replace('method = "monte-carlo"', "")


def case(tmp_path, random="", tables=""):
    (tmp_path / "case.toml").write_text(FIBRES.replace("[random]", f"[random]\n{random}") + tables)
    return tmp_path / "case.toml"


@needs_mpi
@both_methods
@pytest.mark.verify
def test_pairs_and_perturbators_are_the_same_on_two_ranks(tmp_path, method):
    path = case(tmp_path, 'method = "pairs"\norder = 2', "[perturbator]\norder = 2\ndistances = [2.5, 5]")
    medium, options = nfe.io.read_case(path).subject, {"order": 2, "method": method, "spacing": 0.16}
    words = "--out", tmp_path / "out", "--method", method, "--spacing", 0.16
    assert command("perturbator", path, *words, ranks=2).returncode == 0
    one = nfe.perturbator(medium, separations=[[2.5, 0], [5, 0]], fields=False, **options)
    assert error(nfe.io.read_result(tmp_path / "out")["pairs"]["strain"], one.pairs.strain) < 1e-5
    assert {"fields.png", "pairs.png", "perturbator.h5"} < {file.name for file in (tmp_path / "out").iterdir()}
    run = command("estimate", path, *words, ranks=2)
    found, expected = nfe.io.read_result(tmp_path / "out"), nfe.estimate(medium, "pairs", **options)
    assert "reusing" in run.stderr and error(found["stiffness"], expected.stiffness) < 1e-4
    assert error(found["inclusions"][0]["mean_stress"]["11"], expected.inclusions[0].stress[0]) < 1e-3


def test_a_sweep_writes_its_table_and_chart(tmp_path):
    path = case(
        tmp_path,
        "particles = 6\nstandard_error = 0.05\n",
        '[sweep]\nhorizons = [0.5, 1]\nestimates = ["qca", "monte-carlo"]',
    )
    assert command("sweep", path, "--out", tmp_path, "--spacing", 0.16, "--method", "lattice").returncode == 0
    found = nfe.io.read_result(tmp_path)
    for qca, voigt, reuss in zip(
        found["estimates"]["qca"], found["bounds"]["voigt"], found["bounds"]["reuss"], strict=True
    ):
        assert reuss[0][0] < qca[0][0] < voigt[0][0]
    assert (tmp_path / "sweep.png").exists() and len((tmp_path / "sweep.csv").read_text().splitlines()) == 13


def test_a_table_of_the_correlation_is_read_and_checked(tmp_path):
    (tmp_path / "g.csv").write_text("measured\nr;g\n0;0\n1,5;0,4\n2;1\n9;1\n")
    given = nfe.io.read_case(case(tmp_path, 'correlation = "g.csv"'))
    with pytest.raises(nfe.InputError, match="overlap"):
        nfe.estimate(given.subject, correlation=given.correlation, spacing=0.16)


def test_a_closure_without_stiffness_exits_with_one(tmp_path):
    path = case(tmp_path)
    path.write_text(
        path.read_text().replace("young = 10.0", "young = 0.001").replace("fraction = 0.3", "fraction = 0.65")
    )
    run = command("estimate", path, "--out", tmp_path, "--closure", "dilute", "--spacing", 0.16)
    assert run.returncode == 1 and "not positive definite" in run.stderr and not (tmp_path / "result.json").exists()
