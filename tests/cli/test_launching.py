"""Odd launchers, builds of PETSc, pipes and signals."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from support import ROOT, command, needs_mpi, needs_petsc, python

BAR = ROOT / "tests/reference/bar.toml"
FIBRE = ROOT / "tests/reference/fibre.toml"
COMPLEX_PETSC = """
import sys, types, numpy
PETSc = types.SimpleNamespace(ScalarType=numpy.complex128, COMM_WORLD=types.SimpleNamespace(size=1))
sys.modules["petsc4py"] = types.SimpleNamespace(init=lambda words: None, PETSc=PETSc)
import nonlocal_fe.cli
nonlocal_fe.cli.main()
"""
STUCK = """
import ctypes, time
from nonlocal_fe.cli.signals import stopping_on_signals
with stopping_on_signals(True):
    time.sleep(0.2)
    print("ready", flush=True)
    ctypes.PyDLL(None).system(b"exec sleep 20 >/dev/null 2>&1")  # compiled code that keeps the interpreter's lock
"""


def test_a_serial_run_in_an_interactive_slurm_shell_prints_its_result(tmp_path):
    slurm = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}
    done = command("statistics", FIBRE, "--out", tmp_path, **slurm)
    assert done.returncode == 0 and "Results are in" in done.stdout, done.stderr


@needs_mpi
def test_the_mpiexec_of_another_mpi_is_explained(tmp_path):
    from mpi4py import MPI

    open_mpi = {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0", "PMIX_RANK": "0", "PMIX_NAMESPACE": "1"}
    foreign = {"PMI_SIZE": "2", "PMI_RANK": "0"} if MPI.get_vendor()[0] == "Open MPI" else open_mpi
    done = command("homogenize", BAR, "--out", tmp_path, **foreign)
    assert done.returncode == 2 and "belongs to another MPI" in done.stderr


@needs_petsc
def test_a_complex_petsc_gives_way_to_the_stand_in(tmp_path):
    done = python("-c", COMPLEX_PETSC, "homogenize", BAR, "--out", tmp_path, "--no-fields", "--method", "lattice")
    assert done.returncode == 0 and "complex scalars" in done.stderr, done.stderr
    result = json.loads((tmp_path / "result.json").read_text())
    expected = json.loads(BAR.with_suffix(".json").read_text())["value"]
    assert result["engine"] == "scipy" and result["stiffness"][0] == pytest.approx(expected[0], rel=1e-3)


@pytest.mark.parametrize("options", [(), pytest.param(("-ksp_monitor",), marks=needs_petsc)])
@pytest.mark.verify_with(options=())
def test_a_closed_pipe_does_not_cost_the_results(tmp_path, options):
    reading, writing = os.pipe()
    os.close(reading)
    words = "homogenize", FIBRE, "--out", tmp_path, "--no-fields", "--method", "galerkin", "--spacing", "0.15", *options
    status = subprocess.call([sys.executable, "-m", "nonlocal_fe.cli", *words], stdout=writing, stderr=writing)
    os.close(writing)
    assert status == 0 and (tmp_path / "result.json").exists()


def test_a_signal_ends_compiled_code_within_seconds():
    warm = "from nonlocal_fe.cli.signals import stopping_on_signals as stopping\nwith stopping(True): pass"
    script = warm + STUCK
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        assert run.stdout.readline() == "ready\n"
        time.sleep(0.2)
        run.send_signal(signal.SIGTERM)
        assert run.wait(timeout=10) == 128 + signal.SIGTERM
        assert run.stderr.read().startswith("stopped")
