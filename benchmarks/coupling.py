"""Assembly through a host against the product's own, on the same mesh. It uses whichever host is installed."""

import importlib.util

from harness import best_of, main, report, run

import nonlocal_fe as nfe
from nonlocal_fe.linalg import Matrix, world

CELLS = 100


def host_space():
    """Return a function that reads the host's space anew."""
    if importlib.util.find_spec("firedrake"):
        import firedrake as fd

        from nonlocal_fe.coupling.firedrake import FiredrakeSpace as Space

        space = fd.VectorFunctionSpace(fd.UnitSquareMesh(CELLS, CELLS), "CG", 1)
    else:
        from nonlocal_fe.coupling.dolfinx import DolfinxSpace as Space
        from nonlocal_fe.coupling.dolfinx import fem

        square = importlib.import_module("dolfinx.mesh").create_unit_square(world(), CELLS, CELLS)
        space = fem.functionspace(square, ("Lagrange", 1, (2,)))
    return lambda: Space(space)


def timed():
    read, law = host_space(), nfe.BondBased(young=1, horizon=4 / CELLS)
    mesh, entries = read().cell(law).mesh, world().allgather(Matrix(read().assemble(law)).entries())

    def own():
        nfe.fem.assemble_matrix(nfe.fem.PeridynamicForm(nfe.fem.FunctionSpace(mesh), {"solid": law})).destroy()

    return best_of(4, lambda: read().assemble(law).destroy()) / best_of(4, own), max(entries) / sum(entries)


def assembly():
    for ranks in (1, 2):
        ratio, share = run(timed, ranks=ranks)
        report(f"{ranks} ranks: assembly through the host over the product's own, time", ratio, most=1.3)
        report(f"{ranks} ranks: the largest share of the matrix", share)


if __name__ == "__main__":
    main([assembly])
