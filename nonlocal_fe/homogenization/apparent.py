"""The apparent moduli of a finite sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..discretization import Cell, Options
from ..errors import InputError, require_choice
from ..linalg import Comm, Solver, world
from .linear import condense
from .periodic import choose_plan

CONDITIONS = ("kubc", "periodic", "subc")


@dataclass(frozen=True, eq=False)
class Apparent:
    """A sample's response under one kind of volume condition."""

    stiffness: Array
    concentration: Array
    """For each phase, the matrix that takes the sample's Voigt strain to the mean one inside the phase."""
    unknowns: int
    iterations: Sequence[int]


def apparent_moduli(
    cell: Cell,
    conditions: Sequence[str] = CONDITIONS,
    *,
    method: str | None = None,
    spacing: float | None = None,
    quadrature: float = 1.0,
    comm: Comm | None = None,
) -> dict[str, Apparent]:
    """Take a cell's box as a sample, and return its moduli from the energy ∫ W dx inside it. This is collective.

    "kubc" fixes u = Hx outside the sample and one horizon deep inside it. "subc" leaves a collar around it free, and
    applies the bond forces of a uniform stress. "periodic" is what `homogenize` does. "classical" ties opposite faces
    and drops the bonds that wrap around; it has no limit as the mesh is refined, and is there to show that.

    Parameters
    ----------
    cell
        The sample: a `UnitCell`, `MeshCell` or `ImageCell`.
    conditions
        Some of "kubc", "periodic", "subc" and "classical".
    method
        "galerkin" or "lattice", as in `homogenize`.
    spacing
        The size of elements or voxels, as in `homogenize`.
    quadrature
        A factor on the density of the Galerkin method's points and bonds.
    comm
        The communicator, by default that of all ranks.

    Returns
    -------
    dict
        An `Apparent` for each condition, by its name.
    """
    cell.require_box("a finite sample")
    for condition in conditions:
        require_choice("condition", condition, (*CONDITIONS, "classical"))
    if "classical" in conditions and (method := method or "galerkin") != "galerkin":
        raise InputError("the classical condition ties the faces of a mesh; use method = 'galerkin'")
    if "subc" in conditions and len(cell.medium.solid) < len(cell.medium.phases):
        raise InputError("subc cannot apply a uniform stress through pores; use kubc and periodic")
    if "subc" in conditions and cell.medium.setting.prismatic:
        raise InputError("subc cannot apply a uniform stress along an unbounded prism; use kubc and periodic")
    comm = world(comm)
    results = {}
    problem = choose_plan(
        cell, method, Options(spacing, quadrature=quadrature, slabs=False, fields=False, curved=True)
    ).build(comm)
    for condition in conditions:
        sample = problem.sample(condition)
        with Solver(sample.system.operator, problem.tolerance) as solver:
            condensed = condense(sample.system, solver, comm)
        strains = cell.medium.field.strain_vector(sample.phase_gradients(condensed.solutions)).transpose(1, 2, 0)
        sample.system.operator.destroy()
        if condition == "subc":  # the cases are unit stresses, and the least potential energy is −½ σ·M σ
            stiffness = np.linalg.inv(-condensed.energy)
            strains = strains @ stiffness
        else:
            stiffness = condensed.energy
        results[condition] = Apparent(
            stiffness, strains * (problem.fractions > 0)[:, None, None], problem.unknowns, condensed.iterations
        )
    return results
