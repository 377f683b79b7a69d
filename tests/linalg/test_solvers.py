"""The iterations that run on SciPy, against dense solves and closed forms."""

import numpy as np
import pytest

import nonlocal_fe as nfe
from nonlocal_fe.linalg import Newton, Operator, comm_self, fixed_point
from nonlocal_fe.linalg.scipy_backend import conjugate_gradients


def symmetric(eigenvalues):
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal([len(eigenvalues)] * 2))[0]
    return vectors * eigenvalues @ vectors.T


def test_conjugate_gradients_take_one_step_for_each_distinct_eigenvalue():
    matrix = symmetric(np.repeat([1.0, 3, 10], 5))
    load = np.arange(15.0)
    solution, norms = conjugate_gradients(matrix.dot, lambda r: r / 4, load, 1e-10, 0.0, 3)
    assert solution == pytest.approx(np.linalg.solve(matrix, load), abs=1e-9)
    assert len(norms) == 1 + 3
    assert norms[0] == pytest.approx(np.linalg.norm(load) / 2)
    with pytest.raises(nfe.ComputationError, match="in 2 iterations"):
        conjugate_gradients(matrix.dot, np.copy, load, 1e-10, 0.0, 2)


def test_conjugate_gradients_refuse_an_indefinite_operator():
    with pytest.raises(nfe.ComputationError, match="not positive definite"):
        conjugate_gradients(symmetric([-1.0, 2, 3, 4]).dot, np.copy, np.ones(4), 1e-10, 0.0, 100)


def test_the_line_search_saves_newton_where_full_steps_diverge():
    """Full steps on arctan x = 0 diverge from any |x| above 1.392."""

    def tangent(x):
        slopes = 1 / (1 + (x - roots) ** 2)
        return Operator(comm_self(), 2, apply=lambda v: slopes * v, precondition=lambda r: r / slopes)

    roots = np.array([1.0, -2.0])
    newton = Newton(lambda x: np.arctan(x - roots), tangent, 1.0, comm_self())
    for method in (newton.solve, newton._by_scipy):
        assert method(roots + np.array([3.0, 2.5]), 1e-12) == pytest.approx(roots, abs=1e-12)
    assert newton._by_scipy(roots.copy(), 1e-12) == pytest.approx(roots)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.filterwarnings("error")
def test_a_fixed_point_is_found_where_the_plain_iteration_diverges(unit):
    matrix = symmetric(np.linspace(-4, 0.9, 8))
    shift = unit * np.arange(8.0)
    images = []

    def step(x):
        images.append(matrix @ x + shift)
        return images[-1]

    found = fixed_point(step, np.zeros(8), 1e-8, "no fixed point")
    assert found is images[-1]
    assert found / unit == pytest.approx(np.linalg.solve(np.eye(8) - matrix, shift) / unit, abs=1e-5)


@pytest.mark.parametrize("step", [lambda x: x + 1, lambda x: x * np.nan])
def test_a_map_without_a_fixed_point_is_given_up(step):
    calls = []
    with pytest.raises(nfe.ComputationError, match="no fixed point"):
        fixed_point(lambda x: calls.append(x) or step(x), np.ones(3), 1e-8, "no fixed point", most=7)
    assert len(calls) == (7 if np.isfinite(step(1.0)) else 1)
