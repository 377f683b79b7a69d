from dataclasses import replace

import numpy as np
import pytest
from support import bond, error, state

import nonlocal_fe as nfe
from nonlocal_fe.fem import BodyForce, Fixed, solve

GRADIENT = np.array([[0.01, 0.004], [-0.002, -0.006]])
STEEL = nfe.Local(young=2, poisson=0.3)


def body(material, size=(1, 1), spacing=0.05, **model):
    return nfe.MeshCell(nfe.mesh.generate(nfe.UnitCell(size, material), spacing), {"matrix": material}, **model)


def rim(depth):
    return lambda x: np.abs(x - 0.5).max(axis=1) > 0.5 - depth


@pytest.mark.parametrize(("material", "depth"), [(bond(1, 0.15), 0.21), (state(1, 0.4, 0.12), 0.3)])
def test_an_affine_collar_gives_the_affine_field(material, depth):
    errors = []
    for quadrature in (1, 2):
        found = solve(body(material), [Fixed(rim(depth), gradient=GRADIENT)], quadrature=quadrature)
        errors.append(error(found.displacement, found.fields.domain.points @ GRADIENT.T))
    assert errors[1] < errors[0] < 1e-3


def test_a_local_bar_under_its_own_weight():
    found = solve(body(STEEL, [3], 0.1), [Fixed([[0], [0]]), BodyForce(density=5)])
    x = found.fields.domain.points
    assert error(found.displacement, 5 * (3 * x - x**2 / 2) / 2) < 1e-8
    assert found.reactions == pytest.approx(np.array([[-15]]))


def test_a_peridynamic_bar_has_its_manufactured_solution():
    k, horizon = 2 * np.pi, 0.2
    symbol = 3 / horizon**3 * 2 * (horizon - np.sin(k * horizon) / k)
    ends = Fixed(lambda x: np.abs(x[:, 0] - 0.5) > 0.29, lambda x: np.sin(k * x))
    found = solve(body(bond(1, horizon), [1], 0.005), [ends, BodyForce(density=lambda x: symbol * np.sin(k * x))])
    assert error(found.displacement, np.sin(k * found.fields.domain.points)) < 1e-3


def pulled(material, **options):
    """Return Young's modulus, as the middle of a strip shows it when its ends are pulled apart."""
    ends = [BodyForce([[0, 0], [0.2, 0.4]], total=[-0.4, 0]), BodyForce([[1.8, 0], [2, 0.4]], total=[0.4, 0])]
    found = solve(body(material, (2, 0.4), 0.04, plane="stress"), ends, **options)
    x = found.fields.domain.points[:, 0]
    middle = np.abs(x - 1) < 0.4
    assert np.abs(found.displacement.mean(axis=0)).max() < 0.02
    return 1 / np.polyfit(x[middle], found.displacement[middle, 0], 1)[0]


@pytest.mark.parametrize("material", [bond(2, 0.12), state(2, 0.2, 0.12)])
def test_the_surface_correction_undoes_most_of_the_softening(material):
    assert pulled(STEEL) == pytest.approx(2, rel=1e-3)
    soft, corrected = pulled(material), pulled(material, surface_correction=True)
    assert soft < 1.92 and abs(corrected - 2) < abs(soft - 2) / 2


@pytest.mark.parametrize("material", [STEEL, bond(1, 0.2)])
def test_a_free_body_of_any_shape_expands_without_stress(material):
    mesh = nfe.mesh.generate(nfe.UnitCell([1, 1], material, [nfe.Ball([0.2, 0.5], 0.3, nfe.Void())]), 0.08)
    phases = {"matrix": replace(material, expansion=1e-3), "pore": nfe.Void()}
    found = solve(nfe.MeshCell(mesh, phases, plane="stress"), [], temperature=10)
    assert np.ptp(found.displacement - 0.01 * found.fields.domain.points, axis=0).max() < 1e-7
    assert np.abs(found.fields.stress).max() < 1e-7


def test_a_nonlinear_bar_follows_its_law():
    conditions = [Fixed([[0], [0.2]], gradient=[[0.3]]), Fixed([[0.8], [1]], gradient=[[0.3]])]
    found = solve(body(bond(2, 0.1, law="cubic"), [1], 0.01), conditions, steps=2)
    force = 2 * (0.3 + 1.5 * 0.3**2 + 0.5 * 0.3**3)
    assert found.reactions.ravel() == pytest.approx([-force, force], rel=1e-3)


@pytest.mark.parametrize(
    ("conditions", "words"),
    [
        ([BodyForce(density=[2, 0])], r"resultant force \[2.0, 0.0\] and the moment \[0.0\]"),
        ([BodyForce(density=lambda x: (x[:, ::-1] - 0.5) * [-6, 6])], r"force \[0.0, 0.0\] and the moment \[1.0\]"),
        ([Fixed([[0, 0], [0.2, 1]], components="x"), BodyForce(density=[0, 1])], "not in equilibrium"),
        ([Fixed("left")], r"fixed\[0\]: there is no mesh group 'left'"),
        ([Fixed([[2, 2], [3, 3]])], "holds no node"),
        ([BodyForce([[1, 0], [1, 1]], total=[1, 0])], r"forces\[0\]: the region holds no volume"),
    ],
)
def test_bad_conditions_are_refused(conditions, words):
    with pytest.raises(nfe.InputError, match=words):
        solve(body(STEEL, spacing=0.2), conditions)
