"""The constants of a carbon-epoxy ply from those of its fibre and its resin: python demos/ply.py [FOLDER]."""

import sys

import numpy as np

import nonlocal_fe as nfe

# AS4 and 3501-6, in GPa and per kelvin. The manual's tutorial on plies gives the source of these and of MEASURED.
carbon = nfe.Local(
    young={"longitudinal": 225, "transverse": 15},
    shear={"longitudinal": 15, "transverse": 7},
    poisson={"major": 0.2},
    expansion={"longitudinal": -0.5e-6, "transverse": 15e-6},
    name="carbon",
)
epoxy = nfe.Local(young=4.2, poisson=0.34, expansion=45e-6, name="epoxy")
RADIUS = 3.5  # µm
MEASURED = {"E1": 147, "E2": 10.3, "G12": 7.0, "nu12": 0.27, "alpha1": -0.9e-6, "alpha2": 27e-6}  # at 63% fibres


def hexagonal(fraction: float) -> nfe.Homogenized:
    """Solve a hexagonal array, as the rectangle that holds two of its fibres."""
    pitch = RADIUS * np.sqrt(2 * np.pi / (np.sqrt(3) * fraction))
    size = np.array([pitch, np.sqrt(3) * pitch])
    fibres = [nfe.Ball(center, RADIUS, carbon) for center in (0 * size, size / 2)]
    return nfe.homogenize(nfe.UnitCell(size, epoxy, fibres, plane="generalized"), method="galerkin")


array = hexagonal(0.6)
nfe.io.write(array, sys.argv[1] if sys.argv[1:] else "out/ply")

packing = nfe.Particles(dimension=2, radius=RADIUS, fraction=0.6)
medium = nfe.RandomMedium(epoxy, carbon, packing, plane="generalized")
random = nfe.monte_carlo(medium, particles=16, standard_error=0.003)

columns = {
    "hexagonal, 60%": array.ply,
    "random, 60%": random.ply,
    "hexagonal, 63%": hexagonal(0.63).ply,
    "measured, 63%": MEASURED,
}
if array.comm.rank == 0:
    print(" " * 8 + "".join(f"{title:>18}" for title in columns))
    for name in ("E1", "E2", "G12", "G23", "nu12", "nu23", "alpha1", "alpha2"):
        cells = (f"{values[name]:.4g}" if name in values else "" for values in columns.values())
        print(f"{name:<8}" + "".join(f"{cell:>18}" for cell in cells))
