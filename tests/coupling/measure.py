"""Run under mpiexec with a host's name. It prints the figures that the tests judge."""

import json
import sys

import numpy as np
import ufl
from hosts import Dolfinx, Firedrake
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree

import nonlocal_fe as nfe
from nonlocal_fe.linalg import Matrix, comm_self, world
from nonlocal_fe.materials import Setting, voigt

host, comm, found = {"firedrake": Firedrake, "dolfinx": Dolfinx}[sys.argv[1]](), world(), {}


def disc(x):
    return np.linalg.norm(x - 0.5, axis=1) < 0.27


def whole(matrix):
    return sparse.vstack(comm.allgather(Matrix(matrix).to_scipy())).tocsr()


def elastic(law, dx):
    moduli, (i, j, k, m) = host.coupling.stiffness(law.moduli(Setting(2))), ufl.indices(4)
    return moduli[i, j, k, m] * host.u[k].dx(m) * host.v[i].dx(j) * dx


def norm(expression):
    return host.number(ufl.inner(expression, expression) * host.dx) ** 0.5


def matrices():
    laws = {1: nfe.StateBased(young=1, poisson=0.35, horizon=0.3), 2: nfe.BondBased(young=5, horizon=0.22)}
    for dim, count, degree in [(1, 20, 2), (2, 8, 1), (2, 6, 2), (3, 3, 1), (3, 2, 2)]:
        space = host.space(count, degree, lambda x: x[:, 0] > 0.45, dim)
        cell = space.cell(laws)
        own = nfe.fem.FunctionSpace(cell.mesh, degree=degree, comm=comm_self())
        expected = Matrix(nfe.fem.assemble_matrix(nfe.fem.PeridynamicForm(own, cell.phases))).to_scipy()
        order = (dim * cKDTree(own.coordinates).query(space.layout.coordinates)[1][:, None] + np.arange(dim)).ravel()
        yield abs(whole(space.assemble(laws)) - expected[order][:, order]).max() / abs(expected).max()


def homogenisation():
    """Tie the nodes of opposite faces in a matrix from UFL."""
    laws, space = {1: nfe.Local(young=1, poisson=0.3), 2: nfe.Local(young=8, poisson=0.2)}, host.space(10, 2, disc)
    assembled, x = host.matrix(elastic(laws[1], host.dx(1)) + elastic(laws[2], host.dx(2))), space.layout.coordinates
    matrix, sites = whole(assembled), np.unique(np.round(x, 8) % 1, axis=0, return_inverse=True)[1].ravel()
    ties = sparse.kron(sparse.eye_array(sites.max() + 1).tocsr()[sites][:, 1:], sparse.eye_array(2)).tocsr()
    affine = np.einsum("vij,nj->niv", voigt.unit_strains(2), x).reshape(-1, 3)
    u = affine - ties @ spsolve((ties.T @ matrix @ ties).tocsc(), ties.T @ (matrix @ affine))
    result = nfe.homogenize(space.cell(laws), degree=2)
    found["homogenisation"] = np.abs(result.stiffness - u.T @ (matrix @ u)).max()
    fields, ours = space.fields(result, "11"), space.assemble(laws)
    found["mean stress"] = abs(host.number(fields.stress[0, 0] * host.dx) / result.stiffness[0, 0] - 1)
    found["mean strain"] = abs(host.number(fields.displacement[0].dx(0) * host.dx) - 1)
    ours.axpy(-1.0, assembled)
    found["sum with UFL"] = ours.norm() / assembled.norm()


