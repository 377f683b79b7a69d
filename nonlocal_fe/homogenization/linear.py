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


@dataclass(frozen=True)
class _SolvedCase:
    solution: Array
    iterations: int
    residual: Array


def condense(system: LinearSystem, solver: Solver, comm: Comm) -> Condensed:
    """Solve every load case, on all ranks together or, if each has its own copy of the system, side by side.

    The energy between two cases c and k is a + f_c·ũ_k + f_k·ũ_c + ũ_k·K ũ_c, whose error is the square of the
    solutions'. With the residual r_c = −f_c − K ũ_c that is a + f_k·ũ_c − ũ_k·r_c, which needs no further product with
    K. It is taken with c as the later of the two, so that no residual has to be kept.
    """
    count = len(system.energy)
    copies = comm.size // system.operator.comm.size
    copy = comm.rank % copies
    groups, parts = _groups(system)
    solutions = np.zeros((count, system.operator.size))
    iterations = np.zeros(count, int)
    relaxation = np.zeros((count, count))
    rounds = np.zeros(count, int)  # when each case was solved; cases that are solved side by side share a number
    for start in progress.track(range(0, len(groups), copies), "solving"):
        side_by_side = groups[start : start + copies]
        own = _solve_group(system, solver, side_by_side[copy], parts) if copy < len(side_by_side) else {}
        for case in own:
            solutions[case] = own[case].solution
            iterations[case] = own[case].iterations
        for owner, group in enumerate(side_by_side):
            rounds[list(group)] = start
            for case in group if copies > 1 else ():
                comm.Bcast(solutions[case], root=owner)
        for case in list(own):
            relaxation[case] -= solutions @ own.pop(case).residual
    for case in range(copy, count, copies):
        relaxation[:, case] += solutions @ system.load(case)
    energy = system.energy + allreduce(comm, relaxation)
    energy = np.where(rounds[:, None] >= rounds, energy, energy.T)
    if copies > 1:
        iterations = allreduce(comm, iterations)
    return Condensed((energy + energy.T) / 2, solutions, iterations.tolist())


def _solve_group(
    system: LinearSystem, solver: Solver, group: dict[int, float], parts: list[Array] | None
) -> dict[int, _SolvedCase]:
    """Solve some cases, given with their weights, at once. `parts` holds the entries that each moves, or is None."""
    if parts is None:
        (case,) = group
        return {case: _SolvedCase(*solver.solve_checked(-system.load(case), _negligible_energy(system, case)))}
    load = sum(weight * system.load(case) * parts[case] for case, weight in group.items())
    negligible = sum(weight**2 * _negligible_energy(system, case) for case, weight in group.items())
    solution, iterations, residual = solver.solve_checked(-np.asarray(load), negligible)
    return {
        case: _SolvedCase(solution * parts[case] / weight, iterations, residual * parts[case] / weight)
        for case, weight in group.items()
    }


def _negligible_energy(system: LinearSystem, case: int) -> float:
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
    in_plane, along_z = norms(system.operator @ (system.load(int(is_axial.argmax())) * axial))
    if in_plane > _UNCOUPLED * along_z:
        return apart, None

    sizes = loads.max(axis=1)
    groups = [{int(case): 1.0} for case in np.flatnonzero(~is_axial)]
    unpaired = [group for group in groups if sizes[min(group)] > 0]
    for case in map(int, np.flatnonzero(is_axial)):
        if unpaired:
            group = unpaired.pop(0)
            group[case] = sizes[min(group)] / sizes[case]
        else:
            groups.append({case: 1.0})
    return groups, [axial if along else ~axial for along in is_axial]
