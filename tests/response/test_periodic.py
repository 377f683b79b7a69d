"""The Bloch route, against closed forms and brute-force translation averages."""

import json

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j1, jv
from support import ball_cell, bond, both_methods, error, local, references, state

import nonlocal_fe as nfe
from nonlocal_fe.discretization import Options
from nonlocal_fe.homogenization.periodic import choose_plan
from nonlocal_fe.linalg import comm_self
from nonlocal_fe.response import effective_operator, rve_map


@pytest.mark.parametrize("path", references("respond"), ids=lambda path: path.stem)
@pytest.mark.verify
def test_reference_case(path, tmp_path):
    """The random bar's load is narrower than its rods. Under it the means need clouds, and far away `pairs` will do."""
    case = nfe.io.read_case(path)
    expected = json.loads(path.with_suffix(".json").read_text())
    settings = case.settings(tmp_path) | ({"route": "pairs"} if path.stem == "random-bar-load-far" else {})
    found = nfe.respond(case.subject, case.force, case.tables["output"]["probes"], levels=2, **settings)
    assert error(getattr(found, expected["key"]), expected["value"]) <= expected["tolerance"]


@both_methods
def test_a_homogeneous_bar_has_its_fourier_solution(method):
    def exact(x):
        def integrand(k):
            return 2 * np.sin(k) / (np.pi**2 - k**2) * np.sin(k * x) / (24 * (1 - np.sinc(k / 2 / np.pi)))

        return quad(integrand, 0, 600, limit=3000)[0]

    found = nfe.respond(
        nfe.UnitCell([1.0], bond(1, 0.5)), nfe.CompactLoad("sine", 1), [0.3, 0.8, 1.2, 40], method=method
    )
    assert error(found.displacement[:, 0], [exact(0.3), exact(0.8), exact(1.2), 1 / np.pi]) < 5e-4
    assert found.inclusion_displacement is None and abs(found.stress[2, 0, 0]) < 1e-4


@pytest.mark.verify
def test_a_homogeneous_plane_has_its_fourier_solution():
    """The bump is a gradient, so only longitudinal waves answer."""
    radii, angles = np.meshgrid((np.arange(100) + 0.5) / 200, (np.arange(64) + 0.5) * np.pi / 32)
    weights = np.cos(angles) ** 2 * radii

    def exact(r):
        def integrand(k):
            stiffness = (weights * (1 - np.cos(k * radii * np.cos(angles)))).sum()
            return (
                8 * jv(4, k) / k**2 * j1(k * r) * (weights * (radii * np.cos(angles)) ** 2).sum() / 2 / stiffness / 1.2
            )

        return quad(integrand, 0, 60, limit=300)[0]

    found = nfe.respond(nfe.UnitCell([1, 1], bond(1, 0.5)), nfe.CompactLoad("bump", 1), [[0.4, 0], [0, 1.1], [3, 0]])
    assert error(found.displacement.sum(axis=1), [exact(r) for r in (0.4, 1.1, 3)]) < 4e-3
    peak = np.linalg.norm(found.mean.grids.displacement, axis=-1).max()
    assert found.rve_radius["displacement"] == pytest.approx(3 * exact(3) / (0.01 * peak), rel=0.03)


@pytest.mark.parametrize(
    "cell",
    [
        ball_cell(bond(1, 0.3), bond(5, 0.45), 1),
        ball_cell(state(1, 0.35, 0.4), state(5, 0.1, 0.4), center=[0.4, 0.55]),
        ball_cell(local(1), local(5)),
    ],
    ids=["bar", "state", "local"],
)
@pytest.mark.verify
def test_bloch_waves_equal_the_mean_over_all_translations(cell):
    """Both sides are on one lattice, where a cloud can take every translation."""
    dim, load, members = cell.dim, nfe.CompactLoad("off-centre", 1.5), np.array([0, 1.0])
    count = 40 if dim == 1 else 8
    probes = np.array([[0.5, 0.25], [-0.75, 0.5], [1.25, 0]])[:, :dim]
    found = nfe.respond(cell, load, probes, spacing=1 / count, levels=1)
    problem = choose_plan(cell, "lattice", Options(1 / count)).build(comm_self())
    host = nfe.materials.equivalent.with_moduli(cell.medium, 0, found.stiffness, 0.1)
    medium = nfe.materials.Medium({**cell.medium.phases, "far": host}, cell.medium.setting)
    cloud, density = (
        problem.cloud(np.full(dim, 5.0), medium, np.append(members, 0)),
        nfe.response.sampled_load.SampledLoad(load, cell.medium.field),
    )
    shifts = (np.indices([count] * dim).reshape(dim, -1).T + 0.5) / count - 0.5
    whole, within, share = (
        np.mean(part, axis=0)
        for part in zip(*(cloud.solve(density, 1.5, x).at(probes + x) for x in shifts), strict=True)
    )
    expected, states = np.stack([whole, within / share[:, None]], axis=1), found.mean.probes.states
    for rows in (slice(dim), slice(dim, None)):
        assert error(states[..., rows], expected[..., rows]) < (1e-3 if dim == 1 else 0.015)


