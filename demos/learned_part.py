"""A cantilever of 24 × 8 fibre cells, solved with a learned kernel on a coarse mesh, and with every fibre resolved."""

import sys
from pathlib import Path

import numpy as np

import nonlocal_fe as nfe

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out/learned-part")
matrix, fibre = nfe.BondBased(young=1.0, horizon=0.4), nfe.BondBased(young=5.0, horizon=0.4)
cell = nfe.UnitCell((1, 1), matrix, [nfe.Ball((0.5, 0.5), 0.3, fibre)])
nfe.dataset(cell, out / "dataset.h5", loads=16, radii=(2, 6), spacing=1 / 16)
surrogate = nfe.learn(out / "dataset.h5").surrogate

size, centres = (24, 8), np.indices((24, 8)).reshape(2, -1).T + 0.5
conditions = [nfe.fem.Fixed([[0, 0], [2, 8]]), nfe.fem.BodyForce([[22, 0], [24, 8]], total=[1e-2, -1e-3])]
plain = nfe.mesh.generate(nfe.UnitCell(size, matrix), 0.5)
coarse = nfe.fem.solve(nfe.MeshCell(plain, {"composite": surrogate.material}), conditions)
whole = nfe.UnitCell(size, matrix, [nfe.Ball(centre, 0.3, fibre) for centre in centres])
fine = nfe.fem.solve(nfe.MeshCell(nfe.mesh.generate(whole, 0.2), whole.medium.phases), conditions)

# The mean stress in each fibre, away from the surface and from both ends.
inner = centres[(np.abs(centres - [12, 4]) < [8, 3]).all(axis=1)]
mesh, recovered = fine.fields.domain, surrogate.recover(coarse, inner).inclusion_stress
weights = mesh.volumes * (fine.fields.phases == 1) * (np.abs(mesh.centroids - inner[:, None]).max(axis=2) < 0.5)
resolved = np.tensordot(weights / weights.sum(axis=1, keepdims=True), fine.fields.stress[0], 1)

nfe.io.write(coarse, out)
if coarse.comm.rank == 0:
    for name, one in {"learned": coarse, "resolved": fine}.items():
        print(f"{name}: {one.unknowns:,} unknowns, largest displacement {np.abs(one.displacement).max():.4g}")
    print(f"error of the fibres' stress: {np.abs(recovered - resolved).max() / np.abs(resolved).max():.4f}")
