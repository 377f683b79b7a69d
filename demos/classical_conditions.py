"""What classical periodic conditions cost in place of volumetric ones: python demos/classical_conditions.py [FOLDER].

A bar of two phases, with moduli 1 and 5 in equal parts, has its end faces tied and its wrapped bonds dropped.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import nonlocal_fe as nfe
from nonlocal_fe.linalg import world


def loss(horizon: float, spacing: float, cells: int) -> float:
    """Return the stiffness that the classical conditions lose, in per cent."""
    soft, stiff = (nfe.BondBased(young=young, horizon=horizon) for young in (1.0, 5.0))
    mesocell = nfe.UnitCell([1.0], soft, [nfe.Ball([0.5], 0.25, stiff)]).tiled(cells)
    found = nfe.apparent_moduli(mesocell, ["periodic", "classical"], spacing=spacing)
    return 100 * (1 - found["classical"].stiffness[0, 0] / found["periodic"].stiffness[0, 0])


horizons, spacings = [0.025, 0.05, 0.1, 0.2], [0.05, 0.025, 0.0125, 0.00625, 0.003125]
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained", sharey=True)
for cells in (1, 5, 10):
    left.semilogx(horizons, [loss(horizon, 0.0125, cells) for horizon in horizons], "o-", label=f"{cells} cell(s)")
    right.semilogx(spacings, losses := [loss(0.1, spacing, cells) for spacing in spacings], "o-")
    if world().rank == 0:
        print(
            f"{cells:2} cell(s), horizon 0.1: {', '.join(f'{value:.1f}%' for value in losses)} at spacings {spacings}"
        )
left.set(xlabel="horizon, at spacing 0.0125", ylabel="stiffness lost (%)")
right.set(xlabel="spacing, at horizon 0.1")
for axis, ticks in [(left, horizons), (right, spacings)]:
    axis.set_xticks(ticks, [f"{tick:.2g}" for tick in ticks])
    axis.minorticks_off()
left.legend()
if world().rank == 0:
    folder = Path(sys.argv[1] if sys.argv[1:] else "out")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "classical-conditions.png", dpi=100)
