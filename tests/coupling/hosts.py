"""The same few calls in Firedrake and in DOLFINx."""

import numpy as np
import ufl


def shaken(points, count):
    """On a regular mesh the patch test would hold by symmetry alone."""
    inner = (np.abs(points - 0.5) < 0.5 - 1e-9).all(axis=1, keepdims=True)
    return points + inner * 0.15 / count * np.sin(997 * points @ (1 + np.eye(points.shape[1])) ** 2)


class Firedrake:
    def __init__(self):
        import firedrake

        from nonlocal_fe.coupling import firedrake as coupling

        self.fd, self.coupling = firedrake, coupling

    def space(self, count, degree, marked, dim=2, family="CG", scalar=False):
        """The unit box. Cells whose centres pass the test have the marker 2, and the others 1."""
        fd = self.fd
        mesh = [fd.UnitIntervalMesh, fd.UnitSquareMesh, fd.UnitCubeMesh][dim - 1](*[count] * dim)
        points = mesh.coordinates.dat.data.reshape(-1, dim)
        points[:] = shaken(points, count)
        centres = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 0)).interpolate(fd.SpatialCoordinate(mesh))
        marks = [fd.Function(fd.FunctionSpace(mesh, "DG", 0)) for _ in range(2)]
        marks[1].dat.data[:] = marked(centres.dat.data_ro.reshape(-1, dim))
        marks[0].dat.data[:] = 1 - marks[1].dat.data_ro
        self.mesh = fd.RelabeledMesh(mesh, marks, [1, 2])
        self.V = (fd.FunctionSpace if scalar else fd.VectorFunctionSpace)(self.mesh, family, degree)
        self.dx = fd.dx(domain=self.mesh)
        self.u, self.v = fd.TrialFunction(self.V), fd.TestFunction(self.V)
        return self.coupling.FiredrakeSpace(self.V)

    def function(self, expression):
        return self.fd.Function(self.V).interpolate(expression)

    def matrix(self, form):
        return self.fd.assemble(form, mat_type="aij").petscmat

    def load(self, form):
        return self.fd.assemble(form)

    def number(self, form):
        return float(self.fd.assemble(form))


class Dolfinx:
    def __init__(self):
        from nonlocal_fe.coupling import dolfinx as coupling

        self.coupling = coupling

    def space(self, count, degree, marked, dim=2, family="Lagrange", scalar=False):
        from dolfinx import fem, mesh
        from mpi4py import MPI

        self.mesh = [mesh.create_unit_interval, mesh.create_unit_square, mesh.create_unit_cube][dim - 1](
            MPI.COMM_WORLD, *[count] * dim
        )
        self.mesh.geometry.x[:, :dim] = shaken(self.mesh.geometry.x[:, :dim], count)
        index = self.mesh.topology.index_map(dim)
        cells = np.arange(index.size_local + index.num_ghosts, dtype=np.int32)
        self.mesh.topology.create_connectivity(dim, dim)
        values = 1 + marked(mesh.compute_midpoints(self.mesh, dim, cells)[:, :dim]).astype(np.int32)
        tags = mesh.meshtags(self.mesh, dim, cells, values)
        self.V, self.dx = (
            fem.functionspace(self.mesh, (family, degree, () if scalar else (dim,))),
            ufl.Measure("dx", self.mesh, subdomain_data=tags),
        )
        self.u, self.v = ufl.TrialFunction(self.V), ufl.TestFunction(self.V)
        return self.coupling.DolfinxSpace(self.V, tags)

    def function(self, expression):
        from dolfinx import fem

        function = fem.Function(self.V)
        function.interpolate(fem.Expression(expression, self.V.element.interpolation_points))
        return function

    def matrix(self, form):
        from dolfinx import fem
        from dolfinx.fem.petsc import assemble_matrix

        matrix = assemble_matrix(fem.form(form))
        matrix.assemble()
        return matrix

    def load(self, form):
        return form

    def number(self, form):
        from dolfinx import fem

        return self.mesh.comm.allreduce(fem.assemble_scalar(fem.form(form)))
