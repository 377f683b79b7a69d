"""A field whose number of components is not the dimension, against closed forms."""

import numpy as np
import pytest
from support import ball_cell, bond, both_methods, error, mean_stress, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.materials.conduction import BondConductor, Conductor

TENSOR = [[3.0, 0.8], [0.8, 1.0]]


def conductor(k, horizon=None):
    return BondConductor(conductivity=k, horizon=horizon) if horizon else Conductor(conductivity=k)


@both_methods
def test_conduction_in_a_bar_is_elasticity(method):
    heat = ball_cell(conductor(1.0, 0.2), conductor(5.0, 0.2), dim=1)
    assert error(stiffness(heat, method), stiffness(ball_cell(bond(1.0), bond(5.0), dim=1), method)) < 1e-9


@both_methods
@pytest.mark.parametrize("horizon", [None, 0.25])
def test_a_uniform_cell_keeps_its_tensor(method, horizon):
    result = nfe.homogenize(nfe.UnitCell([1, 1], conductor(TENSOR, horizon)), method=method, spacing=0.08)
    assert error(result.stiffness, TENSOR) < 1e-9
    assert error(result.fields.stress[0].reshape(-1, 2), TENSOR[0]) < 1e-5


@both_methods
@pytest.mark.verify_with(dim=3)
@pytest.mark.parametrize("dim", [2, 3])
def test_a_laminate_conducts_in_series_and_in_parallel(method, dim):
    cell = nfe.UnitCell([1e-6] * dim, conductor(0.2), [nfe.Layer([5e-7] * dim, 3e-7, conductor(20.0))])
    result = nfe.homogenize(cell, method=method, spacing=2.5e-7)
    expected = [1 / (0.7 / 0.2 + 0.3 / 20), *[0.7 * 0.2 + 0.3 * 20] * (dim - 1)]
    assert np.allclose(list(result.engineering_constants.values()), expected, rtol=1e-6)


@both_methods
def test_squares_at_a_quarter_have_obnosovs_conductivity(method):
    image = np.pad(np.ones((12, 12), int), 6)
    cell = nfe.ImageCell(image, (1, 1), {"0": conductor(1.0), "1": conductor(10.0)})
    result = nfe.homogenize(cell, method=method, estimate_error=True)
    exact = np.sqrt(31 / 13)
    assert abs(result.stiffness[0, 0] - exact) < result.error.constants["k1"] < 0.01 * exact


@pytest.mark.parametrize(
    "fibre", [conductor(10.0, 0.2), conductor(TENSOR, 0.2), nfe.Void()], ids=["ten", "tensor", "pore"]
)
@pytest.mark.parametrize("matrix", [1.0, pytest.param([[1.0, 0.0], [0.0, 0.6]], marks=pytest.mark.verify)])
def test_the_methods_agree_on_peridynamic_cells(matrix, fibre):
    cell = ball_cell(conductor(matrix, 0.2), fibre)
    mesh = nfe.homogenize(cell, method="galerkin", spacing=0.04)
    grid = nfe.homogenize(cell, method="lattice", spacing=0.02)
    assert error(mesh.stiffness, grid.stiffness) < 0.01
    assert error(mesh.fields.phase_strain, grid.fields.phase_strain) < 0.03
    assert error(mean_stress(grid.fields)[:, 0], grid.stiffness) < 1e-3


@both_methods
@pytest.mark.parametrize("horizon", [None, 0.15])
def test_apparent_conductivities_are_ordered(method, horizon):
    cell = ball_cell(conductor(1.0, horizon), conductor(10.0, horizon), radius=0.4)
    found = nfe.apparent_moduli(cell, method=method, spacing=0.05)
    subc, periodic, kubc = (found[name].stiffness[0, 0] for name in ("subc", "periodic", "kubc"))
    fraction = cell.fractions()[1]
    assert 1 / (1 - 0.9 * fraction) < subc < periodic < kubc < 1 + 9 * fraction
    assert periodic == pytest.approx(stiffness(cell, method, 0.05)[0, 0], rel=1e-6)


@pytest.mark.verify
def test_dilute_discs_have_maxwells_conductivity():
    random = nfe.RandomMedium(conductor(1.0), conductor(5.0), nfe.Particles(dimension=2, radius=1.0, fraction=0.05))
    found = nfe.monte_carlo(random, particles=4, spacing=0.1).stiffness
    assert error(found, (1 + 0.05 * 2 / 3) / (1 - 0.05 * 2 / 3) * np.eye(2)) < 0.002


def test_a_heated_slab_has_a_parabolic_temperature():
    body = nfe.MeshCell(nfe.mesh.box([0, 0], [1, 0.5], [4, 2]), {"wall": conductor(2.0)})
    conditions = [nfe.fem.Fixed([[0, 0], [0, 0.5]], 300.0), nfe.fem.BodyForce(density=8.0)]
    solution = nfe.fem.solve(body, conditions, degree=2)
    x = solution.fields.domain.points[:, 0]
    assert np.allclose(solution.displacement[:, 0] - 300, 4 * x - 2 * x**2, atol=1e-5)
    assert solution.reactions[0, 0] == pytest.approx(-4.0, rel=1e-5)


def test_phases_of_two_fields_are_refused():
    with pytest.raises(nfe.InputError, match="laws of one field"):
        ball_cell(conductor(1.0), nfe.Local(young=1.0, poisson=0.3))
