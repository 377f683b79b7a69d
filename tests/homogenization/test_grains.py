"""Orientations that vary within a phase, against the same cell with a phase for each orientation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import both_methods, error, local, mean_stress, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.lattice import local as lattice_local
from nonlocal_fe.materials import voigt
from nonlocal_fe.mesh.meshing import meshed
from nonlocal_fe.microstructure.rotations import from_bunge

CRYSTAL = {
    "stiffness": nfe.orthotropic([20.0, 6.0, 3.0], [0.3, 0.25, 0.2], [1.5, 2.0, 4.0]),
    "expansion": [1.0, 2.0, 5.0],
    "conductivity": [7.0, 2.0, 1.0],
}
COPPER = voigt.isotropic(121.4, 23.5, 3) + np.diag([0, 0, 0, 51.9, 51.9, 51.9])
AXES = dict(enumerate(from_bunge(np.array([[0, 0, 0], [30, 40, 10], [100, 80, 200.0]])), start=1))


def twins(kind, dim, count, other, plane="strain", **more):
    """Three grains beside a phase with the label 0: as one oriented phase, and as three phases."""
    blocks = np.array([[1, 2], [3, 0]] if dim == 2 else [[[1, 2], [3, 0]], [[2, 2], [1, 3]]])
    image = np.kron(blocks, np.ones([count // 2] * dim, int))
    crystal = kind(**CRYSTAL | more)
    one = nfe.ImageCell(
        image, [1.0] * dim, {"0": other, "crystal": crystal}, orientations={"crystal": AXES}, plane=plane
    )
    phases = {"0": other} | {str(label): replace(crystal, orientation=axes) for label, axes in AXES.items()}
    return one, nfe.ImageCell(image, [1.0] * dim, phases, plane=plane)


def assert_same(one, many, tolerance):
    assert error(one.stiffness, many.stiffness) < tolerance
    assert error(one.expansion, many.expansion) < tolerance
    assert error(one.conductivity, many.conductivity) < tolerance
    assert error(one.voigt_mean, many.voigt_mean) < 1e-12
    assert np.allclose(one.reuss_mean, many.reuss_mean)
    lumped = np.tensordot(many.fields.phase_stress[:, 1:], many.fractions[1:], (1, 0)) / many.fractions[1:].sum()
    assert error(one.fields.phase_stress[:, 1], lumped) < 10 * tolerance
    assert error(one.fields.stress, many.fields.stress) < 100 * tolerance


@both_methods
@pytest.mark.parametrize(("dim", "plane"), [(2, "strain"), (2, "stress"), (2, "generalized"), (3, "strain")])
def test_local_grains_are_phases_with_those_orientations(method, dim, plane):
    cells = twins(nfe.Local, dim, 4, local(2.0, 0.49, expansion=3.0, conductivity=1.5), plane)
    assert_same(*(nfe.homogenize(cell, method=method) for cell in cells), 1e-5)


@pytest.mark.parametrize(
    ("dim", "plane", "porous"),
    [(2, "strain", False), (2, "stress", True), (2, "generalized", True), (3, "strain", False)],
)
def test_correspondence_grains_on_the_lattice_are_phases_with_those_orientations(dim, plane, porous):
    horizon = 0.4 if dim == 3 else 0.2
    other = nfe.Void() if porous else nfe.BondBased(young=2.0, horizon=horizon, expansion=3.0, conductivity=1.5)
    cells = twins(nfe.Correspondence, dim, 8, other, plane, horizon=horizon)
    assert_same(*(nfe.homogenize(cell, spacing=horizon / 3) for cell in cells), 1e-4)


@pytest.mark.parametrize("porous", [False, True])
def test_correspondence_grains_on_a_mesh_are_phases_with_those_orientations(porous):
    """The elements are too wide for the field to jump between phases, so both cells have the same space."""
    other = nfe.Void() if porous else nfe.BondBased(young=2.0, horizon=0.1, expansion=3.0, conductivity=1.5)
    cells = twins(nfe.Correspondence, 2, 8, other, horizon=0.1)
    assert_same(*(nfe.homogenize(cell, method="galerkin") for cell in cells), 1e-6 if porous else 2e-3)


@both_methods
def test_one_turned_grain_has_the_turned_constants(method):
    axes = AXES[2]
    crystal = nfe.Correspondence(horizon=0.4, **CRYSTAL)
    cell = nfe.ImageCell(np.ones((4, 4), int), [1, 1], {"a": crystal}, orientations={"a": {1: axes}})
    result = nfe.homogenize(cell, method=method)
    tensor = np.einsum("abcd,ai,bj,ck,dl->ijkl", voigt.to_tensor(CRYSTAL["stiffness"]), *[axes] * 4)
    expected = voigt.from_tensor(tensor[:2, :2, :2, :2])
    assert error(result.stiffness, expected) < 1e-7
    assert error(voigt.from_stress(mean_stress(result.fields))[:3], expected) < 1e-5
    assert error(result.conductivity, (axes.T @ np.diag(CRYSTAL["conductivity"]) @ axes)[:2, :2]) < 1e-7


def test_a_phase_s_own_orientation_counts_from_the_grain_s_axes():
    """A fibre along z is first laid along the yarn's first axis, which the grain then turns to y."""
    fibre = nfe.Local(stiffness=nfe.orthotropic([1, 1, 9], [0, 0, 0], [1, 1, 1]), orientation=np.eye(3)[[1, 2, 0]])
    cell = nfe.ImageCell(np.ones((2, 2, 2), int), [1, 1, 1], {"yarn": fibre}, orientations={"yarn": {1: 90.0}})
    assert np.allclose(np.diag(stiffness(cell))[:3], [1, 9, 1])


