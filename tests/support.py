"""Small cells, and ways to run the product in other processes."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
import psutil
import pytest
from typer.testing import CliRunner

import nonlocal_fe as nfe
from nonlocal_fe._options import split_options
from nonlocal_fe.cli.app import app
from nonlocal_fe.linalg import petsc

ROOT = Path(__file__).parent.parent
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
needs_petsc = pytest.mark.skipif(petsc() is None, reason="PETSc is not installed")
needs_mpi = pytest.mark.skipif(petsc() is None or MPIEXEC is None, reason="PETSc or mpiexec is not installed")
both_methods = pytest.mark.parametrize("method", ["galerkin", "lattice"])


def bond(young, horizon=0.2, **more):
    return nfe.BondBased(young=young, horizon=horizon, **more)


def state(young, poisson, horizon=0.2, **more):
    return nfe.StateBased(young=young, poisson=poisson, horizon=horizon, **more)


def ball_cell(matrix, inclusion, dim=2, radius=0.3, center=None, **model):
    return nfe.UnitCell([1.0] * dim, matrix, [nfe.Ball(center or [0.5] * dim, radius, inclusion)], **model)


def stiffness(cell, method=None, spacing=None, **options):
    return nfe.homogenize(cell, method=method, spacing=spacing, fields=False, **options).stiffness


def error(found, expected):
    """The largest difference, over the largest expected entry."""
    return np.abs(np.subtract(found, expected)).max() / np.abs(expected).max()


def dense(matrix):
    return matrix.toarray() if petsc() is None else matrix.copy().convert("dense").getDenseArray().copy()


def mean_stress(fields):
    if isinstance(fields.domain, nfe.mesh.Mesh):
        return np.einsum("e,ceij->cij", fields.domain.volumes, fields.stress) / fields.domain.size.prod()
    return fields.stress.mean(axis=tuple(range(1, 1 + fields.domain.dim)), dtype=float)


def python(*words, ranks=1, cwd=None, **environment):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    command, env = [*launcher, sys.executable, *map(str, words)], {**os.environ, **environment}
    return subprocess.run(command, capture_output=True, text=True, timeout=400, cwd=cwd, env=env)


def command(*words, cwd=".", **options):
    """Run the command line: in this process, unless it needs ranks, an environment or PETSc's options."""
    words = list(map(str, words))
    if options not in ({}, {"ranks": 1}) or split_options(words)[1]:
        return python("-m", "nonlocal_fe.cli", *words, cwd=cwd, **options)
    with chdir(cwd), pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["nonlocal-fe", *words])
        done = CliRunner().invoke(app, words, catch_exceptions=False)
    return subprocess.CompletedProcess(words, done.exit_code, done.stdout, done.stderr)


def stopped(words, ready, number, ranks=1):
    """Start a command, and send it a signal once `ready()` holds. It must fail, and leave no process behind."""
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    line = [*launcher, sys.executable, "-m", "nonlocal_fe.cli", *map(str, words)]
    with psutil.Popen(line, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        while not ready():
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.002)
        children = run.children(recursive=True)
        run.send_signal(number)
        out, err = run.communicate(timeout=60)
    assert run.returncode != 0 and "Traceback" not in err, err
    psutil.wait_procs(children, timeout=0.5)
    assert not [child for child in children if child.is_running() and child.status() != psutil.STATUS_ZOMBIE]
    return subprocess.CompletedProcess(line, run.returncode, out, err)


def references(command):
    """The reference cases of a command."""
    paths = sorted((ROOT / "tests/reference").glob("*.toml"))
    return [path for path in paths if json.loads(path.with_suffix(".json").read_text())["command"] == command]


def random_medium(matrix, inclusion, dim=2, fraction=0.2, radius=1.0, interface="arithmetic", **particles):
    particles = nfe.Particles(dimension=dim, radius=radius, fraction=fraction, **particles)
    return nfe.RandomMedium(matrix, inclusion, particles, interface=interface)


def local(young, poisson=0.3, **more):
    return nfe.Local(young=young, poisson=poisson, **more)
