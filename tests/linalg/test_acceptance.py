"""A solve counts only if its true residual is small, and a failure says why."""

import numpy as np
import pytest
from support import ball_cell, bond, error, needs_petsc, state, stiffness

import nonlocal_fe as nfe
from nonlocal_fe.linalg import Operator, Solver, comm_self, petsc

pytestmark = needs_petsc
COMPOSITE = ball_cell(state(3.5e9, 0.35), state(72e9, 0.22))
SPACING = {"galerkin": 0.1, "lattice": 0.04}


@pytest.fixture
def options():
    """Set PETSc options for one test."""
    database = petsc().Options()
    names = []

    def put(text):
        names.extend(word[1:] for word in text.split()[::2])
        database.insertString(text)

    yield put
    for name in names:
        del database[name]


@pytest.mark.parametrize(
    ("method", "text"),
    [
        ("lattice", "-ksp_type minres"),
        ("lattice", "-ksp_type gmres"),
        ("lattice", "-ksp_type preonly"),
        ("galerkin", "-ksp_type minres"),
        ("galerkin", "-ksp_type bcgs -pc_type jacobi"),
        ("galerkin", "-ksp_type preonly -pc_type cholesky"),
    ],
)
def test_other_solvers_give_the_same_stiffness_in_pascals(options, method, text):
    expected = stiffness(COMPOSITE, method, SPACING[method])
    options(text)
    assert error(stiffness(COMPOSITE, method, SPACING[method]), expected) < 1e-6


@pytest.mark.parametrize("method", SPACING)
@pytest.mark.parametrize("text", ["-ksp_atol 1e9", "-ksp_convergence_test skip -ksp_max_it 1"])
def test_success_without_a_small_residual_is_refused(options, method, text):
    options(text)
    with pytest.raises(nfe.ComputationError, match="true residual"):
        stiffness(COMPOSITE, method, SPACING[method])


def test_newton_is_held_to_its_residual_too(options):
    options("-snes_atol 1e9")
    cell = ball_cell(bond(1, law="cubic"), bond(5, law="cubic"), dim=1)
    with pytest.raises(nfe.LoadPathError, match="residual that is allowed"):
        nfe.homogenize(cell, nfe.Load([[0.3]], steps=1), method="lattice", spacing=0.02)


def test_a_loose_tolerance_is_warned_of(options, caplog):
    options("-ksp_rtol 0.3")
    stiffness(COMPOSITE, "lattice", 0.04)
    assert caplog.text.count("-ksp_rtol 0.3 is looser") == 1


def test_a_direct_solver_chooses_the_method_that_has_a_matrix(options):
    options("-ksp_type preonly -pc_type lu")
    assert nfe.homogenize(COMPOSITE, spacing=0.1, fields=False).method == "galerkin"
    with pytest.raises(nfe.InputError, match="needs an assembled matrix"):
        stiffness(COMPOSITE, "lattice", 0.04)


@pytest.mark.parametrize("text", ["-ksp_rtol abc", "-ksp_type nonsense"])
def test_a_bad_option_is_bad_input(options, text):
    options(text)
    with pytest.raises(nfe.InputError, match=text.split()[1]):
        stiffness(COMPOSITE, "lattice", 0.04)


def test_an_exception_in_an_operator_comes_out_as_itself():
    def broken(vector):
        raise KeyError("the operator's own words")

    with pytest.raises(KeyError, match="own words"):
        Solver(Operator(comm_self(), 3, apply=broken, precondition=np.copy), 1e-8).solve(np.ones(3))


def test_an_exception_in_a_law_is_not_taken_for_a_failed_step():
    def force(stretch):
        if np.abs(stretch).max() > 0.15:
            raise ValueError("beyond the table of this law")
        return stretch + stretch**2

    cell = ball_cell(bond(1, law=force), bond(5), dim=1)
    with pytest.raises(ValueError, match="beyond the table"):
        nfe.homogenize(cell, nfe.Load([[0.3]], steps=1), method="lattice", spacing=0.02)
