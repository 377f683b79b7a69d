"""Homogenise a voxel image of a foam on the lattice: mpiexec -n 2 python demos/scan.py [FOLDER].

For a scan of your own, put nfe.read_image("scan.tif") in place of the smoothed noise.
"""

import sys

import numpy as np
from scipy.ndimage import gaussian_filter

import nonlocal_fe as nfe

noise = gaussian_filter(np.random.default_rng(0).standard_normal((20, 20, 20)), 2.0)
image = noise > np.quantile(noise, 0.7)
phases = {"metal": nfe.StateBased(young=70e3, poisson=0.33, horizon=0.03), "pore": nfe.Void()}
cell = nfe.ImageCell(image, (0.2, 0.2, 0.2), phases, tags={"metal": [0], "pore": [1]}, mirror=True)

result = nfe.homogenize(cell)
nfe.io.write(result, sys.argv[1] if sys.argv[1:] else "out/scan")
if result.comm.rank == 0:
    print({name: round(value, 3) for name, value in result.engineering_constants.items()})
