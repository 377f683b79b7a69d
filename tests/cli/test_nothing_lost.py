"""Runs that are stopped while they write, or that find no room."""

import signal

import pytest
from support import ROOT, command, needs_mpi, python, stopped

import nonlocal_fe as nfe

BAR = (ROOT / "tests/reference/bar-load.toml").read_text() + "[discretization]\nspacing = 0.02\n"
# A limit on the size of files fails a write as a full disk does. MPI needs its own files first.
WITHOUT_ROOM = """
import resource, nonlocal_fe.linalg, nonlocal_fe.cli, matplotlib.font_manager
nonlocal_fe.linalg.world()
resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))
nonlocal_fe.cli.main()
"""
KILLED_WHILE_MOVING = """
import os, pathlib, nonlocal_fe.cli
def replace(self, target, move=pathlib.Path.replace):
    move(self, target)
    os.kill(os.getpid(), 9)
pathlib.Path.replace = replace
nonlocal_fe.cli.main()
"""


def files_of(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


@pytest.fixture
def earlier(tmp_path):
    """The words that solve a stiffer bar into the folder of an earlier result, that folder, and its files."""
    case, out = tmp_path / "case.toml", tmp_path / "out"
    case.write_text(BAR)
    assert command("homogenize", case, "--out", out).returncode == 0
    case.write_text(BAR.replace("young = 5.0", "young = 50.0"))
    return [case, "--out", out], out, files_of(out)


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGKILL, 1), (signal.SIGINT, 1), pytest.param(signal.SIGTERM, 2, marks=needs_mpi)]
)
@pytest.mark.verify_with(ranks=1)
def test_a_run_that_is_stopped_while_writing_leaves_the_earlier_result(earlier, number, ranks):
    words, out, before = earlier
    stopped(["homogenize", *words], lambda: any(out.glob(".partial-*/*")), number, ranks)
    assert files_of(out) == before
    assert ranks > 1 or any(out.glob(".*")) == (number == signal.SIGKILL)
    nfe.io.read_result(out)
    assert ranks > 1 or not any(out.glob(".*"))


@pytest.mark.verify
def test_a_kill_between_two_moves_is_made_whole(earlier):
    words, out, before = earlier
    assert python("-c", KILLED_WHILE_MOVING, "homogenize", *words).returncode == -9
    assert nfe.io.read_result(out)["case"]["phases"]["inclusion"]["young"] == 50
    assert set(files_of(out)) == set(before) and b"young = 50" in files_of(out)["report.html"]
    assert not any(out.glob(".*"))


@pytest.mark.parametrize(
    ("name", "ranks", "room"), [("dataset", 1, 150_000), pytest.param("homogenize", 2, 20_000, marks=needs_mpi)]
)
@pytest.mark.verify
def test_a_full_disk_leaves_the_earlier_result(earlier, name, ranks, room):
    words, out, before = earlier
    done = python("-c", WITHOUT_ROOM.format(room), name, *words, ranks=ranks)
    assert done.returncode == 1 and "make room" in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr
    assert files_of(out) == before and not any(out.rglob(".*"))
    if name == "dataset":
        assert "resuming after 60 finished" in command(name, *words).stderr
    else:
        assert "Stiffness" in done.stdout


def test_only_the_files_of_the_earlier_run_are_removed(earlier):
    words, out, _ = earlier
    (out / "path.csv").write_text("the user's own")
    assert command("homogenize", *words, "--no-fields").returncode == 0
    assert (out / "path.csv").exists() and not any(out.glob("fields*"))


def test_an_input_is_not_replaced(tmp_path):
    (tmp_path / "material.inp").write_text(mesh := "*Node\n1,0\n2,1\n*Element,type=T2D2\n1,1,2\n")
    (tmp_path / "a.toml").write_text(
        'cell.mesh = "material.inp"\nphases.bar = { model = "local", young = 1, poisson = 0 }'
    )
    assert "which the case reads" in command("homogenize", "a.toml", "--out", ".", cwd=tmp_path).stderr
    assert (tmp_path / "material.inp").read_text() == mesh
