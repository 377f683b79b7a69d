"""The library leaves the process that hosts it as it was."""

import json
from pathlib import Path

import pytest
from support import needs_mpi, python

import nonlocal_fe as nfe
from nonlocal_fe.mesh.gmsh_session import gmsh_model


@pytest.mark.parametrize(("ranks", "threads"), [(1, 2), pytest.param(2, 1, marks=needs_mpi)])
@pytest.mark.verify
def test_a_study_changes_nothing_and_ranks_share_the_cores(tmp_path, monkeypatch, ranks, threads):
    monkeypatch.delenv("OMP_NUM_THREADS")
    done = python(Path(__file__).with_name("host_state.py"), tmp_path, ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {"changed": [], "threads inside": [threads]}


def test_meshing_leaves_an_open_gmsh_session_as_it_was():
    with gmsh_model({"Mesh.ElementOrder": 2}) as gmsh:
        gmsh.model.add("the caller's")
        models = gmsh.model.list()
        nfe.mesh.generate(nfe.UnitCell([1, 1], nfe.Local(young=1, poisson=0.3)), 0.5)
        assert gmsh.model.list() == models
        assert gmsh.model.getCurrent() == "the caller's"
        assert gmsh.option.getNumber("Mesh.ElementOrder") == 2
