"""One and two inclusions in the unbounded matrix, against closed forms and direct solves."""

import numpy as np
import pytest
from scipy.integrate import quad_vec
from support import ball_cell, bond, both_methods, error, local, state

import nonlocal_fe as nfe
from nonlocal_fe.discretization.isolated import embed
from nonlocal_fe.lattice.isolated import LatticeIsolated
from nonlocal_fe.materials import voigt


def eshelby(cell, semi_axes, angle=0.0):
    """A and R of a local ellipse, from Hill's integral over directions."""
    (matrix, inclusion), turn = cell.medium.moduli, np.radians(angle)
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])

    def integrand(t):
        n = np.array([np.cos(t), np.sin(t)]) / semi_axes @ axes
        jump = np.array([[n[0], 0], [0, n[1]], [n[1], n[0]]])
        return jump @ np.linalg.solve(jump.T @ matrix @ jump, jump.T) / (2 * np.pi)

    concentration = np.linalg.inv(np.eye(3) + quad_vec(integrand, 0, 2 * np.pi)[0] @ (inclusion - matrix))
    return concentration, (inclusion - matrix) @ concentration


def one(cell, **options):
    return nfe.perturbator(cell, **{"order": 1, "fields": False} | options)


@both_methods
@pytest.mark.parametrize("inclusion", [local(12, 0.2), local(0.1), nfe.Void()], ids=["stiff", "soft", "pore"])
def test_a_local_ellipse_has_eshelbys_tensors(method, inclusion):
    cell = nfe.UnitCell([1, 1], local(1), [nfe.Ellipsoid([0.5, 0.5], [0.3, 0.18], inclusion, 25)])
    found, (concentration, polarisation) = one(cell, method=method), eshelby(cell, [0.3, 0.18], 25)
    assert error(found.polarisation, polarisation) < 0.006 and error(found.concentration, concentration) < 0.006


def test_a_shrinking_horizon_tends_to_the_local_result():
    expected = eshelby(ball_cell(local(1), local(5, 0.2)), [1, 1])[1]
    cells = [ball_cell(state(1, 0.3, delta), state(5, 0.2, delta)) for delta in (0.12, 0.06, 0.03)]
    errors = [error(one(cell, spacing=0.01).polarisation, expected) for cell in cells]
    assert errors[2] < 0.6 * errors[1] < 0.36 * errors[0] and errors[2] < 0.08


@pytest.mark.parametrize(
    "cell",
    [
        ball_cell(state(1, 0.35, 0.15), state(6, 0.1, 0.1, expansion=1.0)),
        ball_cell(bond(8, 0.15), bond(1, 0.15), interface="harmonic"),
        ball_cell(bond(1, 0.15), nfe.Void()),
        ball_cell(bond(1, 0.15), nfe.Correspondence(stiffness=[[9, 1, 0], [1, 3, 0], [0, 0, 2]], horizon=0.15)),
    ],
    ids=["state", "harmonic", "pore", "correspondence"],
)
@pytest.mark.verify
def test_the_two_methods_agree(cell):
    mesh, grid = one(cell, method="galerkin", spacing=0.03), one(cell, method="lattice", spacing=0.012)
    assert error(mesh.perturbator.work[:3], grid.perturbator.work[:3]) < 0.03
    assert error(mesh.concentration, grid.concentration) < 0.04


@both_methods
def test_an_inclusion_may_be_a_mesh(method):
    cell = ball_cell(local(1), local(4), radius=0.2)
    meshed = nfe.MeshCell(nfe.mesh.generate(cell, 0.04), cell.medium.phases)
    assert error(one(meshed, method=method).polarisation, eshelby(cell, [1, 1])[1]) < 0.02


@both_methods
def test_the_polarisation_by_a_surface_converges_to_that_by_volume(method):
    found = one(ball_cell(bond(1, 0.3), bond(10, 0.3)), fields=True, method=method, spacing=0.05)
    errors = [error(surface, found.polarisation) for surface in found.surface_polarisation]
    assert errors[-1] < 0.005 and errors[-1] < errors[0] / (5 if method == "lattice" else 1.5)  # a mesh has noise


