"""Inclusions on a mesh whose graded far field stands in for the unbounded matrix."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array
from ..discretization import Fields, Loading
from ..discretization.interpolation import cubic_interpolation
from ..discretization.isolated import Embedded, EmbeddedShapes, Window
from ..discretization.waves import grid_points
from ..errors import InputError
from ..linalg import Comm, Solver
from ..materials import Material, Medium
from ..mesh import Mesh, generate
from ..mesh.far_field import with_far_field
from ..mesh.meshing import meshed
from ..mesh.sizing import Sizing
from .assembly import as_operator, assemble
from .form import Assembled, Form
from .nonlinear import Deformed
from .setup import deformed, form_on, sampled
from .space import FunctionSpace

# By dimension: elements across a radius and across a horizon, their growth, and the far field's size in radii.
# Holding the far surface changes the perturbator by about its power −d, which is 2·10⁻⁴. The others trade the
# discretisation error against a solve of some seconds in 2D, and about a minute in 3D.
_PER_RADIUS = {1: 100, 2: 12, 3: 4}
_PER_HORIZON = {1: 100, 2: 7, 3: 2}
_MOST_PER_RADIUS = {1: 3000, 2: 100, 3: 8}
_SLOPE = {1: 0.05, 2: 0.08, 3: 0.18}
FAR = {1: 2.0, 2: 80.0, 3: 16.0}


def near_mesh(embedded: Embedded, spacing: float | None, margin: float, comm: Comm) -> Mesh:
    """Return the inclusions in a box of the host, around the origin, with a group for each phase."""
    cell = embedded.cell
    medium = embedded.medium
    dim = embedded.medium.dim
    if not isinstance(embedded, EmbeddedShapes):
        cell = meshed(cell)
        groups = {name: np.flatnonzero(cell.labels == phase) for phase, name in enumerate(medium.names)}
        return Mesh(cell.mesh.points - embedded.center, cell.mesh.cells, groups)
    radius = embedded.radius
    depth = embedded.horizon + embedded.radius + margin
    resolving = min(medium.horizons, default=radius) / _PER_HORIZON[dim] / embedded.sharpness
    fine = spacing or max(min(radius / _PER_RADIUS[dim], resolving), radius / _MOST_PER_RADIUS[dim])
    slope = _SLOPE[dim] * (1 if embedded.horizon else 2)
    size = 2 * (embedded.half + depth)
    sizes = Sizing((fine,) * len(embedded.shapes), fine + slope * depth, embedded.horizon / 4, slope)
    mesh = generate(embedded.boxed(size), sizes, comm=comm)
    return Mesh(mesh.points - size / 2, mesh.cells, mesh.groups)


class GalerkinIsolated:
    """An `IsolatedProblem` that the ranks assemble and solve together. The perturbation vanishes at the far surface.

    K₁ is the difference of two matrices on the same bonds, so the ghost forces of the host's quadrature cancel.
    """

    method = "galerkin"
    regular = False

    def __init__(self, embedded: Embedded, window: Window, space: FunctionSpace, host: Material | None = None) -> None:
        self.embedded = embedded
        self.window = window
        self.space = space
        self.comm = space.comm
        self.medium = embedded.medium if host is None else embedded.hosted(host)
        self.unknowns = space.unknowns
        self.iterations = list[int]()
        plain = dict.fromkeys(self.medium.names, self.medium.materials[embedded.host])
        self.form = form_on(space, self.medium)
        self.plain = form_on(space, Medium(plain, self.medium.setting))
        self._own = space.own_entries
        self._shift = embedded.center - window.center
        self._near = (np.abs(space.coordinates + self._shift) <= [axis[-1] for axis in window.axes]).all(axis=1)
        self._solvers: dict[str, Solver] = {}

    @classmethod
    def build(cls, embedded: Embedded, spacing: float | None, margin: float, comm: Comm) -> "GalerkinIsolated":
        medium = embedded.medium
        if medium.resistances.any():
            raise InputError("a perturbator with an interface resistance needs method = 'lattice'")
        mesh = near_mesh(embedded, spacing, margin, comm)
        wanted = FAR[medium.dim] * (embedded.half.max() + embedded.reach + margin / 4)
        wanted *= medium.incompressibility ** (1 / medium.dim)  # the held far surface also holds the volume inside it
        mesh = with_far_field(mesh, np.zeros(medium.dim), 2 * wanted / mesh.size.min(), medium.names[embedded.host])
        horizon = min(medium.horizons, default=0.0)
        space = FunctionSpace(mesh, components=medium.field, degree=1 if horizon else 2, jumps_below=horizon, comm=comm)
        corners = mesh.points[mesh.cells]
        inside = np.delete(corners, mesh.groups[medium.names[embedded.host]], axis=0).reshape(-1, medium.dim)
        gaps = cKDTree(np.unique(inside, axis=0)).query(corners)[0].min(axis=1)
        half = np.abs(corners[gaps <= 1.1 * embedded.reach + margin]).max(axis=(0, 1))
        return cls(embedded, embedded.window(embedded.usual_spacing(margin), half), space)

    @cached_property
    def _parts(self) -> tuple[Assembled, Assembled]:
        """K with a load for each phase's unit strains, and K₀."""
        phases = len(self.medium.phases)
        field = self.medium.field
        chosen = np.eye(phases)[np.arange(phases) != self.embedded.host]
        strains = np.einsum("cp,vij->cvpij", chosen, field.unit_strains).reshape(-1, phases, *field.shape)
        return assemble(self.form, strains), assemble(self.plain, strains[:0])

    def _whole(self, own: Array) -> Array:
        return np.concatenate(self.comm.allgather(own))

    def _load(self, free: Array) -> Array:
        return (
            -self.medium.field.strain_vector(np.delete(free, self.embedded.host, axis=0)).ravel() @ self._parts[0].loads
        )

    def _nearby(self, own: Array) -> Array:
        return self._whole(own) * np.repeat(self._near, self.space.components)

    def force(self, u: Array, free: Array) -> Array:
        whole, plain = self._parts
        return self._nearby(whole.times(u[self._own]) - plain.times(u[self._own]) + self._load(free))

    def _nodes_of(self, phases: Array) -> Array:
        touched = np.zeros(self.space.nodes, bool)
        touched[self.space.cell_nodes[phases[self.form.phases]]] = True
        return touched

    def _tolerance(self, name: str) -> float:
        """What is left of the forces in a pore has nothing to balance it, so that solve is the tightest."""
        if name == "pores":
            return 1e-10
        # A pore in rubber has a polarisation of the size of the bulk modulus, within which its shear must still show.
        porous = len(self.medium.solid) < len(self.medium.phases)
        return max(self.embedded.tolerance / (self.medium.incompressibility if porous else 1.0), 1e-14)

    def _solved(self, name: str, parts: Assembled, fixed: Array, forces: Array) -> tuple[Array, int]:
        fixed = np.repeat(fixed, self.space.components)[self._own]
        if name not in self._solvers:
            self._solvers[name] = Solver(as_operator(parts.copy(), self.space, 1.0, fixed), self._tolerance(name))
        solution, iterations = self._solvers[name].solve(forces * ~fixed)
        return self._whole(solution * ~fixed), iterations

    def _harmonic(self, u: Array, name: str, within: Array) -> Array:
        """Change u on the nodes that only some phases have, so that K₀ u vanishes there."""
        plain = self._parts[1]
        fixed = self._nodes_of(~within)
        return u if fixed.all() else u - self._solved(name, plain, fixed, plain.times(u[self._own]))[0]

    @cached_property
    def _interpolation(self) -> Any:
        return cubic_interpolation(self.window.axes, self.space.coordinates[self._near] + self._shift)

    def lift(self, field: Array, affine: bool = False) -> Array:
        values = np.zeros((self.space.nodes, self.space.components))
        values[self._near] = self._interpolation @ field.reshape(len(field), -1).T
        stiffness = self.medium.rigidities
        if affine:  # the host's ghost forces would swamp a soft inclusion
            return self._harmonic(values.ravel(), "soft", stiffness < stiffness[self.embedded.host] / 2)
        return self._harmonic(values.ravel(), "pores", self.embedded.pores)

    def solve(self, effective: Array, free: Array, forces: Array | float = 0.0) -> Array:
        space = self.space
        load = -(self.force(effective, free) + forces)[self._own]
        rim = (np.abs(space.coordinates[:, None] - space.mesh.box) < 1e-9 * space.mesh.size).any(axis=2)
        # The ends of a bar are free, and move equally far.
        change, iterations = self._solved("whole", self._parts[0], rim[:, 0] | rim[:, 1] & (space.dim > 1), load)
        self.iterations.append(iterations)
        change -= change[rim[:, 1]].sum() / 2 if space.dim == 1 else 0.0
        return self._harmonic(effective + change, "pores", self.embedded.pores)

    def _deformed(self, u: Array, free: Array) -> Deformed:
        self.medium.require_elastic_bonds()
        return deformed(self.form, -free, u.reshape(self.space.nodes, 1, -1), {})

    def excess(self, u: Array, free: Array) -> Array:
        linear = self._parts[0].times(u[self._own]) + self._load(free)
        return self._nearby(self._deformed(u, free).residual()[0] - linear)

    def lower(self, forces: Array) -> Array:
        near = forces.reshape(self.space.nodes, -1)[self._near]
        return (self._interpolation.T @ near).T.reshape(-1, *self.window.shape)

    @cached_property
    def _evaluation(self) -> Any:
        return self.space.evaluation(grid_points(self.window.axes).reshape(-1, self.space.dim) - self._shift)

    def sample(self, u: Array) -> Array:
        return (self._evaluation @ u.reshape(self.space.nodes, -1)).T.reshape(-1, *self.window.shape)

    def outer_gradient(self, u: Array) -> Array:
        values = u.reshape(self.space.nodes, 1, -1) * self._near[:, None, None]
        weights = self.space.mesh.volumes * (self.form.phases == self.embedded.host)
        return -np.tensordot(weights, self.space.mean_gradients(values)[:, 0], 1)

    def fields(self, u: Array, free: Array, plain: bool = False) -> Fields:
        form: Form = self.plain if plain else self.form
        values = np.ascontiguousarray(u.reshape(len(u), self.space.nodes, -1).swapaxes(0, 1))
        return self._fields(values, free, form.stress(-free, values))

    def deformed(self, u: Array, free: Array) -> Fields:
        values = u.reshape(self.space.nodes, 1, -1)
        return self._fields(values, free[None], self._deformed(u, free).stress())

    def _fields(self, values: Array, free: Array, stress: tuple[Array, Any]) -> Fields:
        found = sampled(self.plain, self.plain.medium, Loading([""] * len(free), 0 * free[:, 0], free), values, *stress)
        return replace(found, domain=Mesh(self.space.mesh.points + self._shift, self.space.mesh.cells))

    def rehosted(self, host: Material) -> "GalerkinIsolated":
        return GalerkinIsolated(self.embedded, self.window, self.space, host)

    def coarser(self) -> None:
        return None

    def close(self) -> None:
        while self._solvers:
            solver = self._solvers.popitem()[1]
            solver.close()
            solver.operator.destroy()
