"""An inclusion's perturbator: its response to each of a set of effective fields."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization.isolated import Embedded, IsolatedProblem
from ..discretization.waves import Axes, grid_points
from ..errors import InputError
from ..linalg import Comm, allreduce
from ..materials import Displacement, Field
from ..storage import hdf5
from .basis import Basis, support_of
from .field_names import field_named, read_field_name

FORMAT_VERSION = 2
FREE_CASES = ("thermal", "eigenstrain")
"""A perturbator's last load cases: the free strains, in no effective field."""
POLYNOMIALS = slice(-len(FREE_CASES))
FREE = slice(-len(FREE_CASES), None)

_BY_CASE = ("orders", "effective", "displacements", "forces")
_BY_PAIR_OF_CASES = ("work", "energy", "correction")
_STORED = ("spacing", "volume", "support", "outer", *_BY_CASE, *_BY_PAIR_OF_CASES)
# A mode counts if its energy exceeds this part of the largest. Weaker ones lie below the residual of the tightest usual
# solve, 10⁻⁷, and T⁺ would magnify their noise.
_LEAST_ENERGY = 3e-7
_MOST_MISFIT = 0.02  # of a user's field by the polynomials: a choice, of the order of the default grid's error


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Perturbator:
    """The response of one inclusion to each load case α.

    The cases are the unit strains, the higher polynomials, and then one degree of heating and the eigenstrains.

    Attributes
    ----------
    spacing : (d,)
        Of the grid, whose coordinates are `axes`.
    volume
        V, that of the inclusion.
    orders : (cases,)
        The degree of each φ, or 0 for the free strains.
    support : (grid…)
        The nodes that the inclusion's bonds reach.
    effective : (cases, n, grid…)
        φ, the effective field.
    displacements : (cases, n, grid…)
        u − φ = −G τ.
    forces : (cases, n, grid…)
        τ = K₁ u, as point forces.
    work : (cases, cases)
        The transition matrix T = φ_α · τ_β.
    energy : (cases, cases)
        τ_α · G τ_β.
    outer : (v, cases)
        O, the strain of the integral of u ⊗ normal on the matrix's side of the surface.
    correction : (cases, cases)
        The amplitudes of the solved fields that have these forces. It is the identity, unless they were extrapolated.
    source
        What it was computed for, in JSON's types.
    field_name
        That of the unknown.
    """

    spacing: Array
    volume: float
    orders: Array
    support: Array
    effective: Array
    displacements: Array
    forces: Array
    work: Array
    energy: Array
    outer: Array
    correction: Array
    source: Any = None
    field_name: str = Displacement.name

    @property
    def dim(self) -> int:
        """d."""
        return len(self.spacing)

    @cached_property
    def field(self) -> Field:
        """The unknown."""
        return field_named(self.field_name, self.dim)

    @property
    def cases(self) -> int:
        """The number of load cases."""
        return len(self.orders)

    @property
    def axes(self) -> Axes:
        """The grid's coordinates, counted from the inclusion's centre."""
        return [(np.arange(n) - (n - 1) / 2) * step for n, step in zip(self.support.shape, self.spacing, strict=True)]

    @cached_property
    def extent(self) -> float:
        """The distance from the centre to the farthest node of the support."""
        return float(np.linalg.norm(grid_points(self.axes)[self.support], axis=1).max())

    @property
    def polarisation(self) -> Array:
        """R (v, v): the stress that the inclusion adds, per unit of its volume and of a uniform effective strain."""
        return self.work[: self.field.size, : self.field.size] / self.volume

    @property
    def concentration(self) -> Array:
        """A (v, v): its mean strain, the jump at its surface included, per unit of a uniform effective strain."""
        return self.outer[:, : self.field.size] / self.volume

    @cached_property
    def modes(self) -> Array:
        """The combinations of the φ that cause forces (cases, modes), scaled to unit energy."""
        polynomial = self.orders > 0
        energies, combinations = np.linalg.eigh(self.energy[np.ix_(polynomial, polynomial)])
        rounding = 1e-14 * np.abs(self.work).max()
        kept = energies > max(_LEAST_ENERGY * energies[-1], rounding)
        return np.eye(self.cases)[:, polynomial] @ (combinations[:, kept] / np.sqrt(energies[kept]))

    @cached_property
    def inverse(self) -> Array:
        """T⁺ (cases, cases), which takes the work τ_α · ū of an effective field to its amplitudes."""
        return self.modes @ np.linalg.pinv(self.modes.T @ self.work @ self.modes, rcond=1e-12) @ self.modes.T

    def restricted(self, order: int, odd: bool = False) -> Self:
        """Return the perturbator of fewer polynomials.

        Parameters
        ----------
        order
            The highest degree that is kept.
        odd
            Whether to leave out the even degrees.
        """
        kept = self.orders <= order
        if odd:
            kept &= (self.orders % 2 == 1) | (self.orders == 0)
        if kept.all():
            return self
        rows = {name: getattr(self, name)[kept] for name in _BY_CASE}
        squares = {name: getattr(self, name)[np.ix_(kept, kept)] for name in _BY_PAIR_OF_CASES}
        return replace(self, **rows, **squares, outer=self.outer[:, kept])

    def extrapolated(self, coarse: Self) -> Self:
        """Return the perturbator after Richardson's extrapolation of an error of first order.

        The responses to uniform loads are recombined so that they have the polarisation 2 R − R_coarse.

        Parameters
        ----------
        coarse
            The perturbator of the first order at twice the spacing.
        """
        size = self.field.size
        uniform = self.orders <= 1
        correction = np.eye(self.cases)
        change = self.work[:size, uniform] - coarse.work[:size]
        correction[:size, uniform] += np.linalg.pinv(self.work[:size, :size], rcond=1e-6) @ change
        work = self.work @ correction
        work[:size, ~uniform] = work[~uniform, :size].T  # reciprocity
        outer = self.outer.copy()
        outer[:, uniform] += outer[:, uniform] - coarse.outer
        return replace(
            self,
            displacements=np.tensordot(correction.T, self.displacements, 1),
            forces=np.tensordot(correction.T, self.forces, 1),
            work=work,
            outer=outer,
            correction=correction,
        )

    def __call__(self, field: Callable[[Array], Array]) -> Array:
        """Return the perturbation that the inclusion causes in any effective field.

        Parameters
        ----------
        field
            ū, as a function from points (count, d) to values (count, n). The polynomials must fit it to 2% around the
            inclusion.

        Returns
        -------
        (grid…, n)
            u − ū.
        """
        points = grid_points(self.axes)[self.support]
        values = evaluate_field(field, points, self.field).T.ravel()
        null_modes = self.field.null_modes(points).swapaxes(1, 2)
        basis = np.concatenate([self.effective[:, :, self.support], null_modes]).reshape(-1, len(values))
        norms = np.maximum(np.linalg.norm(basis, axis=1), 1e-300)
        basis /= norms[:, None]
        amplitudes = np.linalg.lstsq(basis.T, values, rcond=1e-10)[0]
        deformation = np.linalg.norm(values - amplitudes[self.cases :] @ basis[self.cases :])
        misfit = np.linalg.norm(amplitudes @ basis - values)
        if misfit > _MOST_MISFIT * deformation + 1e-9 * np.linalg.norm(values):
            raise InputError(
                f"polynomials of order {self.orders.max()} miss {misfit / deformation:.0%} of this effective field; "
                "raise the order, or pass the field to perturbator(..., effective=...)"
            )
        return np.moveaxis(np.tensordot((amplitudes / norms)[: self.cases], self.displacements, 1), 0, -1)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a versioned HDF5 file, with a dataset for each array.

        Parameters
        ----------
        path
            The file, which `read_perturbator` opens.
        """
        with hdf5.creating(Path(path), "perturbator", FORMAT_VERSION) as file:
            file.attrs["source"] = json.dumps(self.source)
            file.attrs["field"] = self.field_name
            for name in _STORED:
                file[name] = getattr(self, name)


def read_perturbator(path: str | PathLike[str]) -> Perturbator:
    """Read a stored perturbator.

    Parameters
    ----------
    path
        A file that `Perturbator.save` or a command wrote.

    Returns
    -------
    Perturbator
        With all its arrays in memory.
    """
    with hdf5.reading(Path(path), "perturbator", FORMAT_VERSION) as file:
        arrays = {name: file[name][()] for name in _STORED}
        return Perturbator(**arrays, source=json.loads(file.attrs["source"]), field_name=read_field_name(file))


def evaluate_field(function: Callable[[Array], Array], points: Array, field: Field) -> Array:
    """Return the values (count, n) of a user's function at points (count, d). A scalar may come as (count,)."""
    values = np.asarray(function(points), dtype=float)
    shape = (len(points), field.components)
    if field.components == 1 and values.ndim == 1:
        values = values[:, None]
    if values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"a field must map points {points.shape} to finite vectors {shape}, not {values.shape}")
    return values


