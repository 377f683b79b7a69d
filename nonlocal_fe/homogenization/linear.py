"""Condense the fluctuations out of a linear system."""

from dataclasses import dataclass

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import LinearSystem
from ..linalg import Comm, Solver, allreduce

_UNCOUPLED = 1e-10  # far above rounding, and its square is far below any tolerance on the energy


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
    groups, parts = _groups(system)
    owners = {case: number % copies for number, group in enumerate(groups) for case in group}
    mine = [case for case in range(count) if owners[case] == comm.rank % copies]
    solutions = np.zeros((count, operator.size))
    iterations = np.zeros(count, int)
    for group in progress.track(groups[comm.rank % copies :: copies], "solving"):
        if parts is None:
            (case,) = group
            solutions[case], iterations[case] = solver.solve(-system.load(case), _floor(system, case))
            continue
        load = sum(weight * system.load(case) * parts[case] for case, weight in group.items())
        floor = sum(weight**2 * _floor(system, case) for case, weight in group.items())
        solution, iterations[list(group)] = solver.solve(-np.asarray(load), floor)
        for case, weight in group.items():
            solutions[case] = solution * parts[case] / weight
    if copies > 1:
        iterations = allreduce(comm, iterations)
        for case, solution in enumerate(solutions):
            comm.Bcast(solution, root=owners[case])
    relaxation = np.zeros((count, count))
    for case in mine:
        relaxation[case] = solutions @ (2 * system.load(case) + operator @ solutions[case])
    energy = system.energy + allreduce(comm, relaxation)
    return Condensed((energy + energy.T) / 2, solutions, iterations.tolist())


def _floor(system: LinearSystem, case: int) -> float:
    """Return the energy below which a case's load is only rounding."""
    return float(1e-26 * system.energy[case, case])


def _groups(system: LinearSystem) -> tuple[list[dict[int, float]], list[Array] | None]:
    """Return the cases of each solve with their weights, and if they separate, the entries that each case moves.

    If a prism is symmetric about its cross-section, K does not couple the displacement along z with that in the plane,
    and each load drives only one of the two. A case of each kind can then share one solve. Their loads are weighted to
    have the same norm, so that both converge equally far.
    """
    count = len(system.energy)
    apart = [{case: 1.0} for case in range(count)]
    if (axial := system.axial) is None:
        return apart, None

    def norms(vector: Array) -> Array:
        """Return the norms of a vector's parts in the plane and along z."""
        squares = np.bincount(axial, vector**2, minlength=2)
        return np.sqrt(allreduce(system.operator.comm, squares))

    loads = np.array([norms(system.load(case)) for case in range(count)])
    is_axial = loads[:, 1] > loads[:, 0]
    if not is_axial.any() or (loads.min(axis=1) > _UNCOUPLED * loads.max(axis=1)).any():
        return apart, None
    leak, answer = norms(system.operator @ (system.load(int(is_axial.argmax())) * axial))
    if leak > _UNCOUPLED * answer:
        return apart, None

    sizes = loads.max(axis=1)
    groups = [{int(case): 1.0} for case in np.flatnonzero(~is_axial)]
    single = [group for group in groups if sizes[min(group)] > 0]
    for case in map(int, np.flatnonzero(is_axial)):
        if single:
            group = single.pop(0)
            group[case] = sizes[min(group)] / sizes[case]
        else:
            groups.append({case: 1.0})
    return groups, [axial if along else ~axial for along in is_axial]
