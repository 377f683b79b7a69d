"""Nonlocal diffusion with a volume constraint, written as a form: mpiexec -n 2 python demos/nonlocal_diffusion.py."""

import numpy as np

import nonlocal_fe as nfe

HORIZON = 0.2


@nfe.fem.BondForm(horizon=HORIZON)
def diffusion(du, dv, bond):
    return 4 / (np.pi * HORIZON**4) * du * dv  # scaled so that the operator tends to −Δ


def exact(x):
    return x[:, 0] ** 2 * x[:, 1] + x[:, 1] ** 2


def source(x):
    return -2 * x[:, 1] - 2  # on a cubic, the nonlocal operator equals −Δ exactly


def collar(x):
    return np.abs(x - 0.5).max(axis=1) > 0.5 - 1e-9


errors = []
for count in (14, 28, 56):
    mesh = nfe.mesh.box([-HORIZON] * 2, [1 + HORIZON] * 2, [count] * 2)
    V = nfe.fem.FunctionSpace(mesh, components=1)
    A = nfe.fem.assemble_matrix(diffusion, V)
    b = nfe.fem.assemble_vector(source, V)
    u = nfe.fem.solve_system(A, b, V, nfe.fem.Fixed(collar, exact))
    errors.append(nfe.fem.l2_error(u, exact, V))

if V.comm.rank == 0:
    print("L² errors:", *(f"{error:.3e}" for error in errors))
    print("Orders of convergence:", *np.log2(np.divide(errors[:-1], errors[1:])).round(2))
