"""The closures against Monte Carlo: their errors, and their speed in 3D."""

import time

import numpy as np
from harness import Memory, main, report, run

import nonlocal_fe as nfe

FRACTIONS = (0.1, 0.3, 0.5)
HORIZONS = (0.25, 0.5, 1.0, 2.0)


def medium(dim, fraction, horizon):
    matrix, inclusion = (nfe.BondBased(young=young, horizon=horizon) for young in (1.0, 10.0))
    fraction = min(fraction, 0.49) if dim == 3 else fraction  # a denser fluid of spheres freezes
    return nfe.RandomMedium(matrix, inclusion, nfe.Particles(dimension=dim, radius=1.0, fraction=fraction))


def table_rows(dim, horizon):
    """Both sides share one lattice spacing, so that what is left is the closure's own error."""
    spacing = {1: min(horizon / 10, 1 / 20), 2: min(horizon / 5, 1 / 8), 3: min(horizon / 3, 1 / 5)}[dim]
    fractions = [medium(dim, fraction, horizon).particles.fraction for fraction in FRACTIONS]
    found = nfe.sweep(medium(dim, 0.1, horizon), fractions=fractions, method="lattice", spacing=spacing)
    sampled, rows = found.stiffness["monte-carlo"], []
    for k, fraction in enumerate(fractions):
        errors = {name: (values[k] - sampled[k]).ravel() for name, values in found.stiffness.items()}
        worst = {name: 100 * row[np.abs(row).argmax()] / sampled[k].max() for name, row in errors.items()}
        rows.append({"fraction": fraction, **worst})
    return rows


def errors():
    """Print the manual's table: the largest error of an entry, in percent of the largest entry."""
    names, means = nfe.gie.CLOSURES, {"qca": [], "pairs": []}
    print(f"| Dimension | Horizon | Fraction | {' | '.join(f'`{name}`' for name in names)} |\n|{'---|' * 10}")
    for dim in (1, 2, 3):
        for horizon in HORIZONS:
            for row in run(table_rows, dim, horizon):
                cells = ["fails" if np.isnan(row[name]) else f"{row[name]:+.1f}".replace("-", "−") for name in names]
                print(f"| {dim} | {horizon:g} | {row['fraction']:g} | {' | '.join(cells)} |", flush=True)
                for name, values in means.items():
                    values.append((abs(row[name]), horizon <= 1 and row["fraction"] <= 0.3))
    report(
        "pairs: largest error up to fraction 0.3 and horizon 1, %", max(e for e, easy in means["pairs"] if easy), most=2
    )
    for name, values in means.items():
        report(f"{name}: mean error, %", np.nanmean([error for error, _ in values]))


def timed(what):
    nfe.estimate(medium(3, 0.3, 1.0), spacing=0.5)  # loads the compiled kernels
    memory, start, random = Memory(), time.perf_counter(), medium(3, 0.3, 1.0)
    if what == "monte-carlo":
        nfe.monte_carlo(random, standard_error=0.001)
    elif what == "sweep":
        nfe.sweep(random, fractions=[0.1, 0.2, 0.3, 0.4, 0.45], estimates=["qca"])
    else:
        nfe.estimate(random, fields=what == "fields")
    return time.perf_counter() - start, memory.start + memory.peak()


def speed():
    (whole, memory), alone, sampled = run(timed, "fields"), run(timed, "qca")[0], run(timed, "monte-carlo")[0]
    report("3D: Monte Carlo to 0.1% over qca, time", sampled / alone, least=20)
    report("3D: the same, with qca's fields inside the inclusion", sampled / whole, least=20)
    report("3D: memory of qca, GB", memory / 1e9, most=4)
    report("3D: a sweep of five fractions over one estimate, time", run(timed, "sweep")[0] / alone)


if __name__ == "__main__":
    main([errors, speed])
