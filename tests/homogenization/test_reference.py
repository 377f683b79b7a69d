"""Values from an independent solver, at the default settings."""

import functools
import json

import numpy as np
import pytest
from support import both_methods, references

import nonlocal_fe as nfe

QUICK = ("bar", "fibre-on-corner", "rubber", "rigid-disc")
# These have the tolerance of their default method. The other one is held to its own error estimate.
DEFAULT_METHOD = {"rubber-sphere": "lattice", "rigid-disc": "galerkin"}


def marked(path):
    quick = path.stem in QUICK or path.stem.startswith("bar-")
    return pytest.param(path, id=path.stem, marks=() if quick else pytest.mark.verify)


@both_methods
@pytest.mark.parametrize("path", list(map(marked, references("homogenize"))))
def test_reference_case(path, method):
    if (path.stem, method) == ("rubber-sphere", "galerkin"):
        pytest.skip("an error estimate on 750,000 nearly incompressible tetrahedra is too slow")
    case = nfe.io.read_case(path)
    reference = json.loads(path.with_suffix(".json").read_text())
    strict = DEFAULT_METHOD.get(path.stem, method) == method
    spacing = 0.015 if (path.stem, strict) == ("rigid-disc", False) else None
    result = nfe.homogenize(
        case.cell, case.load, method=method, spacing=spacing, fields=False, estimate_error=not strict
    )

    attribute, *keys = reference["key"].split(".")
    found = functools.reduce(dict.get, keys, getattr(result, attribute))
    expected = np.array(reference["value"], dtype=float)  # null entries are not compared
    tolerance = reference["tolerance"] if strict else result.error.relative
    assert np.nanmax(np.abs(found - expected)) <= tolerance * np.nanmax(np.abs(expected))
