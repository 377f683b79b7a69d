from dataclasses import replace

import numpy as np
import pytest
from support import ball_cell, bond, both_methods, error, mean_stress, state

import nonlocal_fe as nfe
from nonlocal_fe.discretization import Options, State
from nonlocal_fe.homogenization.equilibrium import unit_loading
from nonlocal_fe.homogenization.periodic import choose_plan
from nonlocal_fe.linalg import world

SPACING = {"galerkin": 0.13, "lattice": 0.07}
GRADIENT = np.array([[0.15, 0.1], [0.02, -0.03]])
CELLS = {
    "cubic": ball_cell(bond(1, 0.25, law="cubic"), bond(5, 0.25, law="cubic")),
    "own law in a state-based matrix": ball_cell(state(1, 0.35, 0.25, expansion=0.01), bond(5, 0.25, law=np.sinh)),
    "porous": ball_cell(bond(1, 0.25, law="stretch"), nfe.Void()),
}


def solve(cell, method, load, **options):
    return nfe.homogenize(cell, load, method=method, spacing=SPACING[method] / (30 if cell.dim == 1 else 1), **options)


@both_methods
@pytest.mark.parametrize("name", CELLS)
def test_the_tangent_is_the_derivative_of_the_residual(method, name):
    cell = CELLS[name]
    problem = choose_plan(cell, method, Options(SPACING[method], nonlinear=True)).build(world())
    linear = problem.linear(unit_loading(cell.medium))
    finite = problem.nonlinear(linear.operator.scale)
    random = np.random.default_rng(0).standard_normal((2, linear.operator.size))
    start, direction = (linear.operator.scaled_product(vector) for vector in random)  # admissible fields
    start, direction = (vector / np.sqrt(vector @ (linear.operator @ vector)) for vector in (start, direction))
    here = State(GRADIENT, cell.medium.expansions, 0.02 * start)
    tangent, step = finite.tangent(here), 1e-6
    ahead, behind = (finite.residual(replace(here, solution=here.solution + s * direction))[0] for s in (step, -step))
    wrong = (
        np.abs((ahead - behind) / (2 * step) - tangent.operator @ direction)
        > 1e-6 * np.abs(tangent.operator @ direction).max()
    )
    assert wrong.sum() <= (2 if method == "galerkin" else 0)  # the node that a spring holds
    for case, unit in enumerate(np.eye(4).reshape(4, 2, 2)):
        ahead, behind = (finite.residual(replace(here, gradient=GRADIENT + s * unit)) for s in (step, -step))
        assert error((ahead[0] - behind[0]) / (2 * step), tangent.load(case)) < 1e-6
        assert error((ahead[1] - behind[1]).ravel() / (2 * step), tangent.energy[case]) < 1e-6


@both_methods
def test_the_effective_tangent_matches_finite_differences_and_newton_is_quadratic(method):
    cell, change = CELLS["cubic"], 1e-4 * np.array([[1, 0.3], [-0.5, 0.7]])
    path = solve(cell, method, [nfe.Load(GRADIENT + s * change, steps=1) for s in (-1, 0, 1)], fields=False).path
    assert error((path.stresses[3] - path.stresses[1]) / 2, np.tensordot(path.tangents[2], change)) < 1e-5
    norms = np.array(path.residuals[1])
    assert 3 <= len(norms) <= 6
    assert (norms[1:] < 30 * norms[:-1] ** 2 + 1e-9).all()


@both_methods
@pytest.mark.parametrize("name", ["cubic", "own law in a state-based matrix"])
def test_the_stress_field_has_the_mean_stress(method, name):
    result = solve(CELLS[name], method, nfe.Load(GRADIENT, temperature=2, steps=1))
    assert error(mean_stress(result.fields)[0], result.stress) < 1e-5


@both_methods
def test_a_finite_rotation_gives_no_stress(method):
    turns = [np.array([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]]) - np.eye(2) for a in (0.15, 0.3, 0.45, 0.6)]
    result = solve(CELLS["cubic"], method, [nfe.Load(turn, steps=1) for turn in turns])
    assert np.abs(result.stress).max() < 1e-8 and np.abs(result.fields.stress).max() < 1e-6


@both_methods
def test_a_small_rotation_gives_no_stress_near_a_pore(method):
    cell = ball_cell(nfe.Correspondence(young=1, poisson=0.4, horizon=0.25), nfe.Void())
    assert np.abs(solve(cell, method, nfe.Load([[0, 1], [-1, 0]])).fields.stress).max() < 1e-6


@both_methods
@pytest.mark.parametrize(("law", "force"), [("cubic", lambda s: s + 1.5 * s**2 + 0.5 * s**3), (np.tanh, np.tanh)])
def test_a_uniform_bar_follows_its_law_under_stress_control(method, law, force):
    path = solve(nfe.UnitCell([1], bond(2, law=law)), method, nfe.Load(stress=[[1.2]], steps=3), fields=False).path
    assert np.allclose(path.stresses.ravel(), [0, 0.4, 0.8, 1.2])
    assert np.allclose(2 * force(path.gradients), path.stresses, atol=1e-7)


@both_methods
def test_a_uniaxial_test_gives_youngs_modulus_and_poissons_ratio(method):
    result = solve(CELLS["cubic"], method, nfe.Load([[1e-5, 0], [0, "free"]], steps=1), fields=False)
    constants = result.engineering_constants
    assert result.stress[0, 0] == pytest.approx(1e-5 * constants["E1"], rel=1e-3)
    assert result.path.gradients[-1, 1, 1] == pytest.approx(-1e-5 * constants["nu12"], rel=1e-3)
    assert abs(result.stress[1, 1]) < 1e-12


@both_methods
def test_a_heated_free_cell_expands_by_its_expansion(method):
    result = solve(
        ball_cell(state(1, 0.3, 0.25, expansion=3e-5), state(9, 0.2, 0.25)), method, nfe.Load(temperature=-100)
    )
    assert error(nfe.materials.voigt.from_strain(result.path.gradients[-1]), -100 * result.expansion) < 1e-9
    assert result.fields.phase_stress[0, 0, 0, 0] > 0 > result.fields.phase_stress[0, 1, 0, 0]


@both_methods
@pytest.mark.parametrize("load", [nfe.Load([[-0.6]], steps=6), nfe.Load(stress=[[-0.3]], steps=6)])
def test_a_path_stops_where_stability_is_lost(method, load):
    with pytest.raises(nfe.LoadPathError, match=r"stops at the gradient \[\[-0\.[34]") as caught:
        solve(nfe.UnitCell([1], bond(1, law="cubic")), method, load)
    result = caught.value.result
    assert result.stress is None and len(result.path.gradients) > 3
    assert 3**-0.5 - 1 < result.path.gradients[-1, 0, 0] < -0.35  # g′ vanishes at the lower end


@pytest.mark.parametrize(
    ("load", "words"),
    [
        (nfe.Load([[0.1, 0]]), "2 rows of 2 entries"),
        (nfe.Load([[0.1, 0], [0, 0]], [[1, 0], [0, 0]]), "both given"),
        (nfe.Load(stress=[[0, 1], [0, 0]]), "symmetric"),
    ],
)
def test_bad_loads_are_refused(load, words):
    with pytest.raises(nfe.InputError, match=words):
        nfe.homogenize(CELLS["cubic"], load)
