import numpy as np
import pytest
from support import ball_cell, bond, dense, error, needs_petsc, state, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.fem import FunctionSpace, LocalForm, PeridynamicForm, VolumetricPeriodic, assemble_matrix, element

PLY = nfe.orthotropic((10, 2, 2), (0.3, 0.25, 0.25), (0.7, 1, 1))
LAWS = {
    "bond": bond(1, 0.3),
    "state": state(1, -0.4, 0.3),
    "correspondence": nfe.Correspondence(stiffness=PLY, orientation=20, horizon=0.3),
}


@pytest.fixture(scope="module")
def mesh():
    return nfe.mesh.generate(ball_cell(bond(1), bond(2)), 0.14)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("interface", ["arithmetic", "harmonic"])
def test_the_matrix_is_the_plain_sum_over_its_bonds(mesh, degree, interface):
    space = FunctionSpace(mesh, VolumetricPeriodic(), degree=degree, jumps_below=1.0)
    form = PeridynamicForm(space, {"matrix": bond(1, 0.3), "inclusion": bond(5, 0.3)}, interface=interface)
    u, energy = np.random.default_rng(0).standard_normal((space.nodes, 2)), 0.0

    def at(cells, points):
        weights = (
            np.einsum("...ka,...a->...k", space.mesh.gradients[cells], points - space.mesh.centroids[cells]) + 1 / 3
        )
        assert weights.min() > -1e-8
        return np.einsum("...k,...ki->...i", element.shapes(weights, degree), u[space.cell_nodes[cells]])

    constants = 16 * np.array([1, 5]) / 2.5 / (np.pi * 0.3**4 / 2)
    for chunk in form.bonds.chunks:
        bonds, own, other = chunk.ball.bonds, constants[chunk.phase], constants[form.phases[chunk.far_cells]]
        eta = at(chunk.far_cells, (chunk.points[:, None] + bonds) % 1)
        eta -= at(np.repeat(chunk.cells, len(chunk.near)), chunk.points)[:, None]
        modulus = own if interface == "arithmetic" else 2 * own * other / (own + other)
        stretches = np.sum(eta * bonds, axis=2) ** 2 / np.sum(bonds**2, axis=1)
        energy += chunk.volumes @ (modulus * stretches) @ chunk.ball.weights / 4
    assert u.ravel() @ dense(assemble_matrix(form)) @ u.ravel() / 2 == pytest.approx(energy, rel=1e-11)


@pytest.mark.parametrize("law", ["bond", "state"])
def test_a_wave_has_the_energy_of_the_exact_symbol(law):
    from scipy.integrate import quad
    from scipy.special import j0, j1, jv

    material, k = LAWS[law], 2 * np.pi
    lame, shear = material.lame_moduli(nfe.materials.Setting(2))
    moment = np.pi * 0.3**4 / 2
    pairs = 16 * shear / moment * np.pi * quad(lambda r: r * (1 - j0(k * r) + jv(2, k * r)), 0, 0.3)[0]
    dilatation = 2 / moment * 2 * np.pi * quad(lambda r: r * r * j1(k * r), 0, 0.3)[0]
    space = FunctionSpace(nfe.mesh.generate(nfe.UnitCell([1, 0.2], material), 0.03), VolumetricPeriodic())
    u = np.outer(np.sin(k * space.coordinates[:, 0]), [1, 0]).ravel()
    found = u @ dense(assemble_matrix(PeridynamicForm(space, {"matrix": material}))) @ u
    assert found == pytest.approx((pairs + (lame - shear) * dilatation**2) * 0.2 / 2, rel=8e-3)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("constraint", "rigid"), [(VolumetricPeriodic(), 2), (None, 3)])
def test_only_rigid_motions_cost_no_energy(mesh, law, constraint, rigid):
    space = FunctionSpace(mesh.select(mesh.groups["matrix"]) if rigid == 3 else mesh, constraint)
    space = FunctionSpace(nfe.mesh.repair.compact(space.mesh), constraint)
    matrix = dense(assemble_matrix(PeridynamicForm(space, {"all": LAWS[law]})))
    assert error(matrix.T, matrix) < 1e-12
    principal = np.linalg.eigvalsh(matrix)
    assert np.abs(principal[:rigid]).max() < 1e-11 * principal[-1]
    assert principal[rigid] > 1e-4 * principal[-1]


def test_a_tiny_horizon_gives_the_local_matrix(mesh):
    space = FunctionSpace(mesh, VolumetricPeriodic())
    nonlocal_ = assemble_matrix(PeridynamicForm(space, {"all": bond(1, 1e-7)}))
    assert (
        error(dense(nonlocal_), dense(assemble_matrix(LocalForm(space, {"all": nfe.Local(young=1, poisson=0.25)}))))
        < 1e-7
    )


@needs_petsc
def test_the_matrix_is_a_petsc_matrix_that_adds_to_another(mesh):
    from petsc4py import PETSc

    space = FunctionSpace(mesh, constraint=VolumetricPeriodic())
    local = assemble_matrix(LocalForm(space, {"all": nfe.Local(young=1, poisson=0.3)}))
    nonlocal_ = assemble_matrix(PeridynamicForm(space, {"matrix": bond(1), "inclusion": bond(2)}))
    assert isinstance(nonlocal_, PETSc.Mat) and nonlocal_.getBlockSize() == 2
    expected = dense(local) + dense(nonlocal_)
    local.axpy(1.0, nonlocal_)
    assert error(dense(local), expected) < 1e-14


@pytest.mark.parametrize("kind", ["local", "state"])
def test_faces_need_not_match(kind):
    phases = [nfe.Local(young=young, poisson=0.3) if kind == "local" else state(young, 0.3, 0.1) for young in (1, 5)]
    cell = ball_cell(*phases)
    mesh = nfe.mesh.generate(cell, 0.04)
    points = mesh.points.copy()
    for axis in range(2):
        upper = points[:, axis] == 1
        points[upper, 1 - axis] += 0.011 * np.sin(7 * np.pi * points[upper, 1 - axis])
    skewed = nfe.mesh.Mesh(points, mesh.cells, mesh.groups)
    assert FunctionSpace(skewed, VolumetricPeriodic()).ties is not None
    found, expected = (stiffness(nfe.MeshCell(one, cell.medium.phases)) for one in (skewed, mesh))
    assert error(found, expected) < 1e-3


def test_a_coarse_mesh_is_solved_with_a_warning(mesh, caplog):
    found = stiffness(nfe.MeshCell(mesh, {"matrix": bond(1, 0.02), "inclusion": bond(10, 0.02)}))
    assert "too coarse for the horizon" in caplog.text
    assert error(found, stiffness(ball_cell(bond(1, 0.02), bond(10, 0.02)), "lattice", 0.005)) < 0.04
