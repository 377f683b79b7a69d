"""Small cells, and ways to run the product in other processes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nonlocal_fe as nfe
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


def command(*words, **options):
    return python("-m", "nonlocal_fe.cli", *words, **options)


def references(command):
    """The reference cases of a command."""
    paths = sorted((ROOT / "tests/reference").glob("*.toml"))
    return [path for path in paths if json.loads(path.with_suffix(".json").read_text())["command"] == command]


def random_medium(matrix, inclusion, dim=2, fraction=0.2, radius=1.0, interface="arithmetic", **particles):
    particles = nfe.Particles(dimension=dim, radius=radius, fraction=fraction, **particles)
    return nfe.RandomMedium(matrix, inclusion, particles, interface=interface)


def local(young, poisson=0.3, **more):
    return nfe.Local(young=young, poisson=poisson, **more)
