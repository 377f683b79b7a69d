"""The mean fields inside an inclusion, given its effective field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array
from ..discretization import Fields
from ..discretization.isolated import IsolatedProblem
from ..materials import Medium
from ..mesh import Mesh
from ..microstructure import Grid
from .library import Inclusion
from .population import Population
from .transition import FREE, Perturbator, free_strains


def cells_of(fields: Fields) -> tuple[Array, Array]:
    """Return the centres (n, d) of the elements or voxels, counted from the inclusion's, and their volumes."""
    domain = fields.domain
    if isinstance(domain, Mesh):
        return domain.centroids, domain.volumes
    return domain.points.reshape(-1, domain.dim) - np.divide(domain.size, 2), np.full(
        domain.count, domain.spacing.prod()
    )


def cropped(fields: Fields, kept: Array) -> Fields:
    """Return the fields in some elements or voxels. Other voxels in the box around those hold NaN."""
    domain = fields.domain
    if isinstance(domain, Mesh):
        used, cells = np.unique(domain.cells[kept], return_inverse=True)
        part: dict[str, Any] = {
            "phases": fields.phases[kept],
            "fluctuation": fields.fluctuation[:, used],
            "stress": fields.stress[:, kept],
        }
        return replace(fields, domain=Mesh(domain.points[used], cells.reshape(-1, domain.dim + 1)), **part)
    kept = kept.reshape(domain.shape)
    box = tuple(slice(places.min(), places.max() + 1) for places in np.nonzero(kept))
    mask = np.where(kept[box], 1.0, np.nan).astype(np.float32)
    grid = Grid(mask.shape, tuple((domain.spacing * mask.shape).tolist()), range(len(mask)))
    moved, stress = fields.fluctuation[:, *box] * mask[..., None], fields.stress[:, *box] * mask[..., None, None]
    return replace(fields, domain=grid, phases=fields.phases[box], fluctuation=moved, stress=stress)


def displacements(inclusion: Inclusion, part: Perturbator, amplitudes: Array) -> tuple[Array, Array]:
    """Return u and the free strains for each column of amplitudes. A regular method needs no further solve."""
    problem, size = inclusion.problem, len(part.outer)
    free = np.tensordot(amplitudes[-len(FREE) :].T, free_strains(inclusion.embedded), 1)
    if problem.regular and not inclusion.embedded.pores.any():
        effective = np.tensordot((part.correction @ amplitudes).T, part.effective, 1)
        return (effective + np.tensordot(amplitudes.T, part.displacements, 1)).reshape(len(free), -1), free
    solved = []
    for column, strain in zip(amplitudes.T, free, strict=True):
        uniform, rest = (np.tensordot(column[run], part.effective[run], 1) for run in (slice(size), slice(size, None)))
        solved.append(problem.solve(problem.lift(uniform, affine=True) + problem.lift(rest), strain))
    return np.array(solved), free


@dataclass(frozen=True, eq=False)
class Inside:
    """The conditional means in one kind of inclusion. The first axis of each array runs over the cases."""

    medium: Medium
    gradient: Array
    """The mean displacement gradient. The jump at the surface is not part of it."""
    stress: Array
    fields: Fields | None
    """The same by position, with the fluctuation counted from the medium's mean displacement."""


def inside(
    problem: IsolatedProblem, fields: Fields, u: Array, gradients: Array, neighbours: Array | None = None
) -> Inside:
    """Cut an inclusion out of its fields, under mean `gradients`. The `neighbours` add a stress in its cells."""
    embedded, dim, kept = problem.embedded, fields.domain.dim, fields.phases.ravel() != problem.embedded.host
    gradient, stress = (
        np.tensordot(embedded.volumes, means, (0, 1)) for means in (fields.phase_strain, fields.phase_stress)
    )
    if embedded.pores.any():  # a pore has the strain of its surface
        gradient = np.array([problem.outer_gradient(case) for case in u])
    gradient, stress, resolved = (
        gradient / embedded.volumes.sum(),
        stress / embedded.volumes.sum(),
        fields.stress.copy(),
    )
    centres, volumes = cells_of(fields)
    if neighbours is not None:
        stress = stress + np.average(neighbours, axis=1, weights=volumes[kept])
        resolved.reshape(len(stress), -1, dim, dim)[:, kept] += neighbours
    points = fields.domain.points if isinstance(fields.domain, Mesh) else centres.reshape(*fields.phases.shape, dim)
    fluctuation = fields.fluctuation - np.einsum("cij,...j->c...i", gradients, points)
    whole = replace(
        fields, gradients=gradients, fluctuation=fluctuation.astype(fields.fluctuation.dtype), stress=resolved
    )
    return Inside(embedded.medium, gradient, stress, cropped(whole, kept))


def crossing_stresses(population: Population, found: Sequence[Fields], plain: Sequence[Fields]) -> list[Array]:
    """Return the stress in the cells of each kind from the bonds of other inclusions that pass through it."""
    out = []
    for i, (inclusion, fields) in enumerate(zip(population.inclusions, found, strict=True)):
        points, cases = cells_of(fields)[0][fields.phases.ravel() != inclusion.embedded.host], len(fields.stress)
        stress = np.zeros((len(points), cases * points.shape[1] ** 2))
        for j, (other, density) in enumerate(zip(population.inclusions, population.densities, strict=True)):
            sources, volumes = cells_of(found[j])
            near = (np.abs(sources) < other.embedded.half + 1.05 * other.embedded.horizon).all(axis=1)
            added = (found[j].stress - plain[j].stress).reshape(cases, len(sources), -1)[:, near].swapaxes(0, 1)
            added = added.reshape(len(added), -1)
            stress += density * population.neighbours(i, j).mean(points, sources[near], volumes[near], added)
        out.append(stress.reshape(len(points), cases, *[points.shape[1]] * 2).swapaxes(0, 1))
    return out
