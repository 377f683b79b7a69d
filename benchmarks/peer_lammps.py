"""The lattice method beside LAMMPS: pip install ".[benchmarks]", then python benchmarks/peer_lammps.py.

Both relax a periodic 32³ cell with a sphere, at contrast 10 and a horizon of three spacings, under one uniaxial strain.
Each is timed, set-up included, until its energy is within 1e-4 of its own converged value.
"""

import re
import tempfile
import time
from pathlib import Path

import harness
import numpy as np
from harness import report, run

import nonlocal_fe as nfe
from nonlocal_fe.discretization import Loading, Options
from nonlocal_fe.homogenization.linear import condense
from nonlocal_fe.lattice.plan import LatticePlan
from nonlocal_fe.linalg import Solver, world

VOXELS, RADIUS, HORIZON, ACCURACY = 32, 0.35, 3.01, 1e-4


def ours() -> dict[str, float]:
    image = np.linalg.norm((np.indices([VOXELS] * 3) + 0.5) / VOXELS - 0.5, axis=0) < RADIUS
    phases = {name: nfe.BondBased(young=young, horizon=HORIZON, profile="pmb") for name, young in [("0", 1), ("1", 10)]}
    loading = Loading(["11"], np.diag([1.0, 0, 0])[None], np.zeros((1, 2, 3, 3)))

    def relaxed(tolerance: float) -> float:
        """Return the relaxed energy over the affine one."""
        system = LatticePlan(nfe.ImageCell(image, [VOXELS] * 3, phases), Options()).build(world()).linear(loading)
        with Solver(system.operator, tolerance) as solver:
            return condense(system, solver, world()).energy[0, 0] / system.energy[0, 0]

    exact = relaxed(1e-8)
    tolerance = next(value for value in 0.1 * 0.8 ** np.arange(40) if abs(relaxed(value) / exact - 1) < ACCURACY)
    seconds = harness.best_of(7, lambda: relaxed(tolerance))
    return {"seconds": seconds, "energy": exact, "trip": harness.round_trip(image.shape)}


def theirs() -> dict[str, float]:
    from mpi4py import MPI  # noqa: F401, I001  (loads the MPI library that LAMMPS links against)
    from lammps import lammps

    def relax(iterations: int) -> tuple[float, list[float]]:
        start, solver = time.perf_counter(), lammps(cmdargs=["-screen", "none", "-log", str(log)])
        pairs = [
            f"pair_coeff {types} {constant} {HORIZON} 1e9 0"
            for types, constant in [("1 1", 1), ("1 2", 5.5), ("2 2", 10)]
        ]
        solver.commands_list(
            [
                *["units si", "boundary p p p", "atom_style peri", "atom_modify map array", "neighbor 0.1 bin"],
                "lattice sc 1 origin 0.5 0.5 0.5",
                f"region cell block 0 {VOXELS} 0 {VOXELS} 0 {VOXELS}",
                *["create_box 2 cell", "create_atoms 1 box"],
                f"region ball sphere {VOXELS / 2} {VOXELS / 2} {VOXELS / 2} {RADIUS * VOXELS}",
                *["set region ball type 2", "set group all density 1", "set group all volume 1"],
                *["pair_style peri/pmb", *pairs, "thermo_style custom step pe", "run 0"],
                "change_box all x scale 1.0001 remap",
                *["thermo 1", 'thermo_modify format float "energy=%.15g"'],
                *["min_style cg", f"minimize 0 0 {iterations} {10 * iterations}"],
            ]
        )
        seconds = time.perf_counter() - start
        solver.close()
        return seconds, [float(value) for value in re.findall(r"energy=(\d\S*)", log.read_text())]

    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        energies = np.array(relax(70)[1])
        needed = int(np.argmax(energies / energies[-1] - 1 < ACCURACY))
        seconds = relax(needed)[0]
    return {"seconds": seconds, "energy": energies[-1] / energies[0], "iterations": needed}


def compare() -> None:
    one, peer = run(ours), run(theirs)
    report("LAMMPS, in round trips", peer["seconds"] / one["trip"])
    report("LAMMPS, iterations", peer["iterations"])
    report("nonlocal-fe, in round trips", one["seconds"] / one["trip"])
    report("times faster than LAMMPS", peer["seconds"] / one["seconds"], least=100)
    report("relative difference of the two relaxed energies", abs(peer["energy"] / one["energy"] - 1), most=0.02)


if __name__ == "__main__":
    harness.main([compare])
