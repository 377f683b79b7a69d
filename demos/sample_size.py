"""How large a sample of random fibres must be: mpiexec -n 2 python demos/sample_size.py [FOLDER]."""

import sys

import nonlocal_fe as nfe

matrix, fibre = nfe.BondBased(young=1.0, horizon=1.0), nfe.BondBased(young=10.0, horizon=1.0, name="fibre")
medium = nfe.RandomMedium(matrix, fibre, nfe.Particles(dimension=2, radius=1.0, fraction=0.3))

study = nfe.rve(medium, sizes=[6, 12, 24], tolerance=0.1, realisations=6, method="lattice", spacing=0.25)
nfe.io.write(study, sys.argv[1] if sys.argv[1:] else "out/sample-size")
if study.comm.rank == 0:
    for name, criterion in study.criteria["moduli"].items():
        print(name, criterion)
