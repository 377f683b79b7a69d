import json
import signal
from pathlib import Path

import pytest
from support import ROOT, command, error, needs_mpi, stopped

import nonlocal_fe as nfe

FIBRES = Path(__file__).with_name("random-fibres.toml").read_text()
COARSE = ("--method", "lattice", "--spacing", "0.16")


def case(tmp_path, more=""):
    (tmp_path / "case.toml").write_text(FIBRES.replace("[random]", f"[random]\n{more}"))
    return tmp_path / "case.toml"


@needs_mpi
@pytest.mark.verify
def test_an_estimate_is_the_same_on_any_ranks_and_after_being_stopped(tmp_path):
    path, out = case(tmp_path, "particles = 12\nstandard_error = 0.0025"), tmp_path / "stopped"
    words, finished = ("estimate", path, "--out", out, *COARSE), {}
    assert command("estimate", path, "--out", tmp_path / "whole", *COARSE).returncode == 0

    def progressed():
        return len(list(out.glob("*/piece-*"))) > len(finished) + 2

    for ranks, number in [(1, signal.SIGKILL), (2, signal.SIGINT)]:
        done = stopped(words, progressed, number, ranks)
        assert ("the same command resumes" in done.stderr) == (number == signal.SIGINT)
        assert not (out / "result.json").exists()
        finished.update({piece: piece.stat().st_mtime_ns for piece in out.glob("*/piece-*") if piece not in finished})
    (other := tmp_path / "other.toml").write_text(path.read_text().replace('"constant"', "[1, 0.5]"))
    assert "different case" in command("estimate", other, *words[2:]).stderr
    assert command(*words, ranks=3).returncode == 0
    assert finished == {piece: piece.stat().st_mtime_ns for piece in finished} and not list(out.rglob(".*"))

    one, other = (nfe.io.read_result(tmp_path / folder) for folder in ("whole", "stopped"))
    assert all(other[key] == one[key] for key in ("stiffness", "standard_error", "realisations"))
    assert one["standard_error"][0][0] <= 0.0025 * one["stiffness"][0][0]
    assert error(one["stiffness"], [[2.298652, 0.7745255, 0], [0.7745255, 2.298652, 0], [0, 0, 0.762063]]) < 0.015


def test_rve_writes_its_table_and_chart(tmp_path):
    path = case(tmp_path)
    path.write_text(path.read_text() + "\n[rve]\nsizes = [5, 9]\nrealisations = 3\ntolerance = 0.001")
    done = command("rve", path, "--out", tmp_path, *COARSE)
    found = nfe.io.read_result(tmp_path)
    assert "not reached" in done.stdout and found["rve"]["moduli"]["conditions"]["size"] is None
    assert len(found["apparent_stiffness"]["subc"]) == 2 and (tmp_path / "rve.png").exists()


def test_a_written_packing_is_a_cell_again(tmp_path):
    assert (
        command("statistics", case(tmp_path, "particles = 30"), "--out", tmp_path, "--realisations", "2").returncode
        == 0
    )
    size = json.loads((tmp_path / "statistics.json").read_text())["size"]
    cell = f'[cell]\nsize = {size}\ninclusions = [{{ phase = "inclusion", file = "packing.csv" }}]\n'
    (tmp_path / "cell.toml").write_text(cell + FIBRES[FIBRES.index("[phases") :])
    assert nfe.io.read_case(tmp_path / "cell.toml").cell == nfe.io.read_case(tmp_path / "case.toml").subject.cell(
        30, (0, 0)
    )


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=needs_mpi)])
@pytest.mark.verify_with(ranks=2)
def test_a_body_is_solved_from_a_case(tmp_path, ranks):
    phases = (ROOT / "meshes/fibre.toml").read_text().split("[phases", 1)[1].split("[discretization")[0]
    body = f"""
        [body]
        mesh = '{ROOT / "meshes/fibre.msh"}'
        fixed = [{{ box = [[0, 0], [0.15, 1]] }}]
        forces = [{{ group = "fibre", total = [0.5, -2] }}]
        [phases{phases}"""
    (tmp_path / "case.toml").write_text(body)
    assert command("solve", tmp_path / "case.toml", "--out", tmp_path, ranks=ranks).returncode == 0
    assert error(nfe.io.read_result(tmp_path)["reactions"], [[-0.5, 2]]) < 1e-7


def test_an_unreachable_fraction_is_refused_with_the_limit(tmp_path):
    (tmp_path / "case.toml").write_text(FIBRES.replace("fraction = 0.3", "fraction = 0.8"))
    done = command("estimate", tmp_path / "case.toml", "--out", tmp_path / "out")
    assert done.returncode == 2 and "reaches 0.68" in done.stderr and not (tmp_path / "out").exists()
