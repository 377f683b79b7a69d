"""Phases that conduct besides being elastic, and interfaces that resist."""

import numpy as np
import pytest
from support import ball_cell, bond, both_methods, error, local, random_medium, state, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.fem import Fixed, FixedTemperature, HeatSource


def conductor(k, name=None, **more):
    return nfe.Conductor(conductivity=k, name=name, **more)


def correspondence(young, **more):
    return nfe.Correspondence(young=young, poisson=0.3, horizon=0.2, **more)


@both_methods
@pytest.mark.parametrize("law", [bond, lambda young, **more: state(young, 0.3, **more), correspondence])
def test_every_peridynamic_model_conducts_alike_and_keeps_its_stiffness(method, law):
    both = ball_cell(law(1.0, conductivity=2.0), law(5.0, conductivity=0.1), dim=1)
    result = nfe.homogenize(both, method=method, spacing=0.01, fields=False)
    assert error(result.conductivity, stiffness(ball_cell(bond(2.0), bond(0.1), dim=1), method, 0.01)) < 1e-8
    assert error(result.stiffness, stiffness(ball_cell(law(1.0), law(5.0), dim=1), method, 0.01)) < 1e-12


@both_methods
def test_exchanged_phases_obey_kellers_theorem(method):
    cells = [ball_cell(conductor(one), conductor(other), radius=0.4) for one, other in [(0.2, 4.0), (4.0, 0.2)]]
    first, second = (stiffness(cell, method, {"lattice": 0.005}.get(method))[0, 0] for cell in cells)
    assert first * second == pytest.approx(0.2 * 4.0, rel=1.5e-3)


@both_methods
@pytest.mark.parametrize("dim", [1, 2])
def test_resistances_of_layers_add_in_series_and_leave_the_parallel_flux(method, dim):
    layer = conductor(400.0, "copper", resistance={"epoxy": 2e-6})
    cell = nfe.UnitCell([1e-5] * dim, conductor(0.2, "epoxy"), [nfe.Layer([5e-6] * dim, 5e-6, layer)])
    expected = [1 / (0.5 / 0.2 + 0.5 / 400 + 2 * 2e-6 / 1e-5), 200.1][:dim]
    assert np.allclose(np.diag(stiffness(cell, method, 5e-7)), expected, rtol=1e-6)


@both_methods
@pytest.mark.verify_with(dim=3)
@pytest.mark.parametrize(("dim", "resistance"), [(2, 0.02), (2, 0.18), (2, 2.0), (3, 0.05)])
def test_resistive_particles_follow_hasselman_and_johnson(method, dim, resistance):
    """A particle acts as one of k / (1 + k R / a), which at R = 0.18 equals the matrix. Maxwell's formula follows."""
    radius = 0.2 if dim == 2 else 0.25
    particle = conductor(10.0, "particle", resistance={"matrix": resistance})
    cell = ball_cell(conductor(1.0, "matrix"), particle, dim, radius)
    apparent = 10.0 / (1 + 10.0 * resistance / radius)
    dipoles = cell.fractions()[1] * (apparent - 1) / (apparent + dim - 1)
    if method == "lattice":  # its error is of first order
        fine, coarse = (
            stiffness(cell, method, spacing) for spacing in {2: (1 / 200, 1 / 100), 3: (1 / 64, 1 / 32)}[dim]
        )
        found = 2 * fine - coarse
    else:
        found = stiffness(cell, method, None if dim == 2 else 0.06)
    assert found[0, 0] == pytest.approx((1 + (dim - 1) * dipoles) / (1 - dipoles), rel=2e-3)


@pytest.mark.parametrize("closure", ["mori-tanaka", "qca"])
def test_closures_give_maxwells_conductivity_beside_the_stiffness(closure):
    medium = random_medium(local(1.0, conductivity=1.0), local(5.0, conductivity=5.0), fraction=0.2)
    result = nfe.estimate(medium, closure, fields=False)
    assert error(result.conductivity, (1 + 0.2 * 2 / 3) / (1 - 0.2 * 2 / 3) * np.eye(2)) < 2e-3
    assert result.stiffness.shape == (3, 3)


