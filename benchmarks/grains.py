"""What the grains of a polycrystal cost. Run it alone: python benchmarks/grains.py."""

import time
from dataclasses import replace

import numpy as np
from harness import report
from scipy.spatial.transform import Rotation

import nonlocal_fe as nfe

COPPER = nfe.materials.voigt.isotropic(121.4, 23.5, 3) + np.diag([0, 0, 0, 51.9, 51.9, 51.9])


def seconds(cell: nfe.ImageCell, method: str) -> float:
    """Time the building of a cell and its solve, with the fields. The first of two runs loads the kernels."""
    times = []
    for _ in range(2):
        start = time.process_time()
        nfe.homogenize(replace(cell), method=method)
        times.append(time.process_time() - start)
    return min(times)


def ratio(law: nfe.Local | nfe.Correspondence, voxels: int, method: str, each_voxel: bool = False) -> float:
    """Return the time of 1,000 grains, or of one in each voxel, over that of two phases on the same voxels."""
    cell = nfe.polycrystal([1, 1, 1], law, 1000, shape=[voxels] * 3)
    two = nfe.ImageCell(cell.image % 2, cell.size, {"0": law, "1": replace(law, orientation=cell.medium.axes[-1])})
    if each_voxel:
        axes = Rotation.random(voxels**3, 1).as_matrix().reshape(*cell.image.shape, 3, 3)
        cell = nfe.ImageCell(0 * cell.image, cell.size, cell.phases, orientations=axes)
    return seconds(cell, method) / seconds(two, method)


if __name__ == "__main__":
    local = nfe.Local(stiffness=COPPER, expansion=[1, 2, 3])
    peridynamic = nfe.Correspondence(stiffness=COPPER, expansion=[1, 2, 3], horizon=3 / 24)
    report("1,000 local grains over two phases, lattice", ratio(local, 48, "lattice"), most=2)
    report("The same, Galerkin", ratio(local, 20, "galerkin"), most=2)
    report("1,000 correspondence grains over two phases, lattice", ratio(peridynamic, 24, "lattice"), most=2)
    report("An orientation in each voxel over two phases", ratio(local, 48, "lattice", each_voxel=True))
