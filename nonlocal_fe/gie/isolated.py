"""One inclusion in the unbounded matrix, as a study of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike

import numpy as np

from .. import progress
from .._arrays import Array
from .._limits import require_order
from ..discretization import Cell, Fields, Run
from ..discretization.waves import grid_points
from ..errors import InputError
from ..homogenization.response import unit_loading
from ..linalg import Comm, fixed_point
from ..materials import voigt
from ..mesh import Mesh
from ..microstructure import RandomMedium
from .inside import cells_of, cropped
from .library import Inclusion, Library
from .pairs import PairPerturbator, pair_perturbator
from .population import Population
from .transition import FREE, Perturbator, evaluated, free_strains

_VIEW = {1: 2.0, 2: 2.0, 3: 1.0}  # how far the fields reach past the inclusion's bonds, in its half-widths
_MOST_SLENDER = 4.0  # beyond this aspect, the view follows an inclusion's width rather than its length
_SURFACES = 5
_ORDER = {1: 20, 2: 6, 3: 3}


@dataclass(frozen=True, eq=False, kw_only=True)
class Isolated(Run):
    """An inclusion's response, the same on every rank."""

    cell: Cell = field(repr=False)
    perturbator: Perturbator = field(repr=False)
    pairs: PairPerturbator | None = field(repr=False)
    fields: Fields | None = field(repr=False)
    """Under the given effective field; or else each unit strain and free strain. The fluctuation is u − ū."""
    surface_distances: Array | None = field(repr=False)
    surface_polarisation: Array | None = field(repr=False)
    """R from the traction and displacement on surfaces at these distances from the inclusion's box."""

    @property
    def subject(self) -> Cell:
        return self.cell

    @property
    def polarisation(self) -> Array:
        return self.perturbator.polarisation

    @property
    def concentration(self) -> Array:
        return self.perturbator.concentration


@progress.tracing()
def perturbator(
    inclusion: Cell | RandomMedium,
    effective: Callable[[Array], Array] | None = None,
    *,
    order: int | None = None,
    separations: Array | Sequence[Sequence[float]] | None = None,
    fields: bool = True,
    perturbators: str | PathLike[str] | None = None,
    method: str | None = None,
    spacing: float | None = None,
    comm: Comm | None = None,
) -> Isolated:
    """Solve for inclusions that lie alone in an unbounded matrix. This is collective.

    Parameters
    ----------
    inclusion
        A cell, whose matrix is continued to infinity; or a random medium, for one of its particles.
    effective
        The effective field of `fields`: a function from points (n, d), counted from the inclusion's centre, to
        displacements (n, d). Nonlinear inclusions follow their laws under it.
    order
        The perturbator answers to polynomial effective fields up to this order.
    separations
        Where a second, equal inclusion is put, for the pair perturbators.
    fields
        Whether to compute the fields.
    perturbators
        A folder that keeps the perturbator for `estimate` and later calls.
    method
        As in `estimate`.
    spacing
        As in `estimate`.
    comm
        The communicator, by default that of all ranks.

    Returns
    -------
    Isolated
        The perturbator, with its polarisation and concentration tensors (v, v), and the fields.
    """
    if not isinstance(inclusion, RandomMedium | Cell):
        raise InputError(f"perturbator takes a cell or a RandomMedium, not a {type(inclusion).__name__}")
    require_order(order)
    library = Library(perturbators, method, spacing, comm)
    cell, *others = Population(inclusion, library).cells
    if others:
        raise InputError("a perturbator belongs to one kind of particle; give one radius, without a spread")
    one = library[cell]
    half = one.embedded.half
    view = one.embedded.horizon + _VIEW[cell.dim] * min(half.max(), _MOST_SLENDER * half.min())
    if fields:
        wide = library.inclusions["wide"] = Inclusion(cell, library, view)
        _ = wide.problem  # if the wider grid does not fit, say so before the long solves
    solved = one.perturbator(order or _ORDER[cell.dim])
    pairs = None if separations is None else pair_perturbator(one, solved, np.asarray(separations), library.comm)
    found, distances, surface = None, None, None
    if fields:
        with library.timed("solve"):
            found, change = _under(wide, effective) if effective else _under_units(wide)
        if not effective:
            distances = view * np.linspace(0.2, 0.85, _SURFACES)
            surface = np.array([_surface_polarisation(wide, found, change, far, 0.15 * view) for far in distances])
        found = cropped(found, (np.abs(cells_of(found)[0]) <= one.embedded.half + view).all(axis=1))
    work = library.work()
    library.close()
    return Isolated(
        cell=cell,
        perturbator=solved,
        pairs=pairs,
        fields=found,
        surface_distances=distances,
        surface_polarisation=surface,
        **work,
    )


