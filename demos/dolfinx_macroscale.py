"""A cooled and bent cantilever of a homogenised composite, and the stress in the fibres at its hot spot."""

from mpi4py import MPI

# isort: split
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from ufl import dx, grad, inner, sym

import nonlocal_fe as nfe
from nonlocal_fe.coupling.dolfinx import expansion, stiffness

epoxy = nfe.StateBased(young=3.5e9, poisson=0.35, horizon=0.15, expansion=6e-5)
glass = nfe.StateBased(young=72e9, poisson=0.22, horizon=0.15, expansion=5e-6)
composite = nfe.homogenize(nfe.UnitCell((1, 1), epoxy, [nfe.Ball((0.5, 0.5), 0.3, glass)]), method="lattice")
L, alpha, cooling, (i, j, k, m) = stiffness(composite), expansion(composite), -50.0, ufl.indices(4)


def stress(strain):
    return ufl.as_tensor(L[i, j, k, m] * strain[k, m], (i, j))


part = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [0.04, 0.01]], [40, 10])
V = fem.functionspace(part, ("Lagrange", 2, (2,)))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
tip = mesh.locate_entities_boundary(part, 1, lambda x: np.isclose(x[0], 0.04))
ds = ufl.Measure("ds", part, subdomain_data=mesh.meshtags(part, 1, tip, 1))
clamp = fem.dirichletbc(np.zeros(2), fem.locate_dofs_geometrical(V, lambda x: np.isclose(x[0], 0)), V)
a, f = inner(stress(sym(grad(u))), grad(v)) * dx, inner(stress(cooling * alpha), grad(v)) * dx - 4e6 * v[1] * ds(1)
options = {"ksp_type": "preonly", "pc_type": "lu"}
moved = LinearProblem(a, f, bcs=[clamp], petsc_options_prefix="part_", petsc_options=options).solve()
elastic = fem.Function(fem.functionspace(part, ("DG", 0, (2, 2))))
elastic.interpolate(
    fem.Expression(sym(grad(moved)) - cooling * alpha, elastic.function_space.element.interpolation_points)
)
strains = elastic.x.array

# The cell's cases are the unit strains, and then one degree at zero mean stress.
own = nfe.materials.voigt.from_strain(strains.reshape(-1, 2, 2))
sizes = np.linalg.norm(own @ composite.stiffness, axis=1)
_, hottest = max(part.comm.allgather((sizes.max(), own[sizes.argmax()].tolist())))
matrix, fibre = np.tensordot([*hottest, cooling], composite.fields.phase_stress, 1)
if part.comm.rank == 0:
    print(f"stress at the hot spot, in MPa\nmatrix:\n{matrix / 1e6}\nfibre:\n{fibre / 1e6}")
    print(f"stress along x in the fibre, over the mean: {fibre[0, 0] / (composite.stiffness @ hottest)[0]:.3f}")
