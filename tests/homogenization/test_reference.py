"""Values from an independent solver, at the default settings but for the slowest case."""

import json

import pytest
from support import both_methods, error, references

import nonlocal_fe as nfe


@both_methods
@pytest.mark.parametrize("path", references("homogenize"), ids=lambda path: path.stem)
def test_reference_case(path, method):
    case, expected = nfe.io.read_case(path), json.loads(path.with_suffix(".json").read_text())
    spacing = 0.04 if (path.stem, method) == ("fibre-stretch", "galerkin") else None  # a quarter of the time
    result = nfe.homogenize(case.cell, case.load, method=method, spacing=spacing, fields=False)
    assert error(getattr(result, expected["key"]), expected["value"]) <= expected["tolerance"]