def test_a_stored_perturbator_answers_an_inhomogeneous_field(tmp_path):
    def field(x):
        return np.column_stack([np.sin(2 * x[:, 0] + x[:, 1]), x[:, 0] * x[:, 1]])

    cell = ball_cell(bond(1, 0.15), bond(5, 0.15))
    direct = nfe.perturbator(cell, field, spacing=0.03)
    direct.perturbator.save(tmp_path / "one.h5")
    stored = nfe.read_perturbator(tmp_path / "one.h5")
    moved, whole = stored(field), direct.fields.fluctuation[0]
    rim = (len(whole) - len(moved)) // 2
    assert error(moved, whole[rim:-rim, rim:-rim]) < 2e-3
    with pytest.raises(nfe.InputError, match="raise the order"):
        stored(lambda x: np.sin(30 * x))
    (tmp_path / "one.h5").write_bytes((tmp_path / "one.h5").read_bytes()[:2000])
    with pytest.raises(nfe.InputError, match="cut off"):
        nfe.read_perturbator(tmp_path / "one.h5")


@pytest.mark.verify
def test_a_nonlinear_inclusion_is_the_same_by_both_methods():
    def centre_stress(law, method):
        cell = ball_cell(bond(1, 0.2), bond(2, 0.2, law=law))
        found = nfe.perturbator(cell, lambda x: x * [0.3, 0], order=1, method=method, spacing=0.05)
        return found.fields.phase_stress[0, 1]

    cubic = centre_stress("cubic", "lattice")
    assert (
        error(centre_stress("cubic", "galerkin"), cubic) < 0.02 < error(centre_stress("linear", "lattice"), cubic) / 3
    )


def test_a_pair_equals_the_direct_solve_of_two_inclusions():
    matrix, stiff, separation = bond(1, 0.8), bond(10, 0.8), np.array([2.2, 0.8])
    cells = [nfe.UnitCell([9, 9], matrix, [nfe.Ball(3 + k * separation, 1, stiff) for k in range(n)]) for n in (1, 2)]
    single, both = one(cells[0], order=8, separations=[separation], spacing=0.1), one(cells[1], spacing=0.1)
    assert (
        error(single.pairs.polarisation[0], both.polarisation)
        < 0.005
        < error(single.polarisation, both.polarisation) / 20
    )
    with pytest.raises(nfe.InputError, match="overlap"):
        one(cells[0], separations=[[1.3, 1.3]], spacing=0.2)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.verify
def test_the_pairs_strain_decays_with_the_dimension(dim):
    direction = np.array([1, 0.4, 0.2][:dim])
    cell = ball_cell(bond(1, 0.25), bond(10, 0.25), dim)
    pairs = one(cell, order=2, separations=[2.5 * direction, 5 * direction], spacing=0.08).pairs
    for values, power in [(pairs.strain, dim), (pairs.beyond, 2 * dim)]:
        assert np.log2(np.linalg.norm(values[0]) / np.linalg.norm(values[1])) == pytest.approx(power, rel=0.03)


def test_an_equal_inclusion_does_nothing():
    found = one(ball_cell(local(2), local(2, name="twin")), spacing=0.05)
    assert np.abs(found.polarisation).max() < 1e-9 and error(found.concentration, np.eye(len(voigt.labels(2)))) < 1e-3


def test_the_greens_function_of_a_slender_window_is_that_of_a_square_one():
    """A slender window takes few waves across its width, so that its cost follows its volume."""
    embedded = embed(ball_cell(bond(1), bond(5)))
    responses = []
    for half in ([0.6, 12.0], [12.0, 12.0]):
        problem = LatticeIsolated(embedded, embedded.window(0.06, np.array(half)))
        forces = np.zeros(problem.shape)
        x, y = np.array(problem.window.shape) // 2
        forces[1, x, [y - 3, y + 3]] = -1, 1
        responses.append(problem.green(forces)[:, x - 8 : x + 8])
    assert error(*responses) < 1e-3


def test_a_slender_inclusion_that_does_not_fit_is_refused_before_any_solve(monkeypatch):
    monkeypatch.setenv("NONLOCAL_FE_MEMORY_GB", "0.5")
    monkeypatch.setattr(LatticeIsolated, "solve", None)
    needle = nfe.Ellipsoid([30] * 3, [20, 1, 1], bond(10, 1))
    with pytest.raises(nfe.InputError, match="GB is free"):
        nfe.perturbator(nfe.UnitCell([60] * 3, bond(1, 1), [needle]))