@pytest.mark.parametrize("inclusion", [state(5, 0.1, 0.3), local(5)], ids=["state", "local"])
@pytest.mark.verify
def test_the_two_methods_agree(inclusion):
    cell = ball_cell(local(1) if isinstance(inclusion, nfe.Local) else bond(1, 0.3), inclusion)
    grid, mesh = (
        nfe.respond(
            cell, nfe.CompactLoad("shear", 3), [[1, 0.5], [0, 2]], method=method, spacing=spacing, levels=1
        ).mean.probes.named()
        for method, spacing in [("lattice", 1 / 32), ("galerkin", 0.125)]
    )
    assert all(error(mesh[name], grid[name]) < 0.025 for name in grid)


@pytest.mark.parametrize(("dim", "spacing"), [(2, 1 / 16), (3, 1 / 8)])
@pytest.mark.verify
def test_a_wide_load_gives_the_local_solution(dim, spacing):
    cell, probes = ball_cell(bond(1, 0.4), bond(10, 0.4), dim), np.array([[15, 5, 3], [0, 70, 0]])[:, :dim]
    found = nfe.respond(cell, nfe.CompactLoad("bump", 40), probes, spacing=spacing, levels=1)
    unit = nfe.homogenize(cell, method="lattice", spacing=spacing)
    assert error(found.stiffness, unit.stiffness) < 4e-3
    assert all(
        error(values, found.local.probes.named()[name]) < 4e-3 for name, values in found.mean.probes.named().items()
    )
    strain = np.linalg.solve(unit.stiffness, nfe.materials.voigt.from_stress(found.stress[0]))
    assert error(found.inclusion_stress[0], np.tensordot(strain, unit.fields.phase_stress[:, 1], 1)) < 0.01


@pytest.mark.verify
def test_wider_grids_change_nothing_and_narrow_ones_do_not_reach_the_rve():
    cell, load, probes = ball_cell(bond(1, 0.4), bond(5, 0.4)), nfe.CompactLoad("random", 2, seed=3), [[1, 1], [9, 4]]
    narrow, usual, wide = (nfe.respond(cell, load, probes, spacing=1 / 8, levels=levels) for levels in (2, None, 8))
    assert narrow.rve_radius["displacement"] is None and usual.rve_radius == pytest.approx(wide.rve_radius, rel=0.02)
    assert error(narrow.displacement, wide.displacement) < 2e-3 and error(usual.stress, wide.stress) < 1e-4


def test_units_do_not_matter():
    def scaled(length, modulus):
        cell = nfe.UnitCell(
            [length] * 2, bond(modulus, 0.4 * length), [nfe.Ball([0, 0], 0.3 * length, bond(5 * modulus, 0.4 * length))]
        )
        found = nfe.respond(cell, nfe.CompactLoad("bump", 2 * length), [[length, 0]], spacing=length / 8, levels=1)
        return found.inclusion_displacement * modulus / length**2

    assert error(scaled(25e-9, 1e11), scaled(1, 1)) < 1e-4


def test_a_homogeneous_bars_gradient_modulus_is_that_of_its_kernel():
    operator = effective_operator(nfe.UnitCell([1.0], bond(2, 0.4)), highest=3)
    assert operator.gradient_moduli.item() == pytest.approx(2 * 0.4**2 / 20, rel=2e-3)
    assert operator.wavelengths()["longitudinal"] == pytest.approx(2 * np.pi * 0.4, rel=1e-3)
    assert operator.symbol([[3.0]]).item() == pytest.approx(2 * 6 / 0.16 * (1 - np.sinc(1.2 / np.pi)), rel=1e-4)


def test_the_rve_grows_with_the_load_and_the_horizon():
    bar = ball_cell(bond(1, 0.3), bond(5, 0.3), 1)
    found = rve_map(
        bar, nfe.CompactLoad("bump", 1), load_radii=[1, 2], horizons=[0.3, 1.5], inclusion_radii=[0.2], spacing=0.02
    )
    radii = found.rve_radius["displacement"][0]
    assert radii[0, 1] > radii[0, 0] < radii[1, 0] and found.gradient_rve[0, 1] > 3 * found.gradient_rve[0, 0]
