"""Mesh a glass fibre in epoxy with gmsh, and homogenise it: mpiexec -n 2 python demos/fibre.py [FOLDER]."""

import sys

import nonlocal_fe as nfe

epoxy = nfe.StateBased(young=3.5e9, poisson=0.35, horizon=0.1, name="epoxy")
glass = nfe.StateBased(young=72e9, poisson=0.22, horizon=0.1, name="glass")
cell = nfe.UnitCell((1.0, 1.0), matrix=epoxy, inclusions=[nfe.Ball((0.5, 0.5), 0.3, glass)])

result = nfe.homogenize(cell, method="galerkin")
folder = sys.argv[1] if sys.argv[1:] else "out/fibre"
nfe.io.write(result, folder)

if result.comm.rank == 0:
    print(f"Stiffness in plane strain, in GPa, by {result.engine} on {result.comm.size} rank(s):")
    print((result.stiffness / 1e9).round(3) + 0)
    print(f"The numbers, the fields and a picture are in {folder}")