def coupled():
    space = host.space(24, 1, disc)
    x, local = ufl.SpatialCoordinate(host.mesh), host.matrix(elastic(nfe.BondBased(young=1, horizon=1), host.dx))
    linear, law = host.function(ufl.as_vector([x[0] + 0.3 * x[1], 0.5 * x[1]])), nfe.BondBased(young=1, horizon=0.12)

    def edge(points):
        return np.abs(points - 0.5).max(axis=1) > 0.499

    for quadrature in (1, 3):
        bonds = space.assemble(law, near=2, quadrature=quadrature)
        spliced, single = (
            space.solve(space.splice(bonds, local, 2), None, edge, linear),
            space.solve(bonds, None, 1, linear),
        )
        found[f"patch {quadrature}"] = [norm(u - linear) / norm(linear) for u in (spliced, single)]
    inner = host.dx(2)
    found["stress"] = host.number(space.stress(linear, law)[0, 0] * inner) / host.number(1 * inner) / 1.4 - 1
    load = host.load(ufl.sin(2 * np.pi * x[0]) * ufl.sin(np.pi * x[1]) * host.v[0] * host.dx)
    expected, laws = (
        space.solve(local, load, edge),
        [nfe.BondBased(young=1, horizon=horizon) for horizon in (0.2, 0.1, 0.05)],
    )
    solved = [
        space.solve(space.splice(space.assemble(one, near=2, quadrature=2), local, 2), load, edge) for one in laws
    ]
    found["shrinking"] = [norm(u - expected) / norm(expected) for u in solved]
    found["field"] = np.abs(space.field(linear)(np.array([[0.31, 0.62], [2, 2]])) - [[0.496, 0.31], [0, 0]]).max()

    cell = nfe.UnitCell(
        [1, 1], nfe.Local(young=1, poisson=0.3), [nfe.Ball([0.5, 0.5], 0.27, nfe.Local(young=5, poisson=0.3))]
    )
    one = nfe.perturbator(cell, order=1, spacing=0.02)
    moved = space.field(space.fields(one).displacement)(np.array([[0.65, 0.5]]))
    found["perturbator"] = moved[0, 0] / (0.15 * one.concentration[0, 0]) - 1


def own_form():
    """Nonlocal diffusion on a scalar space, with the host's load, against a manufactured solution."""
    space = host.space(14, 2, lambda x: np.abs(x - 0.5).max(axis=1) > 5 / 14, scalar=True)

    @nfe.fem.BondForm(horizon=0.12)
    def diffusion(du, dv, bond):
        return 4 / (np.pi * 0.12**4) * du * dv

    x = ufl.SpatialCoordinate(host.mesh)
    exact = host.function(x[0] ** 2 * x[1] + x[1] ** 2)
    u = space.solve(space.assemble(diffusion), host.load((-2 * x[1] - 2) * host.v * host.dx), 2, exact)
    found["own form"] = norm(u - exact) / norm(exact)


def conduction():
    """A scalar space conducts: against the host's own Laplacian, and with a cell's temperature and flux."""
    space = host.space(10, 2, disc, scalar=True)
    tensor = np.array([[3.0, 0.8], [0.8, 1.0]])
    laws = {1: nfe.Local(young=1, poisson=0.3, conductivity=1.0), 2: nfe.Conductor(conductivity=tensor)}
    gradients = ufl.grad(host.u), ufl.grad(host.v)
    expected = host.matrix(
        ufl.dot(*gradients) * host.dx(1)
        + ufl.dot(host.coupling.conductivity(tensor) * gradients[0], gradients[1]) * host.dx(2)
    )
    ours = space.assemble(laws)
    ours.axpy(-1.0, expected)
    result = nfe.homogenize(space.cell(laws), degree=2)
    fields = space.fields(result, "1")
    bonds = space.stress(
        host.function(ufl.SpatialCoordinate(host.mesh)[0]), nfe.BondConductor(conductivity=2, horizon=0.1)
    )
    found["conduction"] = [
        ours.norm() / expected.norm(),
        host.number(fields.flux[0] * host.dx) / result.conductivity[0, 0] + 1,
        host.number(fields.temperature.dx(0) * host.dx) - 1,
        host.number(bonds[0] * host.dx(2)) / host.number(1 * host.dx(2)) / 2 + 1,
    ]


def refusal(degree, family):
    try:
        host.space(2, degree, disc, family=family)
    except nfe.InputError as error:
        return str(error)


found["matrices"] = list(matrices())
homogenisation()
coupled()
own_form()
conduction()
assert host.coupling.Space is type(host.space(2, 1, disc))  # the former name
found["refusals"] = [refusal(3, "CG"), refusal(1, "DG")]
if comm.rank == 0:
    print(json.dumps(found))
