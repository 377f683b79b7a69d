"""Assemble a peridynamic form, and solve with your own KSP: mpiexec -n 2 python demos/assemble.py -ksp_monitor."""

from pathlib import Path

import numpy as np

import nonlocal_fe as nfe

epoxy, glass = nfe.BondBased(young=3.5, horizon=0.15), nfe.BondBased(young=72.0, horizon=0.15)

mesh = nfe.mesh.read(Path(__file__).parent.parent / "meshes" / "fibre.msh")
V = nfe.fem.FunctionSpace(mesh, constraint=nfe.fem.VolumetricPeriodic())
a = nfe.fem.PeridynamicForm(V, {"matrix": epoxy, "fibre": glass})
A = nfe.fem.assemble_matrix(a)

from petsc4py import PETSc  # noqa: E402  (by now it has the command line's options)

# Pull the nodes apart with a sine wave of forces. A periodic cell is free to translate, so the forces sum to zero.
u, b = A.createVecs()
forces = np.sin(2 * np.pi * V.coordinates[V.free, :1]) * [1.0, 0.0]
b.array[:] = ((forces - forces.mean(axis=0)) / len(forces))[V.owned].ravel()

ksp = PETSc.KSP().create()
ksp.setOperators(A)
ksp.setType("cg")
ksp.pc.setType("jacobi")
ksp.setFromOptions()
ksp.solve(b, u)
PETSc.Sys.Print(f"{V.unknowns} unknowns, {ksp.getIterationNumber()} iterations, work of the forces {b.dot(u):.5f}")
