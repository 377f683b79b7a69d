"""Forms that a user writes, against the built-in law, closed forms and orders of convergence."""

import numpy as np
import pytest
from scipy.special import j1
from support import ROOT, ball_cell, bond, dense, error, needs_mpi, python

import nonlocal_fe as nfe
from nonlocal_fe import fem

PERIODIC = fem.VolumetricPeriodic()


def diffusion(horizon, **options):
    return fem.BondForm(horizon, **options)(lambda du, dv, bond: du * dv)


def unit_box(dim, count):
    return nfe.mesh.box([0] * dim, [1] * dim, [count] * dim)


@pytest.mark.parametrize("constraint", [None, PERIODIC], ids=["free", "periodic"])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.verify_with(degree=2)
def test_the_bond_based_law_as_a_form_gives_the_built_in_matrix(constraint, degree):
    cell = ball_cell(bond(1, 0.25, profile="pmb"), bond(7, 0.25, profile="pmb"))
    space = fem.FunctionSpace(nfe.mesh.generate(cell, 0.2), constraint, degree=degree)
    unit = 2 * 2 * 4 * 0.4 / (2 * np.pi * 0.25**4 / 3)  # 2 d (d + 2) μ / ∫ w |ξ|² dξ

    @fem.BondForm(horizon=0.25, profile="pmb")
    def elasticity(du, dv, bond):
        young = np.where(bond.starts_in("inclusion"), 7.0, 1.0)
        return unit * young / 2 * np.sum(bond.xi * du, axis=-1) * np.sum(bond.xi * dv, axis=-1) / bond.length**2

    built_in = fem.assemble_matrix(fem.PeridynamicForm(space, cell.medium.phases))
    assert error(dense(fem.assemble_matrix(elasticity, space)), dense(built_in)) < 1e-10


def test_a_kernel_that_varies_in_space_has_the_energy_of_a_plain_double_sum():
    """Three components on a line, a coupling that is not symmetric, both ends' positions and the far end's group."""
    line = unit_box(1, 40)
    mesh = nfe.mesh.Mesh(line.points, line.cells, {"left": np.flatnonzero(line.centroids[:, 0] < 0.5)})
    space = fem.FunctionSpace(mesh, PERIODIC, components=3, degree=2)

    def coefficient(x, y, left):
        return (2 + np.sin(2 * np.pi * x)) * (1 + y) * (1 + left)

    @fem.BondForm(horizon=0.3, quadrature=2)
    def coupled(du, dv, bond):
        return coefficient(bond.x[..., 0], bond.y[..., 0], bond.ends_in("left")) * du[..., 0] * dv[..., 2]

    def wave(x):
        return np.cos(2 * np.pi * x + 0.4)

    x, xi = np.meshgrid((np.arange(1500) + 0.5) / 1500, 0.6 * (np.arange(900) + 0.5) / 900 - 0.3)
    y = (x + xi) % 1
    expected = 0.6 * np.mean(coefficient(x, y, y < 0.5) * (wave(y) - wave(x)) ** 2)
    matrix = dense(fem.assemble_matrix(coupled, space))
    u, v = (np.outer(wave(space.coordinates[:, 0]), np.eye(3)[k]).ravel() for k in (0, 2))
    assert v @ matrix @ u == pytest.approx(expected, rel=2e-3) and u @ matrix @ v == 0


def test_a_periodic_source_gives_the_wave_of_the_exact_symbol():
    horizon, wave = 0.2, 2 * np.pi * np.array([1, 1])
    turn = np.linalg.norm(wave) * horizon
    symbol = 2 * np.pi * horizon**2 * (1 - 2 * j1(turn) / turn)  # 2 ∫ (1 − cos k·ξ) dξ
    space = fem.FunctionSpace(unit_box(2, 12), PERIODIC, components=1, degree=2)
    load = fem.assemble_vector(lambda x: np.cos(x @ wave), space)
    u = fem.solve_system(fem.assemble_matrix(diffusion(horizon), space), load, space)
    assert fem.l2_error(u, lambda x: np.cos(x @ wave) / symbol, space) < 0.01 * fem.l2_error(u, 0, space)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_loads_and_norms_are_exact_for_polynomials(dim):
    space = fem.FunctionSpace(unit_box(dim, 2), components=1, degree=2)
    square = space.coordinates[:, 0] ** 2
    load = fem.assemble_vector(lambda x: x[:, -1] ** 3, space)
    assert np.asarray(load) @ square == pytest.approx(1 / 6 if dim == 1 else 1 / 12)
    assert fem.l2_error(square, lambda x: x[:, 0] ** 3, space) ** 2 == pytest.approx(1 / 5 - 1 / 3 + 1 / 7)


def test_a_free_body_is_solved_without_its_rigid_motions():
    space = fem.FunctionSpace(unit_box(2, 6), degree=2)
    matrix = fem.assemble_matrix(fem.LocalForm(space, {"solid": nfe.Local(young=1, poisson=0)}))
    u = fem.solve_system(matrix, fem.assemble_vector(lambda x: (x - 0.5) * [1, 0], space), space)
    assert fem.l2_error(u, lambda x: ((x - 0.5) / 8 - (x - 0.5) ** 3 / 6) * [1, 0], space) < 1e-4
    with pytest.raises(nfe.InputError, match="nothing holds the body"):
        fem.solve_system(matrix, fem.assemble_vector([1, 0], space), space)


@pytest.mark.parametrize(
    "options",
    [{"NONLOCAL_FE_ENGINE": "scipy"}, pytest.param({"ranks": 2}, marks=needs_mpi)],
    ids=["scipy", "two ranks"],
)
@pytest.mark.verify_with(options={"NONLOCAL_FE_ENGINE": "scipy"})
def test_the_demo_converges_at_second_order(options):
    done = python(ROOT / "demos/nonlocal_diffusion.py", **options)
    assert done.returncode == 0, done.stderr
    assert list(map(float, done.stdout.split()[-2:])) == pytest.approx([2, 2], abs=0.03)


@pytest.mark.parametrize(
    ("components", "integrand", "words"),
    [
        (1, lambda du, dv, bond: du * du * dv, "linear in du and in dv"),
        (1, lambda du, dv, bond: np.abs(du) * dv, "linear in du and in dv"),
        (1, lambda du, dv, bond: du + 0 * bond.length, "linear in du and in dv"),
        (2, lambda du, dv, bond: du * dv, "one number for each bond"),
        (1, lambda du, dv, bond: np.log(bond.x[..., 0] - 0.5) * du * dv, "not finite"),
        (1, lambda du, dv, bond: bond.ends_in("fibre") * du * dv, "no mesh group 'fibre'"),
    ],
)
def test_a_wrong_integrand_is_refused(components, integrand, words):
    space = fem.FunctionSpace(unit_box(2, 4), components=components)
    with pytest.raises(nfe.InputError, match=words):
        fem.assemble_matrix(fem.BondForm(0.3)(integrand), space)


def test_a_kernel_may_be_undefined_outside_the_mesh():
    form = fem.BondForm(0.3)(lambda du, dv, bond: np.sqrt(bond.y[..., 0]) * du * dv)
    assert np.isfinite(dense(fem.assemble_matrix(form, fem.FunctionSpace(unit_box(2, 4), components=1)))).all()
