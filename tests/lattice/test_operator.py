from dataclasses import replace

import numpy as np
import pytest
from support import ball_cell, bond, error, state, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.discretization import Options
from nonlocal_fe.lattice.plan import LatticePlan
from nonlocal_fe.linalg import world
from nonlocal_fe.materials import voigt

IMAGE = np.random.default_rng(3).integers(0, 3, (7, 6))
SIZE = np.array([7.0, 7.2])
MEDIA = {
    "two horizons": ([bond(1, 3.7), bond(5, 9.0, profile="triangular"), bond(2, 3.7)], "arithmetic"),
    "harmonic with pores": ([bond(1, 3.7), bond(5, 4.5), nfe.Void()], "harmonic"),
    "state with pores": ([state(1, 0.4, 3.7), state(5, 0.1, 4.5), nfe.Void()], "arithmetic"),
}


def problem_of(materials, interface="arithmetic"):
    cell = nfe.ImageCell(IMAGE, SIZE, dict(zip("012", materials, strict=True)), interface=interface)
    return cell, LatticePlan(cell, Options(spacing=1.2)).build(world())


@pytest.mark.parametrize("name", MEDIA)
def test_the_transforms_equal_a_dense_solve_bond_by_bond(name):
    materials, interface = MEDIA[name]
    cell, problem = problem_of(materials, interface)
    stencil, count = problem.operator.stencil, 2 * IMAGE.size
    energy = np.zeros((count + 3, count + 3))  # over the displacements, then the Voigt strains
    for x, p in np.ndenumerate(IMAGE):
        if p not in cell.medium.solid:
            continue
        dilatation, (lame, shear) = np.zeros(count + 3), materials[p].lame_moduli(cell.medium.setting)
        moment = materials[p].kernel.second_moment(2)
        for offset, xi, weight in zip(stencil.offsets, stencil.bonds, stencil.weights[p], strict=True):
            y = tuple((x + offset) % IMAGE.shape)
            if weight and IMAGE[y] in cell.medium.solid:
                row = np.append(np.zeros(count), voigt.from_stress(np.outer(xi, xi)))  # ξ·η
                row[2 * np.ravel_multi_index(y, IMAGE.shape) :][:2] += xi
                row[2 * np.ravel_multi_index(x, IMAGE.shape) :][:2] -= xi
                constant = 16 * shear / moment
                if interface == "harmonic" and IMAGE[y] != p:
                    other = 16 * materials[IMAGE[y]].young / 2.5 / materials[IMAGE[y]].kernel.second_moment(2)
                    constant, weight = 2 * constant * other / (constant + other), weight * 2 * (p == 0)
                energy += constant * weight / 2 * np.outer(row, row) / (xi @ xi)
                dilatation += 2 * weight * row / moment
        energy += (lame - shear) * np.outer(dilatation, dilatation)
    coupling = energy[:count, count:]
    expected = energy[count:, count:] - coupling.T @ np.linalg.pinv(energy[:count, :count], 1e-11) @ coupling
    assert error(stiffness(cell, spacing=1.2), expected / IMAGE.size) < 1e-7


@pytest.mark.parametrize(
    ("third", "idle"), [(nfe.Correspondence(young=2, poisson=0.4, horizon=3.7), 0), (nfe.Void(), 1)]
)
def test_correspondence_has_no_spurious_null_vector(third, idle):
    ply = nfe.orthotropic((10, 2, 2), (0.3, 0.25, 0.25), (0.7, 1, 1))
    _, problem = problem_of([nfe.Correspondence(stiffness=ply, orientation=a, horizon=3.7) for a in (10, 70)] + [third])
    slabs, units = problem.slabs, np.eye(2 * IMAGE.size).reshape(-1, 2, *IMAGE.shape)
    matrix = np.array([slabs.backward(problem.operator.apply(slabs.forward(unit))).ravel() for unit in units])
    principal, null = np.linalg.eigvalsh(matrix), 2 + idle * 2 * np.count_nonzero(IMAGE == 2)
    assert error(matrix.T, matrix) < 1e-12
    assert np.abs(principal[:null]).max() < 1e-12 * principal[-1] and principal[null] > 1e-2 * principal[-1]


def blobs(voxels, dim=2):
    x = np.moveaxis(np.indices([voxels] * dim) + 0.5, 0, -1) / voxels
    centers = np.random.default_rng(2).random((10, dim))
    return np.min([np.linalg.norm((x - center + 0.5) % 1 - 0.5, axis=-1) for center in centers], axis=0)


def test_iterations_do_not_grow_with_the_grid():
    counts = []
    for voxels in (31, 64, 257):
        phases = {"0": bond(1, 3 / voxels), "1": bond(10, 3 / voxels)}
        cell = nfe.ImageCell(blobs(voxels) < 0.12, (1, 1), phases)
        counts.append(max(nfe.homogenize(cell, spacing=1 / voxels, fields=False).iterations))
    assert max(counts) <= min(counts) + 2


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("young", [1e4, 1e-4, None])
@pytest.mark.verify
def test_high_contrast_and_half_pores_converge_to_the_assembled_result(young, local):
    def material(young):
        return nfe.Local(young=young, poisson=0.25) if local else bond(young, 0.1)

    distance = blobs(20)
    cell = nfe.ImageCell(
        distance < np.median(distance), (1, 1), {"0": material(1), "1": material(young) if young else nfe.Void()}
    )
    assert error(stiffness(cell, "lattice", 1 / 120), stiffness(cell, "galerkin", 1 / 40, degree=1 + local)) < (
        0.1 if young == 1e4 else 0.02
    )


@pytest.mark.parametrize("method", ["galerkin", "lattice"])
@pytest.mark.parametrize("solid", [bond(1, 0.08), nfe.Local(young=1, poisson=0.3)])
def test_an_island_changes_nothing(method, solid):
    pore = nfe.Ball([0.5, 0.5], 0.35, nfe.Void())
    island = nfe.UnitCell([1, 1], solid, [pore, nfe.Ball([0.5, 0.5], 0.12, solid)])
    spacing = 0.02 if method == "lattice" else 0.04
    assert (
        error(stiffness(island, method, spacing), stiffness(nfe.UnitCell([1, 1], solid, [pore]), method, spacing))
        < 1e-3
    )


def test_an_image_is_refined_where_the_horizon_is_short():
    phases = {"0": bond(1, 0.2), "1": bond(5, 0.2)}
    image = np.indices((4, 8, 1)).sum(axis=0) % 2
    assert LatticePlan(nfe.ImageCell(image, (1, 1, 0.05), phases), Options()).shape == (16, 16, 1)


def test_a_grid_too_large_for_memory_is_refused_with_the_estimate():
    with pytest.raises(nfe.InputError, match=r"10000 × 10000 × 10000 voxels needs about \S+ GB"):
        stiffness(ball_cell(bond(1, 1e-3), bond(2, 1e-3), dim=3), "lattice", 1e-4)


@pytest.mark.parametrize("material", [state(3, 0.3, 0.02), nfe.Local(young=3, poisson=0.3)])
def test_threads_change_nothing(material, monkeypatch):
    cell, results = nfe.ImageCell(blobs(360) < 0.1, (1, 1), {"0": material, "1": replace(material, young=1)}), []
    for threads in ("1", "2"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(nfe.homogenize(cell, spacing=1 / 360))
    assert error(results[0].stiffness, results[1].stiffness) < 1e-10
    assert error(results[0].fields.stress, results[1].fields.stress) < 1e-5
