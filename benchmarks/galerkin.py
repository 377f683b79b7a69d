"""Speed and memory of the Galerkin method. Run it alone on the machine: python benchmarks/galerkin.py [PART ...]."""

import subprocess
import sys

import harness
import numpy as np
from harness import report, run

import nonlocal_fe as nfe
from nonlocal_fe.linalg import world
from nonlocal_fe.mesh.sizing import Sizing


def fibre(triangles: int, model: str = "bond") -> nfe.MeshCell:
    """Return a uniform gmsh mesh of a fibre cell, with a horizon of four element sizes."""
    size = (2.33 / triangles) ** 0.5
    if model == "bond":
        phases = [nfe.BondBased(young=young, horizon=4 * size) for young in (1.0, 10.0)]
    else:
        phases = [
            nfe.StateBased(young=young, poisson=nu, horizon=4 * size) for young, nu in [(1.0, 0.35), (10.0, 0.22)]
        ]
    cell = nfe.UnitCell((1.0, 1.0), phases[0], [nfe.Ball((0.5, 0.5), 0.3, phases[1])])
    return nfe.MeshCell(nfe.mesh.generate(cell, Sizing((size,), size, 0.0)), cell.medium.phases)


def solve(triangles: int, model: str, repeats: int) -> dict[str, float]:
    nfe.homogenize(fibre(500, model), fields=False)
    cell = fibre(triangles, model)
    memory, results = harness.Memory(), []
    for _ in range(repeats):
        result = nfe.homogenize(
            nfe.MeshCell(nfe.mesh.Mesh(cell.mesh.points, cell.mesh.cells, cell.mesh.groups), cell.phases), fields=False
        )
        results.append({**result.timings, "memory": memory.peak(), "iterations": max(result.iterations)})
    best = {key: min(result[key] for result in results) for key in results[0]}
    return best | {"unknowns": result.unknowns, "product": harness.sparse_product() if world().size == 1 else 0.0}


def shares() -> list[float]:
    cell = fibre(20_000)
    space = nfe.fem.FunctionSpace(cell.mesh, constraint=nfe.fem.VolumetricPeriodic())
    matrix = nfe.fem.assemble_matrix(nfe.fem.PeridynamicForm(space, cell.phases))
    entries = world().allgather(matrix.getInfo(matrix.InfoType.LOCAL)["nz_used"])
    return [count / sum(entries) for count in entries]


def own_forms() -> dict[str, float]:
    """Time some forms of a user, and the bond-based law, on one mesh."""
    cell = fibre(20_000)
    form = nfe.fem.BondForm(horizon=cell.medium.horizons[0])

    def central(du, dv, bond):
        return np.sum(bond.xi * du, axis=-1) * np.sum(bond.xi * dv, axis=-1) / bond.length**2

    def graded(du, dv, bond):
        return (2 + np.sin(6 * bond.x[..., 0]) * np.sin(6 * bond.y[..., 1])) * central(du, dv, bond)

    def seconds(form: nfe.fem.BondForm | None, components: int = 2) -> float:
        space = nfe.fem.FunctionSpace(cell.mesh, nfe.fem.VolumetricPeriodic(), components=components)
        return harness.best_of(
            3, lambda: nfe.fem.assemble_matrix(form or nfe.fem.PeridynamicForm(space, cell.phases), space)
        )

    built_in = seconds(None)
    return {
        "diffusion": seconds(form(lambda du, dv, bond: du * dv / bond.length), 1) / built_in,
        "elasticity": seconds(form(central)) / built_in,
        "elasticity that varies with both ends": seconds(form(graded)) / built_in,
    }


def forms() -> None:
    for name, ratio in run(own_forms).items():
        report(f"a user's form of {name}, over the built-in law: time", ratio, most=3)


def assembly() -> None:
    one = run(solve, 20_000, "bond", 3)
    report("assembly of 20,000 triangles, in sparse products", one["assemble"] / one["product"], most=250)


def ranks() -> None:
    one, two = (run(solve, 60_000, "bond", 2, ranks=count) for count in (1, 2))
    report("two ranks on 60,000 triangles: speed-up of assembly plus solve", one["total"] / two["total"], least=1.6)
    report("two ranks: the larger share of the matrix", max(run(shares, ranks=2)), most=0.55)


def scaling() -> None:
    small, large = run(solve, 20_000, "bond", 3), run(solve, 200_000, "bond", 1)
    tenfold = 10 * small["unknowns"] / large["unknowns"]
    report("ten times the unknowns: time", tenfold * large["total"] / small["total"], most=13)
    report("ten times the unknowns: memory", tenfold * large["memory"] / small["memory"], most=13)
    report("ten times the unknowns: iterations", large["iterations"], most=40)


def laws() -> None:
    bond, state = (run(solve, 20_000, model, 3) for model in ("bond", "state"))
    report("state-based over bond-based: time", state["total"] / bond["total"], most=2)
    report("state-based over bond-based: memory", state["memory"] / bond["memory"], most=2)


def start_up() -> None:
    def seconds(*words: str) -> float:
        return harness.best_of(5, lambda: subprocess.run([sys.executable, *words], capture_output=True, check=True))

    ratio = seconds("-m", "nonlocal_fe.cli", "--help") / seconds("-c", "import scipy.sparse, numba")
    report("nonlocal-fe --help, over importing SciPy and Numba", ratio, most=1)
    report("kernels compiled again in a second process", run(recompiled) * run(recompiled), most=0.5)


def recompiled() -> int:
    from numba.core import event

    with event.install_recorder("numba:compile") as recorder:
        nfe.homogenize(fibre(500))
    return len(recorder.buffer) // 2


if __name__ == "__main__":
    harness.main([assembly, forms, ranks, scaling, laws, start_up])
