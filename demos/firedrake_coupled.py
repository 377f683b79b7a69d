"""Peridynamics around a narrow load, and UFL elasticity in the rest of a plate, as one system."""

import firedrake as fd
from firedrake import div, dx, grad, inner, sym

import nonlocal_fe as nfe
from nonlocal_fe.coupling.firedrake import FiredrakeSpace

plain = fd.UnitSquareMesh(40, 40)
x, y = fd.SpatialCoordinate(plain)
middle = fd.Function(fd.FunctionSpace(plain, "DG", 0)).interpolate(
    fd.conditional(abs(x - 0.5) + abs(y - 0.5) < 0.3, 1, 0)
)
mesh = fd.RelabeledMesh(plain, [middle], [1])
V = fd.VectorFunctionSpace(mesh, "CG", 1)
u, v, r = fd.TrialFunction(V), fd.TestFunction(V), fd.SpatialCoordinate(mesh) - fd.Constant((0.5, 0.5))

lame, shear = 1.5, 1.0
local = fd.assemble((lame * div(u) * div(v) + 2 * shear * inner(sym(grad(u)), grad(v))) * dx, mat_type="aij").petscmat
load = fd.assemble(fd.exp(-inner(r, r) / 0.003) * v[0] * dx)

space = FiredrakeSpace(V)
bonds = space.assemble(nfe.StateBased(lame=lame, shear=shear, horizon=0.08), near=1)
edge = lambda points: abs(points - 0.5).max(axis=1) > 0.499  # noqa: E731
coupled, classical = space.solve(space.splice(bonds, local, 1), load, edge), space.solve(local, load, edge)

peak = space.field(coupled)([[0.5, 0.5]])[0, 0] / space.field(classical)([[0.5, 0.5]])[0, 0]
fd.PETSc.Sys.Print(f"displacement under the load, over the classical one: {peak:.3f}")
