"""Does the RVE matter for learning? Train on samples that are cut off inside it, and on complete ones."""

import sys
from pathlib import Path

import numpy as np

import nonlocal_fe as nfe
from nonlocal_fe.surrogates import errors_of

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out/cut-samples")
matrix, rod = nfe.BondBased(young=1.0, horizon=1.0), nfe.BondBased(young=5.0, horizon=1.0)
bar = nfe.RandomMedium(matrix, rod, nfe.Particles(dimension=1, radius=0.5, fraction=0.4))
data = nfe.read_dataset(nfe.dataset(bar, out / "dataset.h5", loads=30, radii=(0.7, 2), spacing=0.02).path)
training, unseen = list(data)[:24], list(data)[24:]

beyond = np.mean([sample.rve_radius["displacement"] > sample.pyramid.half_width for sample in training])
print(f"The RVE reaches past the cut in {beyond:.0%} of the samples. Largest errors on unseen loads, in per cent:")
for name, samples in {"cut off": [sample.cut(1) for sample in training], "complete": training}.items():
    errors = errors_of(nfe.learn(samples, about=data.about).surrogate, unseen)[0]
    inside, mean = (100 * errors[key].max() for key in ("inclusion_displacement", "displacement"))
    print(f"{name:>9}:  inclusion displacement {inside:.3f}  displacement {mean:.3f}")
