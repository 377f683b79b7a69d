"""Firedrake and DOLFINx, each for real, on one and two ranks."""

import importlib
import importlib.util
import json
import re

import pytest
from support import ROOT, python


def host(name):
    cure = "make test-firedrake runs these" if name == "firedrake" else "the PETSc wheel brings it"
    return pytest.param(
        name, marks=pytest.mark.skipif(not importlib.util.find_spec(name), reason=f"{name} is not installed; {cure}")
    )


each_host = pytest.mark.parametrize("name", [host("firedrake"), host("dolfinx")])


def ran(script, *words, ranks):
    done = python(ROOT / script, *words, ranks=ranks)
    assert done.returncode == 0, done.stderr
    return re.sub(r"\x1b\[[\d;]*m", "", done.stdout).strip().splitlines()[-1]  # Firedrake resets colours as it exits


@each_host
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.verify_with(ranks=2)
def test_forms_fields_and_the_coupled_problem(name, ranks):
    found = json.loads(ran("tests/coupling/measure.py", name, ranks=ranks))
    *local, bonds = map(abs, found["conduction"])
    assert max(local) < 1e-9 and bonds < 3e-3  # the bonds' flux is projected on the elements
    assert max(*found["matrices"], found["sum with UFL"], found["field"]) < 1e-10
    assert max(found["homogenisation"], found["mean stress"], found["mean strain"]) < 1e-6
    (coupled, alone), (refined, _) = found["patch 1"], found["patch 3"]
    assert refined < coupled < min(1e-3, 3 * alone)
    wide, middle, narrow = found["shrinking"]
    assert 1.5 * narrow < middle < wide / 2.5 and narrow < 0.02
    assert abs(found["stress"]) < 0.01 and abs(found["perturbator"]) < 0.05
    assert found["own form"] < 2e-3
    assert "degree 3" in found["refusals"][0] and "iscontinuous" in found["refusals"][1]


@each_host
@pytest.mark.parametrize(
    ("demo", "bounds"), [("coupled", (1.02, 2)), ("macroscale", (1.05, 3)), ("learned", (0.97, 1.1))]
)
@pytest.mark.verify
def test_demo_on_two_ranks(name, demo, bounds, tmp_path):
    assert bounds[0] < float(ran(f"demos/{name}_{demo}.py", tmp_path, ranks=2).split()[-1]) < bounds[1]


def test_a_missing_host_says_what_to_install():
    missing = next((name for name in ("firedrake", "dolfinx") if not importlib.util.find_spec(name)), None)
    if missing is None:
        pytest.skip("both hosts are installed")
    with pytest.raises(ImportError, match="pip install"):
        importlib.import_module(f"nonlocal_fe.coupling.{missing}")
