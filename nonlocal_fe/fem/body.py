"""Boundary-value problems on a finite body of any shape."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import null_space, qr

from .. import progress
from .._arrays import Array
from .._limits import require_within
from ..discretization import Fields, Loading, Run
from ..errors import InputError, blaming
from ..linalg import Comm, Newton, Solver, allreduce, world
from ..mesh import MeshCell
from .assembly import as_operator, assemble, tolerance_for
from .conditions import BodyForce, Fixed
from .form import Form
from .nonlinear import Deformed
from .peridynamic import PeridynamicForm
from .setup import make_form, sampled
from .space import FunctionSpace

_TOLERANCE = 1e-9
IMBALANCE = 2e-3  # what integrating over the edge of a region can leave, of the forces' own size


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Run):
    """A body in equilibrium, the same on every rank."""

    body: MeshCell = field(repr=False)
    fields: Fields = field(repr=False)
    """One case, "load". It has no mean gradient, so its fluctuation is the displacement."""
    reactions: Array
    """The total force that each constraint exerts."""

    @property
    def subject(self) -> MeshCell:
        return self.body

    @property
    def displacement(self) -> Array:
        """At the points of `fields.domain`."""
        return self.fields.fluctuation[0]


@progress.tracing()
def solve(
    body: MeshCell,
    conditions: Sequence[Fixed | BodyForce],
    *,
    temperature: float = 0.0,
    surface_correction: bool = False,
    steps: int = 5,
    degree: int = 1,
    quadrature: float = 1.0,
    comm: Comm | None = None,
) -> Solution:
    """Find the equilibrium of a mesh that is not periodic: bonds end at its surface. This is collective.

    Rigid motions that no constraint holds are taken out of the displacement, and the forces must not drive them.

    Parameters
    ----------
    body
        The mesh and its phases.
    conditions
        The constraints and the forces. Where constraints overlap, the later one holds.
    temperature
        Counted from the stress-free one.
    surface_correction
        Stiffen each point's bonds by the part of ∫ w |ξ|² dξ that the surface cuts off.
    steps
        How many load steps nonlinear laws take.
    degree
        Of the elements.
    quadrature
        A factor on the density of the bonds.
    comm
        The communicator, by default that of all ranks.

    Returns
    -------
    Solution
        The displacement, the stress, and the reaction of each constraint.
    """
    require_within("steps", steps, "take fewer")
    comm, started, medium = world(comm), time.perf_counter(), body.medium
    form = make_form(body, None, comm, degree, quadrature, surface_correction=surface_correction)
    space = form.space
    owners, values, forces = applied(conditions, body, space)
    free_strain = temperature * medium.expansions + medium.eigenstrains
    loading = Loading(["load"], np.zeros((1, space.dim, space.dim)), free_strain[None])
    modes = loose_modes(space, owners >= 0)
    forces = _balanced(forces, modes, space)
    fixed = (owners >= 0).ravel()
    fixed[qr(modes, mode="r", pivoting=True)[1][: len(modes)] if len(modes) else []] = True

    own = slice(space.owned.start * space.dim, space.owned.stop * space.dim)
    data = loading.strains[:, medium.solid], fixed[own], values.ravel()[own], forces.ravel()[own]
    work = _Work(form, started)
    solution, residual = work.linear(*data) if medium.linear else work.nonlinear(*data, max(steps, 1))
    nodal, residual = space.expand(solution[None]), space.expand(residual[None])[:, 0]
    if medium.linear:
        stress = form.stress(data[0], nodal)
        nodal = nodal - (modes @ nodal.ravel() @ modes).reshape(nodal.shape)
    else:
        stress = Deformed(work.peridynamic, data[0][0], nodal).stress()
    return Solution(
        body=body,
        fields=sampled(form, medium, loading, nodal, *stress),
        reactions=reactions_of(conditions, owners, residual),
        method="galerkin",
        unknowns=space.unknowns,
        iterations=work.iterations,
        timings={**work.timings, "total": time.perf_counter() - started},
        comm=comm,
    )


def applied(
    conditions: Sequence[Fixed | BodyForce], body: MeshCell, space: FunctionSpace
) -> tuple[Array, Array, Array]:
    """Return for each component of each node the constraint that holds it or -1, its value, and its force."""
    owners, values, forces = np.full((space.nodes, space.dim), -1), *np.zeros((2, space.nodes, space.dim))
    mesh = body.mesh.select(np.isin(body.labels, body.medium.solid)).ordered()  # the space's, with the user's groups
    for number, condition in enumerate(conditions):
        if not isinstance(condition, Fixed | BodyForce):
            raise InputError(f"conditions must be Fixed(...) or BodyForce(...), not {condition!r}")
        earlier = sum(type(other) is type(condition) for other in conditions[:number])
        with blaming(f"{'fixed' if isinstance(condition, Fixed) else 'forces'}[{earlier}]"):
            if isinstance(condition, Fixed):
                held, given = condition.values(space, mesh)
                owners[held], values[held] = number, given[held]
            else:
                forces += condition.forces(space, mesh)
    return owners, values, forces


def reactions_of(conditions: Sequence[Fixed | BodyForce], owners: Array, residual: Array) -> Array:
    """Return the force that each constraint carries."""
    held = [number for number, condition in enumerate(conditions) if isinstance(condition, Fixed)]
    return np.array([(residual * (owners == number)).sum(axis=0) for number in held]).reshape(-1, owners.shape[1])


def loose_modes(space: FunctionSpace, held: Array) -> Array:
    """Return an orthonormal basis of the rigid motions that move no held component."""
    modes = np.linalg.qr(space.rigid_modes(slice(None)).T)[0]
    overlap = modes[held.ravel()].T @ modes[held.ravel()]
    return (modes @ null_space(overlap, rcond=1e-12)).T if held.any() else modes.T


def _balanced(forces: Array, modes: Array, space: FunctionSpace) -> Array:
    """Refuse forces that drive a loose rigid motion, and take out what little their quadrature leaves."""
    work = modes @ forces.ravel()
    if (np.abs(work) > IMBALANCE * np.abs(forces).sum() * np.abs(modes).max(axis=1, initial=0.0)).any():
        center = np.average(space.mesh.centroids, axis=0, weights=space.mesh.volumes)
        arms, pulls = (np.pad(array, [(0, 0), (0, 3 - space.dim)]) for array in (space.coordinates - center, forces))
        moment = np.cross(arms, pulls).sum(axis=0)[{1: 3, 2: 2, 3: 0}[space.dim] :]
        noise = 1e-9 * np.abs(forces).sum()
        force, turning = _rounded(forces.sum(axis=0), noise), _rounded(moment, noise * space.mesh.size.max())
        raise InputError(
            f"forces: they are not in equilibrium, with the resultant force {force} and the moment {turning} about the "
            "centroid; balance them, or fix a region"
        )
    return forces - (work @ modes).reshape(forces.shape)


def _rounded(values: Array, noise: float) -> list[float]:
    return [float(f"{value if abs(value) > noise else 0:.4g}") for value in values]


class _Work:
    """Assembles and solves. Each method returns the displacement and the forces out of balance, which are reactions."""

    def __init__(self, form: Form, started: float) -> None:
        self.form, self.space, self.started = form, form.space, started
        self.iterations: list[int] = []
        self.timings: dict[str, float] = {}

    @property
    def peridynamic(self) -> PeridynamicForm:
        assert isinstance(self.form, PeridynamicForm)
        return self.form

    def _lap(self, name: str) -> None:
        self.timings[name] = time.perf_counter() - self.started - sum(self.timings.values())

    def linear(self, strains: Array, fixed: Array, values: Array, forces: Array) -> tuple[Array, Array]:
        parts = assemble(self.form, strains)
        whole, load = parts.copy(), parts.loads[0] - forces
        operator = as_operator(parts, self.space, 1.0, fixed)
        self._lap("assemble")
        with Solver(operator, tolerance_for(self.form.medium, _TOLERANCE)) as solver:
            change, iterations = solver.solve(-(whole.times(values) + load) * ~fixed)
        self.iterations.append(iterations)
        solution = values + change * ~fixed
        residual = whole.times(solution) + load
        operator.destroy()
        whole.stiffness.destroy()
        self._lap("solve")
        return solution, residual

    def nonlinear(self, strains: Array, fixed: Array, values: Array, forces: Array, steps: int) -> tuple[Array, Array]:
        """Each step starts from the last one's increment, and the first from the linear solution."""
        space, (increment, _) = self.space, self.linear(strains / steps, fixed, values / steps, forces / steps)
        solution, share = np.zeros_like(increment), 1.0

        def deformed(vector: Array) -> Deformed:
            return Deformed(self.peridynamic, share * strains[0], space.expand(vector[None]))

        def residual(vector: Array) -> Array:
            return deformed(vector).residual()[0] - share * forces

        first = as_operator(deformed(solution).tangent(), space, 1.0, fixed)
        square = (first @ increment) @ (first @ increment) + forces @ forces
        tolerance, scale = (
            _TOLERANCE * steps * float(np.sqrt(allreduce(space.comm, np.array([square]))[0])),
            first.scale,
        )
        first.destroy()
        for step in progress.track(range(1, steps + 1), "load steps"):
            share = step / steps
            newton = Newton(
                lambda vector: residual(vector) * ~fixed,
                lambda vector: as_operator(deformed(vector).tangent(), space, 1.0, fixed, scale),
                scale,
                space.comm,
            )
            reached = newton.solve(solution + increment, tolerance)
            solution, increment = reached, reached - solution
            self.iterations += newton.iterations
        self.timings["solve"] = time.perf_counter() - self.started - self.timings["assemble"]
        return solution, residual(solution)
