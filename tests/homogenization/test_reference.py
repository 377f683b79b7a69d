"""Values from an independent solver, at the default settings but for the slowest cases."""

import functools
import json

import numpy as np
import pytest
from support import both_methods, references

import nonlocal_fe as nfe

QUICK = ("bar", "fibre-on-corner", "rubber", "rigid-disc", "conduction-fibre")
# These have the tolerance of their default method. The other one is held to its own error estimate.
DEFAULT_METHOD = {"rigid-disc": "galerkin"}
COARSER = {("rigid-disc", "lattice"): 0.015, ("fibre-stretch", "galerkin"): 0.04}  # to save time


def marked(path):
    quick = path.stem in QUICK or path.stem.startswith("bar-")
    return pytest.param(path, id=path.stem, marks=() if quick else pytest.mark.verify)


@both_methods
@pytest.mark.parametrize("path", list(map(marked, references("homogenize"))))
def test_reference_case(path, method):
    if (path.stem, method) == ("rubber-sphere", "galerkin"):
        pytest.skip("94,000 nearly incompressible tetrahedra take a minute; test_hard_materials.py has fewer")
    case = nfe.io.read_case(path)
    reference = json.loads(path.with_suffix(".json").read_text())
    strict = DEFAULT_METHOD.get(path.stem, method) == method
    spacing = COARSER.get((path.stem, method))
    result = nfe.homogenize(
        case.cell, case.load, method=method, spacing=spacing, fields=False, estimate_error=not strict
    )

    attribute, *keys = reference["key"].split(".")
    found = functools.reduce(dict.get, keys, getattr(result, attribute))
    expected = np.array(reference["value"], dtype=float)  # null entries are not compared
    tolerance = reference["tolerance"] if strict else result.error.relative
    assert np.nanmax(np.abs(found - expected)) <= tolerance * np.nanmax(np.abs(expected))
