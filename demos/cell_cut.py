"""Whether it matters where a cell is cut when the phases' horizons differ: python demos/cell_cut.py [FOLDER].

A fibre with three times the matrix's horizon moves from the middle of the cell to its corner.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import nonlocal_fe as nfe
from nonlocal_fe.linalg import world

matrix, fibre = nfe.BondBased(young=1.0, horizon=0.08), nfe.BondBased(young=10.0, horizon=0.24)
centers = np.linspace(0.5, 0.0, 8)
cells = [nfe.UnitCell((1.0, 1.0), matrix, [nfe.Ball((x, x), 0.3, fibre)]) for x in centers]

figure, axis = plt.subplots(figsize=(5.5, 3.2), layout="constrained")
for method, spacing in [("galerkin", 0.08), ("lattice", 0.025), ("lattice", 0.00625)]:
    moduli = np.array(
        [nfe.homogenize(cell, method=method, spacing=spacing, fields=False).stiffness[0, 0] for cell in cells]
    )
    axis.plot(centers, 100 * (moduli / moduli[0] - 1), "o-", label=f"{method}, spacing {spacing}")
    if world().rank == 0:
        print(f"{method}, spacing {spacing}: the stiffness varies by {100 * np.ptp(moduli) / moduli[0]:.2g}%")
axis.set(xlabel="the fibre's centre, x = y", ylabel="change of $L_{11}$ (%)")
axis.legend()
if world().rank == 0:
    folder = Path(sys.argv[1] if sys.argv[1:] else "out")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "cell-cut.png", dpi=100)
