"""The package, and the stored reference values, against the solver in brute_force.py."""

import json

import brute_force
import numpy as np
import pytest
from support import ROOT, both_methods, error, stiffness

import nonlocal_fe as nfe


def test_it_gives_the_stored_value_of_the_bar():
    path = ROOT / "tests/reference/bar.toml"
    cell = nfe.io.read_case(path).cell
    (rod,) = cell.shapes
    x = (np.arange(800) + 0.5) / 800 * cell.size[0]
    shear = np.where(np.abs(x - rod.center[0]) < rod.radius, rod.material.young, cell.matrix.young) / 3
    found = brute_force.stiffness(shear, shear, cell.matrix.horizon / cell.size[0])
    assert error(found, json.loads(path.with_suffix(".json").read_text())["value"]) < 1e-3


@pytest.fixture(scope="module")
def staircase():
    """A state-based image with no symmetry, and its stiffness."""
    labels = np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
    lame = np.array([2.0, 3.0])
    shear = np.array([1.0, 6.0])
    phases = {str(k): nfe.StateBased(lame=lame[k], shear=shear[k], horizon=0.2) for k in (0, 1)}
    points = np.kron(labels, np.ones((7, 7), int))
    return nfe.ImageCell(labels, (1, 1), phases), brute_force.stiffness(lame[points], shear[points], 0.2)


@both_methods
def test_both_methods_agree_with_it_in_the_plane(staircase, method):
    cell, expected = staircase
    assert error(stiffness(cell, method, 0.04), expected) < 0.01
