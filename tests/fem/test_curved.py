"""Second-order meshes of local phases, whose elements follow a circle or a sphere."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from support import ball_cell, error, local, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.materials import voigt
from nonlocal_fe.mesh import refine
from nonlocal_fe.mesh.mesh import local_edges
from nonlocal_fe.microstructure.shapes import UNIT_BALL

RADIUS = 0.3


def second_order(dim, spacing):
    """A coarse mesh of a ball in a box, with the vertices and the edge nodes of the interface on the true surface."""
    mesh = nfe.mesh.generate(ball_cell(local(1.0), local(2.0), dim, RADIUS), spacing)
    edges = [np.sort(mesh.cells[cells][:, local_edges(dim)]).reshape(-1, 2) for cells in mesh.groups.values()]
    shared = np.array(sorted(set(map(tuple, edges[0])) & set(map(tuple, edges[1]))))

    def on_surface(points):
        return 0.5 + RADIUS * (points - 0.5) / np.linalg.norm(points - 0.5, axis=-1, keepdims=True)

    points = mesh.points.copy()
    points[shared] = on_surface(points[shared])
    return replace(mesh, points=points, midpoints=(shared, on_surface(points[shared].mean(axis=1))))


@pytest.fixture(scope="module")
def disc():
    return second_order(2, 0.25)


@pytest.mark.parametrize("dim", [2, 3])
def test_curved_elements_have_the_true_volume_and_pass_the_patch_test(dim):
    rubber = local(1.0, 0.499)
    cell = nfe.MeshCell(second_order(dim, 0.4), {"matrix": rubber, "inclusion": rubber})
    result = nfe.homogenize(cell)
    true = UNIT_BALL[dim] * RADIUS**dim
    assert cell.fractions()[1] < 0.97 * true and result.fractions[1] == pytest.approx(true, rel=2e-3)
    assert result.fractions.sum() == pytest.approx(1, abs=1e-12)
    assert error(result.stiffness, cell.medium.moduli[0]) < 1e-10
    assert error(voigt.from_stress(result.fields.stress), cell.medium.moduli[0][:, None]) < 1e-6


@pytest.mark.parametrize("contrast", [0.0, 50.0])
def test_a_coarse_curved_mesh_has_rayleigh_s_conductivity(disc, contrast):
    """His series for a square array of cylinders; the terms left out are below 1e-6 at this fraction."""
    fraction = np.pi * RADIUS**2
    ratio = (1 + contrast) / (1 - contrast)
    exact = 1 - 2 * fraction / (ratio + fraction - 0.305827 * fraction**4 / ratio)
    fibre = nfe.Conductor(conductivity=contrast) if contrast else nfe.Void()
    cell = nfe.MeshCell(disc, {"matrix": nfe.Conductor(conductivity=1.0), "inclusion": fibre})
    coarse, finer = (abs(stiffness(cell, spacing=spacing)[0, 0] / exact - 1) for spacing in (None, 0.1))
    assert coarse < 6e-4 and finer < coarse / 4


def test_a_curved_interface_has_its_true_resistance(disc):
    """A fibre with 1 / k + R / a = 1 / k₀ leaves the matrix undisturbed."""
    fibre = nfe.Conductor(conductivity=10.0, resistance={"matrix": 0.9 * RADIUS})
    cell = nfe.MeshCell(disc, {"matrix": nfe.Conductor(conductivity=1.0), "inclusion": fibre})
    assert error(stiffness(cell), np.eye(2)) < 2e-4


def test_a_nonlinear_law_sees_the_same_curved_elements(disc):
    class Flagged(nfe.Local):
        def flux(self, gradient, history, setting):
            return super().flux(gradient, history, setting)

    load = nfe.Load(gradient=[[0.01, 0.002], [0.0, 0.0]], steps=1)
    linear, nonlinear = (
        nfe.homogenize(nfe.MeshCell(disc, {"matrix": kind(young=1, poisson=0.45), "inclusion": local(9.0)}), load)
        for kind in (nfe.Local, Flagged)
    )
    assert error(nonlinear.stress, linear.stress) < 1e-6
    assert error(nonlinear.fields.phase_stress, linear.fields.phase_stress) < 1e-5


def test_refinement_keeps_the_curved_shape():
    mesh = second_order(3, 0.6)
    phases = {"matrix": nfe.Conductor(conductivity=1.0), "inclusion": nfe.Conductor(conductivity=2.0)}
    coarse, fine = (nfe.homogenize(nfe.MeshCell(one, phases)) for one in (mesh, refine(mesh, second_order=True)))
    assert fine.unknowns > 7 * coarse.unknowns and np.allclose(fine.fractions, coarse.fractions, atol=1e-12)


def test_an_element_that_is_turned_inside_out_keeps_straight_edges(disc, caplog):
    edges, middles = disc.midpoints
    middles = np.vstack([0.5 + 3 * (middles[:1] - 0.5), middles[1:]])
    cell = nfe.MeshCell(replace(disc, midpoints=(edges, middles)), {"matrix": local(1.0), "inclusion": local(1.0)})
    with caplog.at_level(logging.WARNING):
        assert error(stiffness(cell), cell.medium.moduli[0]) < 1e-10
    assert "turned inside out" in caplog.text
