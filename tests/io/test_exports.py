import numpy as np
import pytest
import scipy.io
from support import ROOT, bond, dense, error, needs_mpi, python

import nonlocal_fe as nfe
from nonlocal_fe.linalg import petsc
from nonlocal_fe.materials import voigt

NAMES = "1111 1122 2222 1133 2233 3333 1112 2212 3312 1212 1113 2213 3313 1213 1313 1123 2223 3323 1223 1323 2323"


@pytest.mark.parametrize("dim", [2, 3])
def test_a_card_lists_the_moduli_in_the_solvers_order(dim):
    root = np.random.default_rng(0).random([len(voigt.labels(dim))] * 2)
    card = nfe.io.material_card(root @ root.T, np.eye(len(root))[1])
    elastic, expansion = card.split("TYPE=ANISO\n")[1].split("*EXPANSION, TYPE=ORTHO\n")
    listed, tensor = (
        dict(zip(NAMES.split(), map(float, elastic.replace(",", " ").split()), strict=True)),
        voigt.to_tensor(root @ root.T),
    )
    assert all(
        value == pytest.approx(tensor[tuple(int(k) - 1 for k in name)])
        for name, value in listed.items()
        if max(name) <= str(dim)
    )
    assert [line.count(",") for line in elastic.splitlines()] == [7, 7, 4] and list(
        map(float, expansion.split(","))
    ) == [0, 1, 0]


@needs_mpi
@pytest.mark.verify
def test_two_ranks_write_a_matrix_that_others_read(tmp_path):
    (script := tmp_path / "write.py").write_text(
        f"import nonlocal_fe as nfe\nV = nfe.fem.FunctionSpace(nfe.mesh.read({str(ROOT / 'meshes/fibre.msh')!r}))\n"
        "A = nfe.fem.assemble_matrix(nfe.fem.PeridynamicForm(V, {'all': nfe.BondBased(young=1, horizon=0.05)}))\n"
        "for name in ('a.mtx', 'a.petsc'): nfe.io.write_matrix(A, name)"
    )
    assert python(script, ranks=2, cwd=tmp_path).returncode == 0
    space = nfe.fem.FunctionSpace(nfe.mesh.read(ROOT / "meshes/fibre.msh"))
    expected = dense(nfe.fem.assemble_matrix(nfe.fem.PeridynamicForm(space, {"all": bond(1, 0.05)})))
    loaded = petsc().Mat().load(petsc().Viewer().createBinary(str(tmp_path / "a.petsc")))
    assert error(dense(loaded), expected) < 1e-12
    assert error(scipy.io.mmread(tmp_path / "a.mtx", spmatrix=False).toarray(), expected) < 1e-12
