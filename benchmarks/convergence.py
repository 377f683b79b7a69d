"""How the stiffness converges with each method: python benchmarks/convergence.py [PART ...]."""

import itertools

import harness
import numpy as np
from harness import report
from lattice import spheres

import nonlocal_fe as nfe


def relative(found: np.ndarray, exact: np.ndarray) -> float:
    return float(np.abs(found - exact).max() / np.abs(exact).max())


def orders() -> None:
    """Solve a fibre of radius 0.3 at contrast 10 with a horizon of 0.2 on three grids and three meshes."""
    phases = [nfe.BondBased(young=young, horizon=0.2) for young in (1.0, 10.0)]
    cell, limits = nfe.UnitCell((1.0, 1.0), phases[0], [nfe.Ball((0.5, 0.5), 0.3, phases[1])]), []
    for method, counts in {"galerkin": (1.5, 3, 6), "lattice": (16, 32, 64)}.items():
        found = [nfe.homogenize(cell, method=method, spacing=0.2 / count, fields=False).stiffness for count in counts]
        coarse, fine = (relative(*pair) for pair in itertools.pairwise(found))
        limits.append(found[2] + (found[2] - found[1]) / (coarse / fine - 1))
        report(f"{method}: order", np.log2(coarse / fine))
        for count, stiffness in zip(counts, found, strict=True):
            report(f"{method}: error at {count} spacings a horizon", relative(stiffness, limits[-1]))
    report("difference of the two limits", relative(*limits), most=3e-4)


def images() -> None:
    """Compare an image's own grid, with a horizon of three voxels, with its limit under refinement."""
    for variant in ("bond", "porous", "local"):
        cell = spheres(24, variant)
        own, twice, thrice = (nfe.homogenize(cell, spacing=1 / 24 / n, fields=False).stiffness for n in (1, 2, 3))
        report(f"24³ image, {variant}: error on its own grid", relative(own, 3 * thrice - 2 * twice))


if __name__ == "__main__":
    harness.main([orders, images])
