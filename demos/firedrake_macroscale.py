"""A cooled and bent cantilever of a homogenised composite, and the stress in the fibres at its hot spot."""

import firedrake as fd
import numpy as np
import ufl
from firedrake import ds, dx, grad, inner, sym

import nonlocal_fe as nfe
from nonlocal_fe.coupling.firedrake import expansion, stiffness

epoxy = nfe.StateBased(young=3.5e9, poisson=0.35, horizon=0.15, expansion=6e-5)
glass = nfe.StateBased(young=72e9, poisson=0.22, horizon=0.15, expansion=5e-6)
composite = nfe.homogenize(nfe.UnitCell((1, 1), epoxy, [nfe.Ball((0.5, 0.5), 0.3, glass)]), method="lattice")
L, alpha, cooling, (i, j, k, m) = stiffness(composite), expansion(composite), -50.0, ufl.indices(4)


def stress(strain):
    return ufl.as_tensor(L[i, j, k, m] * strain[k, m], (i, j))


mesh = fd.RectangleMesh(40, 10, 0.04, 0.01)
V = fd.VectorFunctionSpace(mesh, "CG", 2)
u, v = fd.Function(V), fd.TestFunction(V)
residual = inner(stress(sym(grad(u)) - cooling * alpha), grad(v)) * dx + 4e6 * v[1] * ds(2)
fd.solve(
    residual == 0,
    u,
    fd.DirichletBC(V, 0, 1),
    solver_parameters={"snes_type": "ksponly", "ksp_type": "cg", "pc_type": "gamg"},
)
strains = fd.Function(fd.TensorFunctionSpace(mesh, "DG", 0)).interpolate(sym(grad(u)) - cooling * alpha).dat.data_ro

# The cell's cases are the unit strains, and then one degree at zero mean stress.
own = nfe.materials.voigt.from_strain(strains.reshape(-1, 2, 2))
sizes = np.linalg.norm(own @ composite.stiffness, axis=1)
_, hottest = max(mesh.comm.allgather((sizes.max(), own[sizes.argmax()].tolist())))
matrix, fibre = np.tensordot([*hottest, cooling], composite.fields.phase_stress, 1)
if mesh.comm.rank == 0:
    print(f"stress at the hot spot, in MPa\nmatrix:\n{matrix / 1e6}\nfibre:\n{fibre / 1e6}")
    print(f"stress along x in the fibre, over the mean: {fibre[0, 0] / (composite.stiffness @ hottest)[0]:.3f}")
