"""Closed forms, limits and invariances of the effective properties."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ball_cell, bond, both_methods, error, state, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.materials import voigt

PLY = nfe.orthotropic((10, 2, 3), (0.3, 0.2, 0.25), (0.8, 1.1, 1.5))
COARSE = {"galerkin": 0.08, "lattice": 0.04}


@both_methods
@given(
    dim=st.sampled_from([1, 2]),
    horizon=st.floats(0.13, 1.7),
    profile=st.sampled_from(["constant", "triangular", "pmb", lambda r: np.exp(-4 * r**2)]),
    poisson=st.floats(-0.5, 0.49),
)
def test_a_homogeneous_cell_returns_its_own_moduli(method, dim, horizon, profile, poisson):
    material = state(3, poisson, horizon, profile=profile)
    cell = ball_cell(material, replace(material, name="twin"), dim)
    assert error(stiffness(cell, method, 2 * COARSE[method]), cell.medium.moduli[0]) < 1e-10


@both_methods
@pytest.mark.parametrize(
    "material",
    [
        bond(1, 0.45, profile="pmb"),
        state(1, -0.5, 0.45),
        state(1, 0.49, 0.45),
        nfe.Correspondence(stiffness=PLY, orientation=[[1, 1, 0], [-1, 1, 1], [1, -1, 2]], horizon=0.45),
        nfe.Local(stiffness=PLY, orientation=33),
    ],
)
def test_a_homogeneous_solid_returns_its_own_moduli_and_a_uniform_stress(method, material):
    cell = nfe.UnitCell([1, 0.9, 0.8], material)
    result = nfe.homogenize(cell, method=method, spacing=3.5 * COARSE[method])
    assert error(result.stiffness, cell.medium.moduli[0]) < 1e-10
    assert error(voigt.from_stress(result.fields.stress).reshape(6, -1, 6), cell.medium.moduli[0][:, None]) < 1e-5


@both_methods
def test_a_directional_micromodulus_gives_its_fourth_moments(method):
    material = nfe.Micromodulus(function=lambda xi: xi[:, 0] ** 2 / np.sum(xi**2, axis=1), horizon=0.25)
    expected = np.pi * 0.25**4 / 64 * np.array([[5, 1, 0], [1, 1, 0], [0, 0, 1]])
    assert error(material.moduli(nfe.materials.Setting(2)), expected) < 1e-12
    assert error(stiffness(nfe.UnitCell([1, 1], material), method), expected) < 1e-3


@both_methods
@given(contrast=st.floats(-2, 2), horizon=st.floats(0.13, 0.4), x=st.floats(0, 1), angle=st.floats(0, 180))
def test_the_stiffness_lies_between_its_bounds(method, contrast, horizon, x, angle):
    shape = nfe.Ellipsoid([round(x, 2), 0.3], [0.35, 0.2], bond(1.01 * 10**contrast, horizon), round(angle))
    result = nfe.homogenize(
        nfe.UnitCell([1, 1], bond(1, horizon), [shape]), method=method, spacing=COARSE[method], fields=False
    )
    assert result.reuss_is_bound
    for gap in (result.voigt_mean - result.stiffness, result.stiffness - result.reuss_mean):
        assert np.linalg.eigvalsh(gap)[0] > -1e-7


@both_methods
@given(length=st.integers(-9, 3), modulus=st.integers(-6, 11))
def test_units_do_not_matter(method, length, modulus):
    def solve(metre, pascal):
        matrix, fibre = state(pascal, 0.35, 0.2 * metre), state(9 * pascal, 0.2, 0.2 * metre)
        if method == "lattice":
            cell = nfe.UnitCell([metre] * 2, matrix, [nfe.Ball([metre / 2] * 2, 0.31 * metre, fibre)])
            return stiffness(cell, method, 0.0501 * metre) / pascal
        mesh = nfe.mesh.generate(ball_cell(bond(1), bond(2)), 0.1)
        cell = nfe.MeshCell(
            nfe.mesh.Mesh(mesh.points * metre, mesh.cells, mesh.groups), {"matrix": matrix, "inclusion": fibre}
        )
        return stiffness(cell) / pascal

    assert error(solve(2.5 * 10.0**length, 10.0**modulus), solve(1.0, 1.0)) < 1e-8


@given(seed=st.integers(0, 1000))
def test_numbering_does_not_matter(seed):
    cell, random = ball_cell(bond(1, 0.06), bond(10, 0.06)), np.random.default_rng(seed)
    mesh = nfe.mesh.generate(cell, 0.1)
    order = random.permutation(len(mesh.points))
    shuffled = nfe.mesh.Mesh(mesh.points[order], random.permuted(np.argsort(order)[mesh.cells], axis=1), mesh.groups)
    shuffled = shuffled.select(random.permutation(len(mesh.cells)))
    assert error(*(stiffness(nfe.MeshCell(one, cell.medium.phases)) for one in (shuffled, mesh))) < 1e-10


@both_methods
@given(x=st.integers(0, 99), y=st.integers(0, 99))
@pytest.mark.verify
def test_the_cut_does_not_matter(method, x, y):
    phases = bond(1, 0.15), bond(5, 0.25)
    moved, centred = (ball_cell(*phases, center=center) for center in ([x / 100, y / 100], None))
    assert (
        error(stiffness(moved, method, COARSE[method] / 1.5), stiffness(centred, method, COARSE[method] / 1.5)) < 3e-3
    )


@both_methods
def test_a_supercell_equals_its_cell(method):
    matrix, fibre = bond(1), bond(10)
    four = nfe.UnitCell([2, 2], matrix, [nfe.Ball(np.add(at, 0.5), 0.3, fibre) for at in np.ndindex(2, 2)])
    assert error(stiffness(four, method, 0.05), stiffness(ball_cell(matrix, fibre), method, 0.05)) < 1e-3


@both_methods
@pytest.mark.parametrize(("horizon", "limit"), [(5e-4, 1 / 0.6), (8.3, 3.0)])
def test_a_bar_goes_from_the_harmonic_to_the_voigt_mean(method, horizon, limit):
    assert stiffness(ball_cell(bond(1, horizon), bond(5, horizon), 1, 0.25), method)[0, 0] == pytest.approx(
        limit, rel=1e-3
    )


@both_methods
@pytest.mark.parametrize("law", ["bond", "stretch", "state", "correspondence"])
def test_every_law_tends_to_its_local_result(method, law):
    def cell(horizon):
        constants = [{"young": 1, "poisson": 0.35}, {"young": 4, "poisson": 0.1}]
        if law in ("bond", "stretch"):
            constants = [{**one, "poisson": 0.25} for one in constants]
        if law == "correspondence":
            constants[1] = {"stiffness": PLY, "orientation": 30}
        kind = {"state": nfe.StateBased, "correspondence": nfe.Correspondence}.get(law, nfe.BondBased)
        more = {"law": law} if law == "stretch" else {}
        return ball_cell(*(kind(horizon=horizon, **one, **more) if horizon else nfe.Local(**one) for one in constants))

    local = stiffness(cell(0), "galerkin")
    wide, narrow = (
        stiffness(cell(horizon), method, horizon / (5 if method == "lattice" else 1.5)) for horizon in (0.08, 0.04)
    )
    assert error(narrow, local) < 0.6 * error(wide, local)
    assert error(2 * narrow - wide, local) < 4e-3


@both_methods
def test_the_laminate_formula(method):
    plies = nfe.Local(stiffness=PLY, orientation=25), nfe.Local(young=1, poisson=0.4)
    cell = nfe.UnitCell([1, 1], plies[0], [nfe.Layer([0.9, 0], 0.37, plies[1])])

    def exchanged(matrix):
        """Swap stress and strain for the components whose stress is continuous."""
        for k in (0, 2):
            pivot, row, column = matrix[k, k], matrix[k].copy(), matrix[:, k].copy()
            matrix = matrix - np.outer(column, row) / pivot
            matrix[k], matrix[:, k], matrix[k, k] = -row / pivot, column / pivot, 1 / pivot
        return matrix

    expected = exchanged(0.63 * exchanged(cell.medium.moduli[0]) + 0.37 * exchanged(cell.medium.moduli[1]))
    assert error(stiffness(cell, method, 0.11), expected) < 1e-8


@both_methods
def test_hashins_coated_sphere_is_neutral(method):
    core, coating, bulk = nfe.Local(lame=4, shear=5), nfe.Local(lame=2, shear=3), 4.305343511
    cell = nfe.UnitCell(
        [1, 1, 1], nfe.Local(bulk=bulk, shear=1), [nfe.Coated(nfe.Ball([0.5] * 3, 0.2, core), 0.2, coating)]
    )
    found = stiffness(cell, method, {"galerkin": 0.17, "lattice": 1 / 32}[method])
    assert found[:3, :3].mean() == pytest.approx(bulk, rel=5e-4)


@both_methods
def test_eshelbys_field_is_uniform(method):
    cell = ball_cell(nfe.Local(lame=1, shear=1), nfe.Local(lame=7, shear=3), radius=0.06)
    result = nfe.homogenize(
        cell, nfe.Load(np.eye(2)), method=method, spacing={"galerkin": 0.03, "lattice": 1 / 200}[method]
    )
    inside = 4 / (10 + 1 - cell.fractions()[1] * 8) * 0.75  # (k₀ + μ₀) / (k₁ + μ₀ − c (k₁ − k₀))
    assert error(result.fields.phase_strain[0, 1], inside * np.eye(2)) < 0.01
    assert (
        np.percentile(np.abs(result.fields.stress[0, result.fields.phases == 1, 0, 0] / (20 * inside) - 1), 75) < 0.02
    )


@both_methods
@pytest.mark.parametrize("kind", ["local", "bond", "state"])
def test_levins_relation(method, kind):
    def material(young, poisson, expansion):
        if kind == "bond":
            return bond(young, expansion=expansion)
        return (state if kind == "state" else lambda e, nu, **more: nfe.Local(young=e, poisson=nu, **more))(
            young, poisson, expansion=expansion
        )

    cell = nfe.UnitCell(
        [1, 1], material(1, 0.35, 6.0), [nfe.Ellipsoid([0.5, 0.5], [0.4, 0.2], material(9, 0.2, 1.0), 30)]
    )
    result = nfe.homogenize(cell, method=method, spacing=COARSE[method], fields=False)
    compliances, free = np.linalg.inv(cell.medium.moduli), voigt.from_strain(cell.medium.expansions)
    stress = np.linalg.solve(compliances[1] - compliances[0], free[1] - free[0])
    assert error(result.expansion, free[0] + (np.linalg.inv(result.stiffness) - compliances[0]) @ stress) < 2e-4


@pytest.mark.parametrize(
    "cell",
    [
        ball_cell(state(1, 0.49, 0.1), state(20, 0.22, 0.1)),
        nfe.UnitCell(
            [1, 0.3],
            nfe.Correspondence(stiffness=PLY, orientation=30, horizon=0.1),
            [nfe.Layer([0.5, 0], 0.4, nfe.Correspondence(stiffness=PLY, orientation=-60, horizon=0.1))],
        ),
        ball_cell(nfe.Correspondence(stiffness=PLY, orientation=30, horizon=0.12), nfe.Void()),
        ball_cell(state(1, 0.1, 0.12), nfe.Void()),
        ball_cell(bond(1, 0.1, expansion=3), bond(8, 0.2, profile="triangular", expansion=1), interface="harmonic"),
        ball_cell(bond(1, 0.1, eigenstrain=[[1, 0.5], [0.5, 0]]), state(8, 0.4, 0.1, expansion=1)),
    ],
)
@pytest.mark.verify
def test_the_two_methods_agree(cell):
    one, other = (nfe.homogenize(cell, method=method, fields=False) for method in ("galerkin", "lattice"))
    for key in ("stiffness", "expansion", "eigenstrain"):
        assert getattr(one, key) is None or error(getattr(one, key), getattr(other, key)) < 5e-3


def test_the_reuss_mean_is_no_bound_with_two_horizons():
    result = nfe.homogenize(ball_cell(bond(1, 0.02), bond(1, 0.45), 1, 0.1), fields=False)
    assert not result.reuss_is_bound
    assert result.stiffness[0, 0] < result.reuss_mean[0, 0]


@both_methods
@pytest.mark.verify
def test_the_error_estimate_covers_the_true_error(method):
    cell = ball_cell(bond(1, 0.2), bond(10, 0.2))
    result = nfe.homogenize(cell, method=method, spacing=COARSE[method], estimate_error=True, fields=False)
    true = error(result.stiffness, stiffness(cell, "galerkin", 0.025))
    assert true < result.error.relative < 6 * true  # an estimate errs on the safe side


def test_engineering_constants_of_an_orthotropic_solid():
    found = nfe.homogenize(
        nfe.UnitCell([1, 1, 1], nfe.Local(stiffness=PLY)), spacing=0.5, fields=False
    ).engineering_constants
    expected = {"E1": 10, "E2": 2, "E3": 3, "nu23": 0.3, "nu13": 0.2, "nu12": 0.25, "G23": 0.8, "G13": 1.1, "G12": 1.5}
    assert {key: found[key] for key in expected} == pytest.approx(expected)
