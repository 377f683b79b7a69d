"""Seeded cells across dimension, law, contrast, Poisson's ratio, pores, units and kind of input.

The two methods share no numerics, so each checks the other and its error estimate. `NONLOCAL_FE_DRAWS=300` makes a
long run.
"""

import os

import numpy as np
import pytest

import nonlocal_fe as nfe
from nonlocal_fe.homogenization import bounds
from nonlocal_fe.materials import voigt
from nonlocal_fe.microstructure import Grid
from nonlocal_fe.microstructure.voxelization import voxelize

DRAWS = int(os.environ.get("NONLOCAL_FE_DRAWS", 0))
QUICK = (0, 2, 3, 5, 6, 8, 9, 11, 20)  # the first seeds that take about a second
VOXELS = {1: 120, 2: 24, 3: 8}


def draw_material(rng, model, young, horizon, profile):
    poisson = float(rng.choice([-0.3, 0.0, 0.2, 0.3, 0.35, 0.45, 0.49, 0.4999]))
    if model == "local":
        return nfe.Local(young=young, poisson=poisson)
    if model == "bond":
        return nfe.BondBased(young=young, horizon=horizon, profile=profile)
    kind = nfe.StateBased if model == "state" else nfe.Correspondence
    return kind(young=young, poisson=poisson, horizon=horizon, profile=profile)


def draw_cell(seed):
    """Return a cell, and a spacing for each method that keeps it cheap."""
    rng = np.random.default_rng(seed)
    dim = int(rng.choice([1, 2, 3], p=[0.2, 0.7, 0.1]))
    model = str(rng.choice(["local", "bond", "state", "correspondence"], p=[0.4, 0.25, 0.2, 0.15]))
    length = float(rng.choice([1.0, 25e-9, 40e-6, 1e3]))
    modulus = float(rng.choice([1.0, 3.5e9, 2e-3]))
    contrast = float(rng.choice([1e-10, 1e-4, 0.01, 0.3, 3, 20, 100, 1e4, 1e9]))
    size = length * rng.uniform(0.9, 1.1, dim)
    horizon = length * (rng.uniform(0.1, 0.25) if dim < 3 else 0.3)
    profile = str(rng.choice(["constant", "triangular", "pmb"]))
    matrix = draw_material(rng, model, modulus, horizon, profile)
    inclusion = draw_material(rng, model, modulus * contrast, horizon * rng.choice([1, 1, 1, 1.3]), profile)
    if dim > 1 and rng.random() < 0.2:
        inclusion = nfe.Void()
    setting = {
        "plane": str(rng.choice(["strain", "stress"], p=[0.75, 0.25])) if dim == 2 else "strain",
        "interface": str(rng.choice(["arithmetic", "harmonic"])) if model == "bond" else "arithmetic",
    }

    center = rng.random(dim) * size
    radius = length * rng.uniform(0.15, 0.3)
    if dim == 2 and rng.random() < 0.4:
        shape = nfe.Ellipsoid(center, [radius, 0.6 * radius], inclusion, rng.uniform(0, 180))
    else:
        shape = nfe.Ball(center, radius, inclusion)
    cell = nfe.UnitCell(size, matrix, [shape], **setting)

    step = length / VOXELS[dim]
    kind = rng.choice(["shapes", "image", "mesh"])
    if kind == "image":
        labels = voxelize(cell, Grid((VOXELS[dim],) * dim, cell.size, range(VOXELS[dim]))).phases()
        tags = {name: [number] for number, name in enumerate(cell.medium.names)}
        return nfe.ImageCell(labels, size, cell.medium.phases, tags=tags, **setting), {
            "galerkin": None,
            "lattice": None,
        }
    spacings = {"galerkin": 1.3 * step, "lattice": step / (3 if dim < 3 else 2.5)}
    if kind == "mesh":
        cell = nfe.MeshCell(nfe.mesh.generate(cell, 1.6 * step), cell.medium.phases, **setting)
        spacings["galerkin"] = None
    return cell, spacings


def seeds():
    if DRAWS:
        return list(range(DRAWS))
    slower = [seed for seed in range(30) if seed not in QUICK and np.random.default_rng(seed).random() < 0.9]  # not 3D
    return [*QUICK, *(pytest.param(seed, marks=pytest.mark.verify) for seed in slower)]


def ordered(lower, upper, slack):
    """Say whether lower ≤ (1 + slack) upper for every strain."""
    scale = 1 / np.sqrt(np.diag(upper))
    return np.linalg.eigvalsh(((1 + slack) * upper - lower) * np.outer(scale, scale))[0] > -1e-9


@pytest.mark.parametrize("seed", seeds())
def test_the_methods_agree_within_their_errors_and_keep_the_bounds(seed):
    cell, spacings = draw_cell(seed)
    results = [
        nfe.homogenize(cell, method=method, spacing=spacing, fields=False, estimate_error=True)
        for method, spacing in spacings.items()
    ]
    for result in results:
        slack = result.error.relative + 1e-5
        assert np.linalg.eigvalsh(result.stiffness)[0] > 0
        assert ordered(result.stiffness, result.voigt_mean, 1e-5)
        assert not result.reuss_is_bound or ordered(result.reuss_mean, result.stiffness, slack)
        if cell.dim > 1 and not cell.medium.peridynamic:
            # Hashin and Shtrikman's bounds on the stiffness against a uniform dilatation hold for any geometry.
            unit = voigt.from_strain(np.eye(cell.dim))
            lower, upper = (
                unit @ bound @ unit for bound in bounds.hashin_shtrikman(cell.medium, result.fractions).values()
            )
            assert lower / (1 + slack) <= unit @ result.stiffness @ unit <= upper * (1 + slack)

    galerkin, lattice = results
    assert galerkin.engineering_constants.keys() == lattice.engineering_constants.keys() != set()
    for name, value in galerkin.engineering_constants.items():
        stated = galerkin.error.constants[name] + lattice.error.constants[name]
        assert abs(value - lattice.engineering_constants[name]) <= stated + 1e-6 * abs(value), name
