"""Condense the fluctuations out of a linear system."""

from dataclasses import dataclass

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import LinearSystem
from ..linalg import Comm, Solver, allreduce


@dataclass(frozen=True)
class Condensed:
    """The least mean energy of a combination c of the load cases is ½ c · `energy` · c."""

    energy: Array
    solutions: Array
    iterations: list[int]


def condense(system: LinearSystem, solver: Solver, comm: Comm) -> Condensed:
    """Solve every load case, on all ranks together or, if each has its own copy of the system, side by side.

    The energy is evaluated as a + f·ũ + ũ·f + ũ·K ũ, so its error is the square of the solutions'.
    """
    count = len(system.energy)
    operator = system.operator
    copies = comm.size // operator.comm.size
    mine = range(comm.rank % copies, count, copies)
    solutions = np.zeros((count, operator.size))
    iterations = np.zeros(count, int)
    for case in progress.track(mine, "solving"):
        solutions[case], iterations[case] = solver.solve(-system.load(case), 1e-26 * system.energy[case, case])
    if copies > 1:
        iterations = allreduce(comm, iterations)
        for case, solution in enumerate(solutions):
            comm.Bcast(solution, root=case % copies)
    relaxation = np.zeros((count, count))
    for case in mine:
        relaxation[case] = solutions @ (2 * system.load(case) + operator @ solutions[case])
    energy = system.energy + allreduce(comm, relaxation)
    return Condensed((energy + energy.T) / 2, solutions, iterations.tolist())
