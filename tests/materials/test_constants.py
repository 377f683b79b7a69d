import numpy as np
import pytest
from support import bond

import nonlocal_fe as nfe
from nonlocal_fe.materials import Kernel, Medium, Setting, voigt

ORTHOTROPIC = nfe.orthotropic((10, 2, 3), (0.3, 0.2, 0.25), (0.8, 1.1, 1.5))


@pytest.mark.parametrize(
    "given",
    [
        {"lame": 3, "shear": 2},
        {"lame": 3, "bulk": 13 / 3},
        {"shear": 2, "bulk": 13 / 3},
        {"young": 5.2, "poisson": 0.3},
    ],
)
def test_any_two_constants_give_the_same_solid(given):
    assert np.allclose(nfe.Local(**given).moduli(Setting(3)), voigt.isotropic(3, 2, 3))


@pytest.mark.parametrize(
    ("setting", "ratio"), [(Setting(1), 3), (Setting(2), 2.5), (Setting(2, "stress"), 8 / 3), (Setting(3), 2.5)]
)
def test_bond_based_youngs_modulus(setting, ratio):
    assert np.allclose(bond(ratio).moduli(setting), voigt.isotropic(1, 1, setting.dim))


@pytest.mark.parametrize("setting", [Setting(1), Setting(2), Setting(2, "stress"), Setting(3)])
def test_isotropic_reductions_equal_those_of_the_full_matrix(setting):
    strain = [[1.0, 0.2, 0.1], [0.2, 2.0, 0.3], [0.1, 0.3, 4.0]]
    isotropic, general = nfe.Local(young=5.2, poisson=0.3), nfe.Local(stiffness=voigt.isotropic(3, 2, 3), orientation=0)
    assert np.allclose(isotropic.moduli(setting), general.moduli(setting))
    assert np.allclose(isotropic.free_strain(strain, setting), general.free_strain(strain, setting))


def test_plane_strain_expansion_gains_poissons_ratio():
    assert np.allclose(nfe.Local(young=1, poisson=0.3).free_strain(2.0, Setting(2)), 2.6 * np.eye(2))


def test_orientation_turns_stiffness_and_expansion_anticlockwise():
    ply = nfe.Local(stiffness=ORTHOTROPIC, orientation=30, expansion=np.diag([1.0, 0, 0]))
    along = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6), 0])
    stress = voigt.from_stress(np.outer(along, along))
    assert stress @ np.linalg.solve(ply.moduli(Setting(3)), stress) == pytest.approx(1 / 10)
    assert np.allclose(ply.free_strain(ply.expansion, Setting(3)), np.outer(along, along))


@pytest.mark.parametrize(
    ("profile", "moment"), [("constant", 1 / 5), ("triangular", 1 / 30), ("pmb", 1 / 4), (lambda r: r, 1 / 6)]
)
def test_second_moments(profile, moment):
    assert Kernel(2.0, profile).second_moment(3) == pytest.approx(4 * np.pi * 2**5 * moment)


def test_a_force_law_is_differentiated_exactly():
    stretches = np.linspace(-0.3, 0.3, 7)
    assert np.allclose(nfe.ForceLaw(np.tanh)(stretches)[1], np.cosh(stretches) ** -2, rtol=1e-14)


def plane(**phases):
    return Medium(phases, Setting(2))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bond(-1), "young must be a positive"),
        (lambda: bond(1, horizon=float("nan")), "horizon must be"),
        (lambda: bond(1, profile="triangle"), "did you mean 'triangular'"),
        (lambda: bond(1, profile=lambda r: r - 0.5), "non-negative"),
        (lambda: bond(1, law=lambda s: 2 * s), "scale it"),
        (lambda: bond(1, law=lambda s: s + np.abs(s) * s), "derivative"),
        (lambda: nfe.Local(young=1, poisson=0.5), "poisson must lie"),
        (lambda: nfe.Local(young=1, shear=1), "two of lame"),
        (lambda: nfe.Local(lame=-5, shear=1), "no stable solid"),
        (lambda: nfe.Local(stiffness=[[1, 2, 0], [2, 1, 0], [0, 0, 1]]), "not positive definite"),
        (lambda: nfe.Local(stiffness=[[1, 0.2, 0], [0, 1, 0], [0, 0, 1]]), "symmetric"),
        (lambda: nfe.orthotropic((1, 1, 1), (0.9, 0.9, 0.9), (1, 1, 1)), "not positive definite"),
        (lambda: plane(glass=bond(1, poisson=0.35)), 'phases.glass.*model = "state"'),
        (lambda: plane(glass=nfe.Local(young=1)), "poisson is missing"),
        (lambda: plane(a=bond(1), b=nfe.Local(young=1, poisson=0.3)), "phases.b is local"),
        (lambda: plane(a=nfe.Void()), "every phase is void"),
        (lambda: plane(a=nfe.Micromodulus(function=lambda x: 2 + np.sign(x[:, 0]), horizon=1)), "even"),
        (
            lambda: plane(a=nfe.Micromodulus(function=lambda x: np.tile(np.eye(2), (len(x), 1, 1)), horizon=1)),
            "rotation",
        ),
        (
            lambda: Medium({"a": nfe.StateBased(young=1, poisson=0.3, horizon=1)}, Setting(2), "harmonic"),
            "linear bond-based",
        ),
        (lambda: Medium({"a": bond(1, law="cubic")}, Setting(2), "harmonic"), "linear bond-based"),
    ],
)
def test_bad_materials_are_refused(make, words):
    with pytest.raises(nfe.InputError, match=words):
        make()