def test_an_orientation_for_each_voxel_needs_no_element_matrices(monkeypatch):
    axes = Rotation.random(4**3, 1).as_matrix().reshape(4, 4, 4, 3, 3)
    crystal = nfe.Local(stiffness=COPPER + 500 * voigt.isotropic(1, 0, 3))
    cell = nfe.ImageCell(np.zeros((4, 4, 4), int), [1, 2, 3], {"a": crystal}, orientations=axes)
    assert cell.medium.excess_bulk.all()
    tabulated = stiffness(cell)
    monkeypatch.setattr(lattice_local, "_MOST_MATRICES", 10)
    assert error(stiffness(cell), tabulated) < 1e-9


def test_an_orientation_for_each_element_does_not_lock_rubber():
    """Turns change nothing in an isotropic stiffness, so the cell must be as stiff as it is without them."""
    mesh = nfe.mesh.box([0, 0, 0], [1, 1, 1], [4, 4, 4])
    block = (mesh.centroids < 0.5).all(axis=1)
    mesh = replace(mesh, groups={"rubber": np.flatnonzero(~block), "glass": np.flatnonzero(block)})
    phases = {"rubber": nfe.Local(stiffness=voigt.isotropic(1000, 1, 3)), "glass": local(100.0)}
    turned = nfe.MeshCell(replace(mesh, orientations=Rotation.random(len(block), 1).as_matrix()), phases)
    assert turned.orientation_counts() == {"rubber": np.count_nonzero(~block)}
    assert error(stiffness(turned)[3:, 3:], stiffness(nfe.MeshCell(mesh, phases))[3:, 3:]) < 1e-6


def test_mirroring_reflects_the_crystals_too():
    cell = replace(twins(nfe.Local, 3, 2, local(2.0, conductivity=1.0))[0], mirror=True)
    found = stiffness(cell)
    assert np.abs(found[:3, 3:]).max() < 1e-6 * found.max()  # three planes of symmetry make it orthotropic


def test_a_mesh_s_grains_are_laminated_with_other_phases_on_the_lattice():
    mesh = nfe.mesh.box([0, 0], [1, 1], [10, 2])
    left = mesh.centroids[:, 0] < 0.3
    mesh = replace(mesh, groups={"poly2": np.flatnonzero(left), "matrix": np.flatnonzero(~left)})
    phases = {"matrix": local(2.0, expansion=1.0, conductivity=1.0), "crystal": nfe.Local(**CRYSTAL)}
    cell = nfe.MeshCell(mesh, phases, orientations={"crystal": AXES})
    plain = nfe.MeshCell(
        mesh, phases | {"crystal": nfe.Local(**CRYSTAL, orientation=AXES[2])}, tags={"crystal": ["poly2"]}
    )
    exact = nfe.homogenize(plain)
    found = nfe.homogenize(cell, method="lattice", spacing=0.2 / 1.2)
    assert error(found.stiffness, exact.stiffness) < 0.01 and error(found.expansion, exact.expansion) < 0.01
    assert_same(found, nfe.homogenize(plain, method="lattice", spacing=0.2 / 1.2), 1e-7)