def _under(inclusion: Inclusion, effective: Callable[[Array], Array]) -> tuple[Fields, Array]:
    problem, embedded = inclusion.problem, inclusion.embedded
    points, free = grid_points(problem.window.axes), free_strains(embedded)[FREE.index("eigenstrain")]
    values = evaluated(effective, points.reshape(-1, points.shape[-1]))
    given = problem.lift(values.T.reshape(-1, *points.shape[:-1]))
    u = problem.solve(given, free)
    if embedded.medium.linear:
        found = problem.fields(u[None], free[None])
    elif getattr(embedded.medium.materials[embedded.host], "linear", True):
        failure = "the nonlinear inclusion does not converge in this effective field; weaken the field"
        found = problem.deformed(
            fixed_point(lambda u: problem.solve(given, free, problem.excess(u, free)), u, 1e-7, failure), free
        )
    else:
        raise InputError("a perturbator needs a linear matrix; give it law = 'linear'")
    plain = problem.fields(given[None], 0 * free[None], plain=True)
    return replace(
        found, cases=["load"], fluctuation=found.fluctuation - plain.fluctuation
    ), found.stress - plain.stress


def _under_units(inclusion: Inclusion) -> tuple[Fields, Array]:
    """Also return the change of the stress. The matrix's is the uniform one plus that, free of quadrature noise."""
    problem, embedded, loading = inclusion.problem, inclusion.embedded, unit_loading(inclusion.embedded.medium)
    points, size = grid_points(problem.window.axes), len(inclusion.host.moduli)
    given = np.array(
        [problem.lift(field, affine=True) for field in np.einsum("cij,...j->ci...", loading.gradients, points)]
    )
    free = np.zeros(loading.free_strains.shape)
    free[size:] = free_strains(embedded)[[FREE.index(name) for name in loading.names[size:]]]
    found = problem.fields(np.array([problem.solve(*case) for case in zip(given, free, strict=True)]), free)
    plain = problem.fields(given, 0 * free, plain=True)
    change, uniform = (
        found.stress - plain.stress,
        np.tensordot(loading.gradients, voigt.to_tensor(inclusion.host.moduli)),
    )
    uniform = np.expand_dims(uniform, tuple(range(1, change.ndim - 2)))
    stress = np.where((found.phases == embedded.host)[..., None, None], change + uniform, found.stress)
    gradients, moved = loading.gradients + loading.free_strains[:, embedded.host], found.fluctuation - plain.fluctuation
    return replace(found, cases=loading.names, gradients=gradients, fluctuation=moved, stress=stress), change


def _surface_polarisation(inclusion: Inclusion, fields: Fields, change: Array, distance: float, width: float) -> Array:
    """Return (∮ σn ⊗ x dS − L₀ ∮ u ⊗ n dS) / volume for the perturbation, averaged over surfaces within a width."""
    (points, volumes), moduli, dim = cells_of(fields), inclusion.host.moduli, inclusion.host.dim
    arms = np.sign(points) * np.maximum(np.abs(points) - inclusion.embedded.half, 0)
    gaps = np.maximum(np.linalg.norm(arms, axis=1), 1e-300)
    weights = volumes * np.cos(np.pi / 2 * np.clip((gaps - distance) / width, -1, 1)) ** 2 / width
    normals, size, moved = arms * (weights / gaps)[:, None], len(moduli), fields.fluctuation
    moved = moved[:, fields.domain.cells].mean(axis=2) if isinstance(fields.domain, Mesh) else moved
    traction = np.einsum("cnij,nj,nk->cik", change.reshape(len(change), -1, dim, dim), normals, points, optimize=True)
    strain = voigt.from_strain(np.einsum("cni,nj->cij", moved.reshape(len(moved), -1, dim), normals))
    return (voigt.from_stress(traction) - strain @ moduli)[:size].T / inclusion.embedded.volumes.sum()