def free_strains(embedded: Embedded) -> Array:
    """Return each phase's strain in the `FREE_CASES` (2, p, n, d), counted from the matrix's."""
    strains = np.array([embedded.medium.expansions, embedded.medium.eigenstrains])
    return (strains - strains[:, [embedded.host]]) * ~embedded.pores[:, None, None]


def solve_perturbator(problem: IsolatedProblem, basis: Basis, symmetric: bool, comm: Comm) -> Perturbator:
    """Solve (K₀ + K₁) u = K₀ φ for each polynomial, and for the free strains. This is collective.

    Parameters
    ----------
    problem
        The inclusion in its matrix. Ranks that have their own copy of it share out the load cases.
    basis
        The polynomials φ.
    symmetric
        Whether permutations of the axes leave the inclusion as it is. A regular grid then solves one case of each
        orbit.
    comm
        All ranks.
    """
    field = basis.field
    count = len(basis.orders)
    effective = np.concatenate([basis.values, np.zeros((len(FREE_CASES), *basis.values.shape[1:]))])
    orders = np.append(basis.orders, [0] * len(FREE_CASES))
    strains = free_strains(problem.embedded)
    free = np.concatenate([np.zeros((count, *strains.shape[1:])), strains])
    orbits = basis.orbits() if symmetric and problem.regular else []
    images = {case: orbit for case, orbit in enumerate(orbits) if orbit[0] != case}
    solved = [case for case in range(len(orders)) if case not in images and (orders[case] or free[case].any())]

    vectors = np.zeros((3, len(orders), problem.unknowns))
    lifted, displacements, forces = vectors
    copies = comm.size // problem.comm.size
    for case in progress.track(solved[comm.rank % copies :: copies], "perturbator"):
        lifted[case] = problem.lift(effective[case], affine=orders[case] <= 1)
        displacements[case] = problem.solve(lifted[case], free[case])
        forces[case] = problem.force(displacements[case], free[case])
    for table in vectors:
        if copies > 1:
            for position, case in enumerate(solved):
                comm.Bcast(table[case], root=position % copies)
        for case, (original, permutation) in images.items():
            table[case] = basis.permuted(table[original].reshape(effective.shape[1:]), permutation).ravel()

    work = lifted @ forces.T
    work[:count, :count] = (work[:count, :count] + work[:count, :count].T) / 2
    energy = (lifted - displacements) @ forces.T
    outer = np.zeros((len(orders), field.size))
    for case in np.flatnonzero(orders <= 1)[comm.rank :: comm.size]:
        outer[case] = field.strain_vector(problem.outer_gradient(displacements[case]))
    return Perturbator(
        spacing=problem.window.spacing,
        volume=float(problem.embedded.volumes.sum()),
        orders=orders,
        support=support_of(problem.embedded, problem.window),
        effective=effective,
        displacements=np.array([problem.sample(u - phi) for u, phi in zip(displacements, lifted, strict=True)]),
        forces=np.array([problem.lower(force) for force in forces]),
        work=work,
        energy=(energy + energy.T) / 2,
        outer=allreduce(comm, outer).T,
        correction=np.eye(len(orders)),
        field_name=field.name,
    )