@pytest.mark.parametrize(("method", "horizon"), [("galerkin", None), ("lattice", None), ("lattice", 0.2)])
def test_samples_of_grains_have_the_apparent_moduli_of_separate_phases(method, horizon):
    kind = nfe.Correspondence if horizon else nfe.Local
    more = {"horizon": horizon} if horizon else {}
    cells = twins(kind, 2, 8, kind(young=2.0, poisson=0.3, conductivity=1.0, **more), **more)
    one, many = (nfe.apparent_moduli(cell, method=method, spacing=1 / 16) for cell in cells)
    for condition in one:
        assert error(one[condition].stiffness, many[condition].stiffness) < 1e-5


@pytest.mark.parametrize("horizon", [None, 0.1])
def test_a_heated_body_of_grains_moves_as_one_of_separate_phases(horizon):
    kind = nfe.Correspondence if horizon else nfe.Local
    more = {"horizon": horizon} if horizon else {}
    conditions = [
        nfe.fem.FixedTemperature([[0, 0], [0.13, 1]], 0.0),
        nfe.fem.FixedTemperature([[0, 0.87], [0.5, 1]], 1.0),
    ]
    one, many = (nfe.fem.solve(meshed(cell), conditions) for cell in twins(kind, 2, 8, nfe.Void(), **more))
    assert error(one.displacement, many.displacement) < 1e-6
    assert error(one.fields.stress, many.fields.stress) < 1e-5


def test_a_random_polycrystal_of_copper_lies_within_the_bounds_of_hashin_and_shtrikman():
    """Their bounds on the shear modulus are 45.98 and 49.44 here, while Reuss's and Voigt's are 40 and 55."""
    cell = nfe.polycrystal([1, 1, 1], nfe.Local(stiffness=COPPER), 200, seed=3, shape=[24] * 3)
    assert cell.orientation_counts() == {"crystal": 200}
    lame, shear = voigt.isotropic_constants(stiffness(cell))
    assert lame + 2 * shear / 3 == pytest.approx((168.4 + 2 * 121.4) / 3, rel=1e-7)  # exact for cubic crystals
    assert 45.98 < shear < 49.44
    assert np.mean(cell.image[0] == cell.image[-1]) > 0.6  # grains continue through the faces


def test_random_orientations_are_uniform_and_follow_the_seed():
    def drawn(seed):
        return nfe.polycrystal([1], nfe.Local(**CRYSTAL), 4000, seed=seed, shape=[4000])

    axes = np.array(list(drawn(1).orientations["crystal"].values()))
    assert np.abs((axes**2).mean(axis=0) - 1 / 3).max() < 0.02
    assert (drawn(1).image == drawn(1).image).all() and (drawn(1).image != drawn(2).image).any()


def test_orientations_that_cannot_be_followed_are_refused():
    image = np.array([[1, 2], [3, 4]])
    crystal = {"a": nfe.Local(**CRYSTAL)}
    with pytest.raises(nfe.InputError, match="lacks the labels '4', and its own run from 1 to 3"):
        nfe.ImageCell(image, [1, 1], crystal, orientations={"a": AXES})
    table = {"a": AXES | {4: 10.0}}
    with pytest.raises(nfe.InputError, match="cannot be turned"):
        nfe.ImageCell(image, [1, 1], {"a": nfe.BondBased(young=1, horizon=1, expansion=[1, 2])}, orientations=table)
    with pytest.raises(nfe.InputError, match=r"phases\.a: orientation turns the material out of the cell's plane"):
        nfe.ImageCell(image, [1, 1], {"a": nfe.Local(stiffness=np.eye(3))}, orientations=table)
    with pytest.raises(nfe.InputError, match="perpendicular unit axes"):
        nfe.ImageCell(image, [1, 1], crystal, orientations=np.ones((2, 2, 3, 3)))
    cell = nfe.ImageCell(image, [1, 1], crystal, orientations=table)
    with pytest.raises(nfe.InputError, match="does not support orientations"):
        nfe.respond(cell, nfe.CompactLoad("sine", 1.0))
    with pytest.raises(nfe.InputError, match="does not support orientations"):
        nfe.perturbator(cell)