def test_a_resistive_perturbator_has_the_polarisation_of_the_apparent_particle():
    particle = conductor(10.0, "particle", resistance={"matrix": 0.4})
    medium = random_medium(conductor(1.0, "matrix"), particle, fraction=0.1)
    result = nfe.estimate(medium, "mori-tanaka", fields=False)
    assert error(result.conductivity, (1 + 0.1 / 3) / (1 - 0.1 / 3) * np.eye(2)) < 2e-3


@pytest.mark.parametrize("degree", [1, 2])
def test_a_held_bar_is_stressed_by_its_mean_temperature(degree):
    """With sources s, T = T₀ + s x (L − x) / 2k, whose mean lies s L² / 12k above T₀."""
    steel = local(200e9, expansion=12e-6, conductivity=50.0)
    body = nfe.MeshCell(nfe.mesh.box([0], [0.2], [100]), {"steel": steel})
    ends = [[[0.0], [0.0]], [[0.2], [0.2]]]
    conditions = [*map(Fixed, ends), *(FixedTemperature(end, 303.0) for end in ends), HeatSource(density=3e5)]
    solution = nfe.fem.solve(body, conditions, reference_temperature=293.0, degree=degree)
    assert solution.temperature.max() == pytest.approx(303 + 3e5 * 0.2**2 / (8 * 50), rel=1e-6)
    assert np.allclose(solution.fields.stress, -200e9 * 12e-6 * (10 + 3e5 * 0.2**2 / (12 * 50)), rtol=2e-4)


@pytest.mark.parametrize("law", [lambda **more: local(1.0, **more), lambda **more: state(1.0, 0.3, 0.25, **more)])
def test_a_computed_uniform_temperature_acts_as_a_given_one(law):
    body = nfe.MeshCell(nfe.mesh.box([0, 0], [1, 0.5], [10, 5]), {"plate": law(expansion=1e-3, conductivity=1.0)})
    held = Fixed([[0, 0], [0.3, 0.5]])
    computed = nfe.fem.solve(body, [held, FixedTemperature(held.region, 25.0)], reference_temperature=5.0)
    assert error(computed.displacement, nfe.fem.solve(body, [held], temperature=20.0).displacement) < 1e-5


def test_a_linear_temperature_bends_a_free_plate_into_an_arc():
    plate = local(1.0, expansion=1e-3, conductivity=1.0)
    body = nfe.MeshCell(nfe.mesh.box([0, 0], [1, 0.25], [32, 16]), {"plate": plate}, plane="stress")
    faces = [FixedTemperature([[0, y], [1, y]], 40 * y) for y in (0.0, 0.25)]
    solution = nfe.fem.solve(body, faces, degree=2)
    x, y = solution.fields.domain.points.T
    assert np.polyfit(x[y == 0], solution.displacement[y == 0, 1], 2)[0] == pytest.approx(-1e-3 * 40 / 2, rel=0.01)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: conductor(-1.0), "positive in every direction"),
        (lambda: conductor([[1.0, 2.0], [2.0, 1.0]]), "positive in every direction"),
        (lambda: conductor([[1.0, 0.2], [0.0, 1.0]]), "symmetric"),
        (lambda: nfe.homogenize(ball_cell(local(1.0, conductivity=1.0), local(2.0))), "give every solid phase one"),
        (lambda: conductor(1.0, resistance={"matrix": -1.0}), "not negative"),
        (lambda: nfe.homogenize(ball_cell(conductor(1.0), conductor(2.0, resistance={"matirx": 1}))), "matrix"),
        (
            lambda: ball_cell(bond(1.0, conductivity=1.0), bond(2.0, conductivity=1.0, resistance={"matrix": 1})),
            "local",
        ),
    ],
)
def test_bad_conductors_are_refused(make, words):
    with pytest.raises(nfe.InputError, match=words):
        make()
