"""A cloud of stiff particles under a compact load: meshed by gmsh, solved by one KSP, and checked on the lattice.

mpiexec -n 2 python demos/cloud.py 2
mpiexec -n 2 python demos/cloud.py 3
"""

import sys

import numpy as np

import nonlocal_fe as nfe

dim = int(sys.argv[1]) if len(sys.argv) > 1 else 2
matrix, particle = nfe.BondBased(young=1.0, horizon=1.0), nfe.BondBased(young=5.0, horizon=1.0)
medium = nfe.RandomMedium(matrix, particle, nfe.Particles(dimension=dim, radius=1.0, fraction=0.2))
cloud, load = medium.cloud({2: 6.0, 3: 2.6}[dim], seed=1), nfe.CompactLoad("bump", 3.0)

# The displacement jumps at interfaces, so the probes keep off them.
probes = np.random.default_rng(0).uniform(-3, 3, (200, dim))
centres = np.array([shape.center for shape in cloud.shapes]) - np.divide(cloud.size, 2)
probes = probes[np.abs(np.linalg.norm(probes[:, None] - centres, axis=2) - 1).min(axis=1) > 0.3]

mesh = nfe.response.solve_cloud(cloud, load, probes, method="galerkin", spacing={2: 0.25, 3: 0.42}[dim])
grid = nfe.response.solve_cloud(cloud, load, probes, method="lattice", spacing={2: 0.1, 3: 0.2}[dim])
if mesh.comm.rank == 0:
    difference = np.linalg.norm(mesh.displacement - grid.displacement) / np.linalg.norm(grid.displacement)
    print(f"{len(centres)} particles, {mesh.unknowns:,} unknowns on {mesh.comm.size} ranks")
    print(f"rms difference from the lattice: {difference:.4f}")
