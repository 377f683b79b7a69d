"""Print numbers that must be the same on one rank, on several, and on the SciPy backend. test_engines.py runs it."""

import json

import numpy as np

import nonlocal_fe as nfe
from nonlocal_fe.linalg import world


def fibre(matrix, inclusion, dim=2):
    return nfe.UnitCell([1.0, 0.9, 0.8][:dim], matrix, [nfe.Ball([0.1, 0.5, 0.3][:dim], 0.3, inclusion)])


def state(young, poisson, **more):
    return nfe.StateBased(young=young, poisson=poisson, horizon=0.25, **more)


cubic = nfe.BondBased(young=5, horizon=0.25, law="cubic")
pull = nfe.Load([[0.1, 0.05], [0, "free"]], steps=1)
STUDIES = {
    "bar": (fibre(state(1, 0.3), state(5, 0.2), 1), (), 0.02),
    "state": (fibre(state(1, 0.4, expansion=1), state(5, 0.2)), (), 0.08),
    "porous": (fibre(nfe.Correspondence(young=1, poisson=0.3, horizon=0.7), nfe.Void()), (), 0.15),
    "local solid": (fibre(nfe.Local(young=1, poisson=0.3), nfe.Local(young=5, poisson=0.2), 3), (), 0.25),
    "nonlinear": (fibre(state(1, 0.3), cubic), pull, 0.12),
}
numbers = {}
for name, (cell, load, spacing) in STUDIES.items():
    for method, slabs in [("galerkin", None), ("lattice", False), ("lattice", True)][: 2 if cell.dim == 1 else 3]:
        step = spacing / (1 if method == "galerkin" else 2)
        result = nfe.homogenize(cell, load, method=method, spacing=step, slabs=slabs)
        numbers[f"{name}, {method}, {slabs}"] = {
            "moduli": np.append(result.stiffness, result.stress if load else []).tolist(),
            "fields": np.append(result.fields.phase_stress, result.fields.phase_strain).tolist(),
            "onset": np.nan_to_num([result.onset.stretch, result.onset.jump]).tolist() if load else 1,
        }
if world().rank == 0:
    print(json.dumps(numbers))
