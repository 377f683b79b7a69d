"""A random bar under sine loads narrower than its rods: the mean displacement overshoots the local model's."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import nonlocal_fe as nfe

matrix, rod = nfe.BondBased(young=1.0, horizon=1.0), nfe.BondBased(young=5.0, horizon=1.0)
bar = nfe.RandomMedium(matrix, rod, nfe.Particles(dimension=1, radius=1.0, fraction=0.5))

x, axis = np.linspace(0, 7, 300), Figure(figsize=(6, 4), layout="constrained").subplots()
for radius in (0.25, 0.375, 0.5):
    found = nfe.respond(bar, nfe.CompactLoad("sine", radius), radius * x, route="pairs", levels=2)
    far = found.local.probes.displacement[-1]
    axis.plot(x, found.displacement / far, label=f"B = {radius} a")
axis.plot(x, found.local.probes.displacement / far, "k--", label="local model")
axis.set(xlabel="x / B", ylabel="mean displacement over its far value", title="Horizon a, concentration 0.5")
axis.legend(frameon=False)

if found.comm.rank == 0:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
    folder.mkdir(parents=True, exist_ok=True)
    axis.figure.savefig(folder / "random-bar.png", dpi=110)
