"""Peridynamics around a narrow load, and UFL elasticity in the rest of a plate, as one system."""

from mpi4py import MPI

# isort: split
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from ufl import div, dx, grad, inner, sym

import nonlocal_fe as nfe
from nonlocal_fe.coupling.dolfinx import DolfinxSpace

plate = mesh.create_unit_square(MPI.COMM_WORLD, 40, 40)
middle = mesh.locate_entities(plate, 2, lambda x: abs(x[0] - 0.5) + abs(x[1] - 0.5) < 0.31)
V = fem.functionspace(plate, ("Lagrange", 1, (2,)))
u, v, r = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(plate) - ufl.as_vector((0.5, 0.5))

lame, shear = 1.5, 1.0
local = assemble_matrix(fem.form((lame * div(u) * div(v) + 2 * shear * inner(sym(grad(u)), grad(v))) * dx))
local.assemble()
load = ufl.exp(-inner(r, r) / 0.003) * v[0] * dx

space = DolfinxSpace(V, mesh.meshtags(plate, 2, middle, np.ones_like(middle)))
bonds = space.assemble(nfe.StateBased(lame=lame, shear=shear, horizon=0.08), near=1)
edge = lambda points: abs(points - 0.5).max(axis=1) > 0.499  # noqa: E731
coupled, classical = space.solve(space.splice(bonds, local, 1), load, edge), space.solve(local, load, edge)

peak = space.field(coupled)([[0.5, 0.5]])[0, 0] / space.field(classical)([[0.5, 0.5]])[0, 0]
if plate.comm.rank == 0:
    print(f"displacement under the load, over the classical one: {peak:.3f}")
