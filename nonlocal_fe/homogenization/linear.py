"""Condense the fluctuations out of a linear cell problem."""

from dataclasses import dataclass

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import CellProblem, Loading
from ..linalg import Comm, Solver, total


@dataclass(frozen=True)
class Condensed:
    """The least mean energy of a combination c of the load cases is ½ c · `energy` · c."""

    energy: Array
    solutions: Array
    iterations: list[int]


def condense(problem: CellProblem, loading: Loading, comm: Comm, tolerance: float) -> Condensed:
    """Solve every load case, on all ranks together or, if each has its own copy of the problem, side by side.

    The energy is evaluated as a + f·ũ + ũ·f + ũ·K ũ, so its error is the square of the solutions'.
    """
    count, operator = len(loading.names), problem.operator()
    copies = comm.size // problem.comm.size
    mine = list(range(count))[comm.rank % copies :: copies]
    affine, loads = problem.loads(loading, mine)
    solutions, iterations = np.zeros((count, operator.size)), np.zeros(count, int)
    with Solver(operator, tolerance) as solver:
        for k, case in enumerate(progress.track(mine, "solving")):
            solutions[case], iterations[case] = solver.solve(-loads[k], negligible=1e-26 * affine[case, k])
    if copies > 1:
        iterations = total(comm, iterations)
        for case, solution in enumerate(solutions):
            comm.Bcast(solution, root=case % copies)
    energy = np.zeros((count, count))
    for k, case in enumerate(mine):
        energy[:, case] = solutions @ (2 * loads[k] + operator @ solutions[case]) + affine[:, k] / problem.comm.size
    energy = total(comm, energy)
    return Condensed((energy + energy.T) / 2, solutions, iterations.tolist())
