"""Surrogates: their errors under loads of other shapes than the training's, and their speed."""

import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Memory, best_of, main, report, run

import nonlocal_fe as nfe
from nonlocal_fe.materials import Displacement
from nonlocal_fe.response.datasets import peak_strain
from nonlocal_fe.response.grids import EvaluationPoints, NestedGrids
from nonlocal_fe.response.problem import LoadRange, ResponseProblem
from nonlocal_fe.response.routes import solve_local
from nonlocal_fe.response.sampled_load import SampledLoad


def cell(dim, young, horizon, **law):
    matrix, inclusion = (nfe.BondBased(young=modulus, horizon=horizon, **law) for modulus in (1, young))
    return nfe.UnitCell([1] * dim, matrix, [nfe.Ball([0.5] * dim, 0.3, inclusion)])


def scattered(dim):
    matrix, inclusion = nfe.BondBased(young=1, horizon=0.375), nfe.BondBased(young=5, horizon=0.375)
    return nfe.RandomMedium(matrix, inclusion, nfe.Particles(dimension=dim, radius=0.5, fraction=0.25))


LOADS = list(zip(["bump", "sine", "off-centre", "uniaxial"] * 2, [0.7, 1, 1.3, 1.7, 2.2, 3, 3.5, 4], strict=True))
MEDIA = {
    "1D periodic": (cell(1, 5, 0.25), {}),
    "1D random": (scattered(1), {}),
    "2D periodic": (cell(2, 10, 0.25), {}),
    "2D random": (scattered(2), {"spacing": 0.08}),
    "3D periodic": (cell(3, 5, 0.375), {"spacing": 0.1}),
}


def kernel_errors(name):
    """Return the radius of each test load, and the errors of the surrogate and of the local model in each field."""
    (medium, settings), rows = MEDIA[name], []
    dim = medium.dim
    with tempfile.TemporaryDirectory() as folder:
        made = nfe.dataset(medium, Path(folder) / "dataset.h5", loads=40 if dim < 3 else 15, **settings)
        surrogate = nfe.learn(made.path).surrogate
    exact = ResponseProblem(medium, LoadRange(0.7, 4, {1: 100, 2: 27, 3: 17}[dim]), 0.01, settings, None).route
    for shape, radius in LOADS:
        density, places = (
            SampledLoad(nfe.CompactLoad(shape, radius), Displacement(dim)),
            EvaluationPoints.on(NestedGrids(dim, 1.2 * radius, 2, 21)),
        )
        states = [route.solve(density, places).states for route in (exact, surrogate.route_for(density))]
        truth, *others = (
            nfe.response.MeanFields(one, surrogate.about.shares).named()
            for one in (*states, solve_local(exact.local, density, places))
        )
        errors = [
            [np.abs(one[key] - field).max() / np.abs(field).max() for key, field in truth.items()] for one in others
        ]
        rows.append([radius, *(100 * np.array(errors)).ravel().tolist()])
    return rows


def kernels():
    print("| Medium | u | u, radius ≥ 3 | Times closer than local | σ | Inclusion fields | The same, radius ≥ 3 |")
    for name in MEDIA:
        rows = np.array(run(kernel_errors, name))
        (own, local), wide = np.split(rows[:, 1:], 2, axis=1), rows[:, 0] >= 3
        closer = np.median((local[:, 0] / own[:, 0])[local[:, 0] >= 2])
        figures = own[:, 0].max(), own[wide, 0].max(), closer, own[:, 1].max(), own[:, 2:].max(), own[wide, 2:].max()
        print(f"| {name} | " + " | ".join(f"{figure:.3g}" for figure in figures) + " |", flush=True)


def fitting(path):
    memory, learned = Memory(), nfe.learn(path)
    return learned.timings["solve"], memory.start + memory.peak()


def speed():
    medium, load, probes = MEDIA["2D periodic"][0], nfe.CompactLoad("bump", 2), [[0.5, 0], [1, 0.5], [1.5, 1.5], [3, 0]]
    with tempfile.TemporaryDirectory() as folder:
        few, many = (nfe.dataset(medium, Path(folder) / f"{loads}.h5", loads=loads) for loads in (40, 160))
        (_, small), (seconds, large) = (run(fitting, str(made.path)) for made in (few, many))
        surrogate = nfe.learn(few.path).surrogate
    report("160 loads: fitting over making the dataset, time", seconds / many.timings["total"], most=1)
    report("Fitting 160 loads over 40, memory", large / small, most=1.1)
    start = time.perf_counter()
    nfe.respond(medium, load, probes, route="direct", standard_error=0.005, levels=1)
    averaging = time.perf_counter() - start
    report(
        "Averaging resolved solves to 0.5% over a prediction, time",
        averaging / best_of(20, lambda: surrogate.predict(load, probes)),
        least=1000,
    )


def neural():
    """Needs PyTorch. Each test load has a peak strain of 0.2, and its label a standard error of 0.25% at most."""
    medium, exact = cell(2, 5, 0.375, law="cubic"), []
    with tempfile.TemporaryDirectory() as folder:
        settings = {"loads": 70, "strain": 0.2, "spacing": 1 / 8, "tolerance": 0.02}
        data = nfe.read_dataset(nfe.dataset(medium, Path(folder) / "dataset.h5", **settings).path)
        learned = {model: nfe.learn(data, model) for model in nfe.surrogates.MODELS}
    for shape, radius in LOADS:
        load = nfe.CompactLoad(shape, radius)
        load = load.scaled(0.2 / peak_strain(data.about.local, SampledLoad(load, Displacement(2))))
        exact.append(nfe.respond(medium, load, spacing=1 / 8, realisations=int(2 + 24 / radius**2), levels=2))
    for model, one in learned.items():
        found = [one.surrogate.respond(truth.load, levels=2).mean.grids.named() for truth in exact]
        errors = {
            name: [
                100 * np.abs(own[name] - (field := getattr(truth.mean.grids, name))).max() / np.abs(field).max()
                for own, truth in zip(found, exact, strict=True)
            ]
            for name in found[0]
        }
        most = {"peridynamic-operator": 3, "nonlocal-operator": 5}.get(model)
        for name, values in errors.items():
            report(f"{model}, {name}: median error, %", np.median(values))
            report(f"{model}, {name}: largest, %", max(values), most=most if name == "displacement" else None)
        held = 100 * one.errors["displacement"]
        report(f"{model}, the dataset's held-out loads: median {np.median(held):.2g}, largest, %", held.max())


if __name__ == "__main__":
    main([kernels, speed, neural])
