"""Stretch a composite of stiffening bonds, free at its sides: mpiexec -n 2 python demos/uniaxial.py [FOLDER]."""

import sys

import nonlocal_fe as nfe

rubber = nfe.BondBased(young=1.0, horizon=0.2, law="cubic")
filler = nfe.BondBased(young=5.0, horizon=0.2, law="stretch")
cell = nfe.UnitCell((1.0, 1.0), rubber, [nfe.Ellipsoid((0.5, 0.5), (0.35, 0.2), filler, orientation=30)])

result = nfe.homogenize(
    cell, nfe.Load(gradient=[[0.3, "free"], ["free", "free"]], steps=5), method="lattice", spacing=0.04
)
nfe.io.write(result, sys.argv[1] if sys.argv[1:] else "out/uniaxial")
if result.comm.rank == 0:
    print(f"Stress {result.stress[0, 0]:.4f}; largest stretches, by pairs of phases:\n{result.onset.stretch.round(3)}")
