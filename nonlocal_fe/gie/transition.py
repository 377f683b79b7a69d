"""An inclusion's perturbator: its response to each of a set of effective fields."""

import json
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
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
from ..materials import Displacement, voigt
from ..storage import hdf5
from .basis import Basis, permuted, support

FORMAT_VERSION = 1
FREE = ("thermal", "eigenstrain")
"""The last columns of a perturbator: the responses to the free strains, in no effective field."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Perturbator:
    """Column α is the response to the effective field φ_α. Fields are shaped (columns, d, ...), on the grid of `axes`.

    The first columns belong to the Voigt unit strains.
    """

    spacing: Array
    volume: float
    orders: Array
    """The polynomial order of each φ, or 0 for the free strains."""
    support: Array
    """The nodes that the inclusion's bonds reach."""
    effective: Array
    """φ."""
    displacements: Array
    """u − φ = −G τ."""
    forces: Array
    """The point forces τ = K₁ u."""
    work: Array
    """φ_α · τ_β."""
    energy: Array
    """τ_α · G τ_β."""
    outer: Array
    """∮ u ⊗ n dS on the matrix side of the surface, as Voigt strains (components, columns)."""
    correction: Array
    """The amplitudes of the solved fields that have these forces. It is the identity, unless they were extrapolated."""
    source: Any = None
    """What it was computed for, in JSON's types."""

    @property
    def dim(self) -> int:
        return len(self.spacing)

    @property
    def axes(self) -> Axes:
        return [(np.arange(n) - (n - 1) / 2) * step for n, step in zip(self.support.shape, self.spacing, strict=True)]

    @property
    def polarisation(self) -> Array:
        """R: the stress that the inclusion adds, per unit of its volume and of a uniform effective strain."""
        return self.work[: len(self.outer), : len(self.outer)] / self.volume

    @property
    def concentration(self) -> Array:
        """A: its mean strain, the jump at its surface included, per unit of a uniform effective strain."""
        return self.outer[:, : len(self.outer)] / self.volume

    @cached_property
    def modes(self) -> Array:
        """The combinations of the φ (columns, m) that cause forces, scaled to unit energy."""
        driven = self.orders > 0
        strengths, mixtures = np.linalg.eigh(self.energy[np.ix_(driven, driven)])
        kept = strengths > max(3e-7 * strengths[-1], 1e-14 * np.abs(self.work).max())
        return np.eye(len(driven))[:, driven] @ (mixtures[:, kept] / np.sqrt(strengths[kept]))

    @cached_property
    def inverse(self) -> Array:
        """Takes the work τ_α · ū of an effective field to its amplitudes."""
        return self.modes @ np.linalg.pinv(self.modes.T @ self.work @ self.modes, rcond=1e-12) @ self.modes.T

    def restricted(self, order: int, odd: bool = False) -> Self:
        """Return the columns up to an order, or only the odd ones among them."""
        kept = (self.orders == 0) | (self.orders <= order) & ((self.orders % 2 == 1) | (not odd))
        columns = {name: getattr(self, name)[kept] for name in ("orders", "effective", "displacements", "forces")}
        square = {name: getattr(self, name)[np.ix_(kept, kept)] for name in ("work", "energy", "correction")}
        return self if kept.all() else replace(self, **columns, **square, outer=self.outer[:, kept])

    def extrapolated(self, coarse: Self) -> Self:
        """Scale the responses of the lowest order to the polarisation that a halved error of `coarse` points to."""
        size, low, correction = len(self.outer), self.orders <= 1, np.eye(len(self.orders))
        change = self.work[:size, low] - coarse.work[:size]
        correction[:size, low] += np.linalg.pinv(self.work[:size, :size], rcond=1e-6) @ change
        outer, work = self.outer.copy(), self.work @ correction
        outer[:, low] += outer[:, low] - coarse.outer
        work[:size] = work[:size] * low + np.pad(work[: -len(FREE), :size].T, [(0, 0), (0, len(FREE))]) * ~low
        scaled: dict[str, Any] = {
            name: np.tensordot(correction.T, getattr(self, name), 1) for name in ("displacements", "forces")
        }
        return replace(self, **scaled, work=work, outer=outer, correction=correction)

    def __call__(self, field: Callable[[Array], Array]) -> Array:
        """Return u − ū on the grid (..., d), for an effective field that maps points (n, d) to displacements (n, d).

        The polynomials must fit the field to 2% around the inclusion.
        """
        points = grid_points(self.axes)[self.support]
        values = evaluated(field, points).T.ravel()
        rigid = Displacement(points.shape[1]).null_modes(points).swapaxes(1, 2)
        basis = np.concatenate([self.effective[:, :, self.support], rigid]).reshape(-1, len(values))
        basis /= (norms := np.maximum(np.linalg.norm(basis, axis=1), 1e-300))[:, None]
        amplitudes = np.linalg.lstsq(basis.T, values, rcond=1e-10)[0]
        strained = np.linalg.norm(values - amplitudes[len(self.orders) :] @ basis[len(self.orders) :])
        if (misfit := np.linalg.norm(amplitudes @ basis - values)) > 0.02 * strained + 1e-9 * np.linalg.norm(values):
            raise InputError(
                f"polynomials of order {self.orders.max()} miss {misfit / strained:.0%} of this effective field; "
                "raise the order, or pass the field to perturbator(..., effective=...)"
            )
        return np.moveaxis(np.tensordot((amplitudes / norms)[: len(self.orders)], self.displacements, 1), 0, -1)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a versioned HDF5 file, with a dataset for each array."""
        with hdf5.creating(Path(path), "perturbator", FORMAT_VERSION) as file:
            file.attrs["source"] = json.dumps(self.source)
            for name in _ARRAYS:
                file[name] = getattr(self, name)


_ARRAYS = [field.name for field in fields(Perturbator) if field.name != "source"]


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
        return Perturbator(**{name: file[name][()] for name in _ARRAYS}, source=json.loads(file.attrs["source"]))


def evaluated(field: Callable[[Array], Array], points: Array) -> Array:
    """Call a user's vector field."""
    values = np.asarray(field(points), dtype=float)
    if values.shape != points.shape or not np.isfinite(values).all():
        raise InputError(f"a field must map points {points.shape} to finite vectors of that shape, not {values.shape}")
    return values


