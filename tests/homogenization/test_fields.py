import numpy as np
import pytest
from support import ball_cell, bond, both_methods, error, mean_stress, state

import nonlocal_fe as nfe
from nonlocal_fe.materials import voigt
from nonlocal_fe.mesh.locate import Locator

FIBRE = ball_cell(bond(1, 0.1), bond(10, 0.1))


@pytest.fixture(scope="module")
def fibre_fields():
    return {method: nfe.homogenize(FIBRE, method=method).fields for method in ("galerkin", "lattice")}


@both_methods
@pytest.mark.parametrize(
    "cell",
    [
        ball_cell(bond(1), bond(10, 0.3), interface="harmonic"),
        ball_cell(state(1, 0.4, expansion=2), state(10, 0.2)),
        ball_cell(nfe.Correspondence(young=1, poisson=0.1, horizon=0.2), nfe.Void()),
        ball_cell(nfe.Local(young=1, poisson=0.3, expansion=2), nfe.Local(young=8, poisson=0.2)),
    ],
)
def test_the_mean_stress_is_the_derivative_of_the_energy(method, cell):
    result = nfe.homogenize(cell, method=method, spacing=0.06)
    expected = np.pad(result.stiffness, [(0, len(result.fields.cases) - 3), (0, 0)])  # a heated cell is free
    assert (
        error(voigt.from_stress(np.einsum("p,cpij->cij", result.fractions, result.fields.phase_stress)), expected)
        < 1e-4
    )
    if method == "lattice" or len(cell.medium.solid) == 2:
        assert error(voigt.from_stress(mean_stress(result.fields)), expected) < 1e-4


@both_methods
def test_the_stress_of_a_bar_is_uniform(method):
    result = nfe.homogenize(ball_cell(bond(1), bond(5, 0.3), dim=1), method=method)
    assert error(result.fields.stress, result.stiffness[0, 0]) < 0.01


def test_every_cut_carries_the_mean_traction(fibre_fields):
    fields = fibre_fields["lattice"]
    assert error(fields.stress[0, :, :, 0, 0].mean(axis=1), mean_stress(fields)[0, 0, 0]) < 1e-4


def test_the_methods_give_the_same_fields(fibre_fields):
    mesh, grid = fibre_fields["galerkin"], fibre_fields["lattice"]
    points, zero, locator = grid.domain.points.reshape(-1, 2), np.zeros((1, 2)), Locator(mesh.domain, periodic=True)
    cells = locator.cells(points, zero)
    weights, cells = locator.barycentric(cells, points, zero)[:, 0], cells[:, 0]
    for case in range(3):
        stress = grid.stress[case].reshape(-1, 2, 2)
        assert np.linalg.norm(mesh.stress[case, cells] - stress) < 0.02 * np.linalg.norm(stress)
        moved = np.einsum("pk,pki->pi", weights, mesh.displacement(case)[mesh.domain.cells[cells]])
        assert np.abs(moved - grid.displacement(case).reshape(-1, 2)).mean() < 5e-4
    assert error(mesh.phase_stress, grid.phase_stress) < 0.01
    assert error(mesh.phase_strain, grid.phase_strain) < 0.01


@pytest.mark.verify
def test_stretches_and_jumps_converge_to_the_same_values():
    cell, load = ball_cell(bond(1, 0.2), bond(10, 0.2)), nfe.Load([[0.01, 0], [0, 0]])
    found = {
        method: [nfe.homogenize(cell, load, method=method, spacing=0.2 / count, fields=False).onset for count in counts]
        for method, counts in {"galerkin": (2.5, 7), "lattice": (6, 36)}.items()
    }
    for key in ("stretch", "jump"):
        coarse, fine = (np.nan_to_num([getattr(found[method][level], key) for method in found]) for level in (0, 1))
        assert error(*fine) < 0.05
        assert error(fine[1], fine[0]) < error(coarse[1], fine[0])


@both_methods
def test_a_uniform_cell_stretches_by_its_principal_strain(method):
    material = bond(1, expansion=1e-4)
    load = nfe.Load([[0.02, 0], [0, -0.01]], temperature=40)
    onset = nfe.homogenize(nfe.UnitCell([1, 1], material, plane="stress"), load, method=method, spacing=0.04).onset
    assert onset.stretch[0, 0] == pytest.approx(0.016, rel=0.03)
    assert np.isnan(onset.jump[0, 0])
