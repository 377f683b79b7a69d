"""A bar whose material is a kernel learned from a fibre cell, beside classical elasticity with the same stiffness."""

import sys

from mpi4py import MPI

# isort: split
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from ufl import dx

import nonlocal_fe as nfe
from nonlocal_fe.coupling.dolfinx import DolfinxSpace, stiffness

folder = sys.argv[1] if len(sys.argv) > 1 else "out/learned"
matrix, fibre = nfe.BondBased(young=1.0, horizon=0.4), nfe.BondBased(young=5.0, horizon=0.4)
cell = nfe.UnitCell((1, 1), matrix, [nfe.Ball((0.5, 0.5), 0.3, fibre)])
dataset = nfe.dataset(cell, f"{folder}/dataset.h5", loads=8, radii=(3, 6), spacing=1 / 8)
surrogate = nfe.learn(dataset.path).surrogate

V = fem.functionspace(mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [24, 12]], [30, 15]), ("Lagrange", 1, (2,)))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
L, (i, j, k, m) = stiffness(surrogate.about.local), ufl.indices(4)
local = assemble_matrix(fem.form(L[i, j, k, m] * u[k].dx(m) * v[i].dx(j) * dx))
local.assemble()
load = 1e-4 * v[0] * dx

space = DolfinxSpace(V)
learned, classical = (
    space.solve(operator, load, lambda points: points[:, 0] < 2)
    for operator in (space.assemble(surrogate.material), local)
)
ratio = space.field(learned)([[20, 6]])[0, 0] / space.field(classical)([[20, 6]])[0, 0]
if space.comm.rank == 0:
    print(f"elongation with the learned kernel, over the classical one: {ratio:.3f}")