def free_strains(embedded: Embedded) -> Array:
    """Return the strains of `FREE` (2, p, d, d), counted from the host's."""
    strains = np.array([embedded.medium.expansions, embedded.medium.eigenstrains])
    return (strains - strains[:, [embedded.host]]) * ~embedded.pores[:, None, None]


def solve_basis(problem: IsolatedProblem, basis: Basis, symmetric: bool, comm: Comm) -> Perturbator:
    """Solve for each field. Ranks with their own copy of the problem share them out.

    If the inclusion is `symmetric` under permutations of the axes, a regular method solves one field of each orbit.
    """
    window, strains, count = problem.window, free_strains(problem.embedded), len(basis.orders)
    effective = np.concatenate([basis.fields, np.zeros((len(FREE), *basis.fields.shape[1:]))])
    orders, free = np.append(basis.orders, [0] * len(FREE)), [0 * strains[0]] * count + list(strains)
    images = basis.images() if symmetric and problem.regular else []
    needed = [k for k in range(len(orders)) if (images[k][0] == k if k < len(images) else orders[k] or free[k].any())]

    vectors, copies = np.zeros((3, len(orders), problem.unknowns)), comm.size // problem.comm.size
    for k in progress.track(needed[comm.rank % copies :: copies], "perturbator"):
        vectors[0, k] = problem.lift(effective[k], affine=orders[k] <= 1)
        vectors[1, k] = problem.solve(vectors[0, k], free[k])
        vectors[2, k] = problem.force(vectors[1, k], free[k])
    for place, k in enumerate(needed if copies > 1 else []):
        for part in vectors[:, k]:
            comm.Bcast(part, root=place % copies)
    for k, (first, turn) in enumerate(images):
        vectors[:, k] = [permuted(part.reshape(effective.shape[1:]), turn).ravel() for part in vectors[:, first]]

    lifted, moved, forces = vectors
    work, energy = lifted @ forces.T, (lifted - moved) @ forces.T
    work[:count, :count] = (work[:count, :count] + work[:count, :count].T) / 2
    outer = np.zeros((len(orders), len(voigt.PAIRS[len(window.shape)])))
    for k in np.flatnonzero(orders <= 1)[comm.rank :: comm.size]:
        outer[k] = voigt.from_strain(problem.outer_gradient(moved[k]))
    return Perturbator(
        spacing=window.spacing,
        volume=float(problem.embedded.volumes.sum()),
        orders=orders,
        support=support(problem.embedded, window),
        effective=effective,
        displacements=np.array([problem.sample(u - field) for u, field in zip(moved, lifted, strict=True)]),
        forces=np.array([problem.lower(force) for force in forces]),
        work=work,
        energy=(energy + energy.T) / 2,
        outer=allreduce(comm, outer).T,
        correction=np.eye(len(orders)),
    )
