"""Generalised plane strain, against the prism in 3D and against exact relations."""

import numpy as np
import pytest
from support import ball_cell, bond, both_methods, error, local, mean_stress, state, stiffness

import nonlocal_fe as nfe

CARBON = {
    "young": {"longitudinal": 230e9, "transverse": 15e9},
    "shear": {"longitudinal": 15e9, "transverse": 7e9},
    "poisson": {"major": 0.2},
    "expansion": {"longitudinal": -0.5e-6, "transverse": 15e-6},
    "conductivity": {"longitudinal": 10.0, "transverse": 2.0},
}
EPOXY = {"young": 4e9, "poisson": 0.35, "expansion": 55e-6, "conductivity": 0.2}


@both_methods
@pytest.mark.parametrize(
    "law", [nfe.Local, lambda **more: nfe.Correspondence(horizon=0.3, **more)], ids=["local", "bonds"]
)
def test_a_cell_full_of_fibre_gives_back_its_data_sheet(method, law):
    cell = nfe.UnitCell([1, 1], law(**CARBON), plane="generalised")
    ply = nfe.homogenize(cell, method=method, spacing=0.1, fields=False).ply
    sheet = {"E1": 230e9, "E2": 15e9, "E3": 15e9, "G12": 15e9, "G13": 15e9, "G23": 7e9, "nu12": 0.2, "nu13": 0.2}
    sheet |= {"nu23": 15 / 14 - 1, "alpha1": -0.5e-6, "alpha2": 15e-6, "alpha3": 15e-6, "k1": 10, "k2": 2, "k3": 2}
    assert ply == pytest.approx(sheet, rel=1e-6)


@both_methods
def test_two_local_phases_obey_hills_connections_and_levins_formula(method):
    cell = ball_cell(nfe.Local(**EPOXY), nfe.Local(**CARBON), radius=0.437, plane="generalized")
    result = nfe.homogenize(cell, method=method, spacing=0.03)
    (k, across, along), first, second = (
        np.array([(one[0, 0] + one[0, 1]) / 2, one[0, 2], one[2, 2]]) for one in (result.stiffness, *cell.medium.moduli)
    )
    mean = result.fractions @ np.array([first, second])
    slope = (first[1] - second[1]) / (first[0] - second[0])
    assert across - mean[1] == pytest.approx(slope * (k - mean[0]), rel=2e-3)
    assert along - mean[2] == pytest.approx(slope**2 * (k - mean[0]), rel=2e-3)
    assert result.ply["k1"] == pytest.approx(result.fractions @ [0.2, 10.0], rel=1e-6)
    assert result.ply["E1"] == pytest.approx(result.engineering_constants["E3"])

    stresses = result.fields.phase_stress[:6]
    work = np.einsum("p,cpij,pij->c", result.fractions, stresses, cell.medium.expansions)
    assert error(result.stiffness @ result.expansion, work) < 1e-4


@both_methods
def test_the_section_holds_plane_strain_and_its_shear_along_the_fibres_is_conduction(method):
    laws = local(1.0, 0.35, conductivity=1 / 2.7), local(20.0, 0.25, conductivity=8.0)
    prism = stiffness(ball_cell(*laws, plane="generalized"), method, 0.02)
    plane = nfe.homogenize(ball_cell(*laws), method=method, spacing=0.02, fields=False)
    assert error(prism[np.ix_([0, 1, 5], [0, 1, 5])], plane.stiffness) < 1e-6
    assert prism[3, 3] == pytest.approx(plane.conductivity[0, 0], rel=1e-6 if method == "galerkin" else 5e-3)


@pytest.mark.parametrize(
    "phases",
    [
        (local(1.0, 0.4999), local(30.0, 0.2)),
        (state(1.0, 0.35, 0.26, conductivity=1.0), state(20.0, 0.2, 0.26, conductivity=7.0)),
        (bond(1.0, 0.26), nfe.Void()),
    ],
    ids=["rubber", "state", "pores"],
)
def test_an_image_equals_its_prism_in_3d(phases):
    image = np.zeros((12, 12), int)
    image[2:7, 3:6] = image[5:7, 3:9] = 1
    named = dict(zip("01", phases, strict=True))
    section = nfe.homogenize(nfe.ImageCell(image, (1, 1), named, plane="generalized"), spacing=1 / 12)
    solid = nfe.homogenize(nfe.ImageCell(np.stack([image] * 8, axis=2), (1, 1, 8 / 12), named), spacing=1 / 12)
    assert np.allclose(list(section.engineering_constants.values()), list(solid.engineering_constants.values()), 3e-3)
    assert error(section.fields.stress, solid.fields.stress[:, :, :, 0]) < 0.01
    if solid.conduction:
        assert error(section.conductivity, solid.conductivity) < 3e-3


@both_methods
@pytest.mark.parametrize("law", ["linear", "stretch"])
def test_a_pull_along_the_fibres_has_the_plys_modulus_and_contraction(method, law):
    cell = ball_cell(bond(1.0, 0.3, law=law), bond(10.0, 0.3, law=law), plane="generalized")
    pull = nfe.Load([["free"] * 3, ["free"] * 3, ["free", "free", 1e-5]], steps=1)
    result = nfe.homogenize(cell, pull, method=method, spacing=0.1)
    assert result.stress[2, 2] == pytest.approx(1e-5 * result.ply["E1"], rel=1e-3)
    assert result.path.gradients[-1, 0, 0] == pytest.approx(-1e-5 * result.ply["nu12"], rel=1e-3)
    assert error(mean_stress(result.fields)[0], result.stress) < 1e-3


def test_a_fibre_with_impossible_or_doubled_constants_is_refused():
    with pytest.raises(nfe.InputError, match="no stable fibre"):
        nfe.Local(**CARBON | {"shear": {"longitudinal": 15e9, "transverse": 3e9}})
    with pytest.raises(nfe.InputError, match="each follows from the other"):
        nfe.Local(**CARBON | {"poisson": {"major": 0.2, "transverse": 0.07}})


@both_methods
def test_a_tilted_material_couples_the_plane_with_the_axis_and_is_still_solved(method):
    """The shears along z then cannot share a solve with the cases in the plane. A laminate has a closed form."""
    tilted = nfe.Local(**CARBON | {"conductivity": None}, orientation=[[0.8, 0, -0.6], [0, 1, 0], [0.6, 0, 0.8]])
    layer = nfe.Layer([0.5, 0.5], 0.5, tilted)
    cell = nfe.UnitCell([1, 1], local(4e9, 0.35), [layer], plane="generalized")
    across = np.ix_([0, 4, 5], [0, 4, 5])  # the stresses that are continuous
    expected = np.linalg.inv(np.mean([np.linalg.inv(moduli[across]) for moduli in cell.medium.moduli], axis=0))
    assert error(stiffness(cell, method, 0.25)[across], expected) < 1e-6
