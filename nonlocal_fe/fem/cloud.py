"""A box of a composite on a mesh, whose graded far field stands in for the unbounded host."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from ..discretization.unbounded import UNSTABLE, CloudFields, balanced
from ..errors import InputError
from ..linalg import Comm, Solver, fixed_point
from ..materials import Medium
from ..mesh import Mesh, MeshCell
from ..mesh.far_field import with_far_field
from ..mesh.tiling import tiled
from . import element
from .assembly import as_operator, assemble, tolerance_for
from .nonlinear import Deformed
from .setup import deformed, form_on, space_on

# By dimension: the far surface, in half-widths of the box. Holding it changes the fields by about its power −d.
_FAR = {1: 1.5, 2: 20.0, 3: 6.0}
_LEVEL = {1: 4, 2: 2, 3: 2}  # of the load's quadrature, which gives each element eight to twelve points
_TOLERANCE = 1e-6  # far below the scatter of an average over clouds


def _surrounded(cell: MeshCell, half: Array, medium: Medium) -> Mesh:
    """Repeat a cell's mesh around the origin, give the host what lies outside a box, and add the far field."""
    own = cell.solid_mesh()
    host = medium.names[-1]
    own = Mesh(own.points - own.box.mean(axis=0), own.cells, own.groups)
    mesh = tiled(own, np.ceil(half / own.size - 0.5 - 1e-9).astype(int))
    cells, opposite = np.nonzero(mesh.neighbours < 0)
    middles = (mesh.centroids[cells] * (mesh.dim + 1) - mesh.points[mesh.cells[cells, opposite]]) / mesh.dim
    if (np.abs(middles) < mesh.size / 2 * (1 - 1e-5)).all(axis=1).any():
        raise InputError("the mesh's opposite faces do not match, so it cannot be repeated; use method = 'lattice'")
    inside = (np.abs(mesh.centroids) < half).all(axis=1)
    groups = {name: np.array([], int) for name in medium.names} | {host: np.flatnonzero(~inside)}
    groups |= {name: members[inside[members]] for name, members in mesh.groups.items()}
    factor = _FAR[mesh.dim] * (1 + 4 * max(medium.horizons, default=0.0) / mesh.size.min() * (mesh.dim == 1))
    factor *= medium.incompressibility ** (1 / mesh.dim)  # the held far surface also holds the volume inside it
    return with_far_field(Mesh(mesh.points, mesh.cells, groups), np.zeros(mesh.dim), factor, host)


class GalerkinCloud:
    """A `Cloud` that the ranks assemble and solve together. The host is the medium's last phase."""

    def __init__(self, cell: MeshCell, half: Array, medium: Medium, members: Array, degree: int, comm: Comm) -> None:
        mesh = _surrounded(cell, half, medium)
        self.space = space = space_on(mesh, medium, None, comm, degree)
        self.form = form_on(space, medium)
        self.members = members
        self.unknowns = space.unknowns
        self.iterations = list[int]()
        self._rim = (np.abs(space.coordinates[:, None] - mesh.box) < 1e-9 * mesh.size).any(axis=2)
        self._own = space.own_entries
        self._free = ~np.repeat(self._rim[:, 0] | self._rim[:, 1] & (space.dim > 1), space.components)[self._own]
        self._zero = np.zeros((1, *medium.expansions.shape))
        self._solver = Solver(
            as_operator(assemble(self.form, self._zero[:0]), space, 1.0, ~self._free), tolerance_for(medium, _TOLERANCE)
        )

    def _linear(self, forces: Array) -> Array:
        solution, iterations = self._solver.solve(forces * self._free)
        self.iterations.append(iterations)
        return self.space.expand((solution * self._free)[None])

    def _load(self, density: Callable[[Array], Array], reach: float, centre: Array) -> Array:
        space = self.space
        mesh = self.space.mesh
        near = np.flatnonzero(np.linalg.norm(mesh.centroids - centre, axis=1) < reach + 2 * mesh.sizes)
        rule = element.rule(space.dim, _LEVEL[space.dim])
        forces = np.zeros((space.nodes, space.components))
        points = (rule @ mesh.points[mesh.cells[near]]).reshape(-1, space.dim) - centre
        weighted = np.repeat(mesh.volumes[near] / len(rule), len(rule))[:, None] * density(points)
        weighted = balanced(weighted, points, np.linalg.norm(weighted, axis=1), self.form.medium.field)
        weighted = weighted.reshape(len(near), len(rule), -1)
        np.add.at(forces, space.cell_nodes[near], element.shapes(rule, space.degree).T @ weighted)
        return forces.ravel()[self._own]

    def _deformed(self, values: Array) -> Deformed:
        self.form.medium.require_elastic_bonds()
        return deformed(self.form, self._zero[0], values.reshape(self.space.nodes, 1, -1), {})

    def solve(self, density: Callable[[Array], Array], reach: float, centre: Array) -> CloudFields:
        space = self.space
        mesh = self.space.mesh
        load = self._load(density, reach, centre)
        values = self._linear(load)
        if self.form.medium.linear:
            stress = self.form.stress(self._zero, values)[0]
        else:
            values = fixed_point(
                lambda u: u + self._linear(load - self._deformed(u).residual()[0]).ravel(),
                values.ravel(),
                1e-4,
                UNSTABLE,
            )
            stress = self._deformed(values).stress()[0]
        u = values.reshape(space.nodes, -1)
        stress = stress.reshape(len(stress), -1)
        u = u - u[self._rim[:, 1]].sum() / 2 * (space.dim == 1)  # the ends of a bar move equally far

        def at(places: Array) -> tuple[Array, Array, Array]:
            cells = space.locator.cells(places, np.zeros((1, space.dim)))[:, 0]
            states = np.hstack([space.evaluation(places) @ u, stress[cells]])
            shares = self.members[self.form.phases[cells]]
            return states, states * shares[:, None], shares

        return CloudFields(mesh.centroids, mesh.volumes, np.hstack([u[space.cell_nodes].mean(axis=1), stress]), at)

    def close(self) -> None:
        self._solver.close()
        self._solver.operator.destroy()
