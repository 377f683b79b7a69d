"""Speed and memory of packings and of Monte Carlo. Run it alone on the machine: python benchmarks/sampling.py."""

from functools import partial

import harness
from harness import report, run

import nonlocal_fe as nfe


def growth(process: str, fraction: float) -> float:
    """The work varies with the seed, and the machine's speed with time, so both sizes take turns over several seeds."""
    particles = nfe.Particles(dimension=3, radius=1.0, fraction=fraction, process=process)
    particles.pack(200)
    seconds = [
        [harness.best_of(1, partial(particles.pack, count, seed)) for count in (10_000, 100_000)] for seed in range(4)
    ]
    small, large = map(sum, zip(*seconds, strict=True))
    return large / small


def estimate(particles: int, standard_error: float) -> dict[str, float]:
    phases = [nfe.BondBased(young=young, horizon=0.5) for young in (1.0, 10.0)]
    medium = nfe.RandomMedium(*phases, nfe.Particles(dimension=2, radius=1.0, fraction=0.3))
    nfe.homogenize(medium.cell(4), method="lattice", spacing=0.16, fields=False)
    memory = harness.Memory()
    result = nfe.monte_carlo(medium, particles=particles, standard_error=standard_error, method="lattice", spacing=0.08)
    return {"seconds": result.timings["total"], "memory": memory.peak(), "realisations": result.realisations}


def packings() -> None:
    for process, fraction in {"equilibrium": 0.3, "sequential": 0.3, "compressed": 0.55}.items():
        report(
            f"{process}, fraction {fraction}: 100,000 spheres over 10,000, time",
            run(growth, process, fraction),
            most=13,
        )


def monte_carlo() -> None:
    rounds = [[run(estimate, 12, 0.0012, ranks=ranks) for ranks in (1, 2)] for _ in range(3)]
    one, two = (min(runs, key=lambda figures: figures["seconds"]) for runs in zip(*rounds, strict=True))
    report(
        f"Monte Carlo, {one['realisations']} realisations: speed-up on two ranks",
        one["seconds"] / two["seconds"],
        least=1.8,
    )
    few = run(estimate, 12, 0.1)
    report(
        f"memory of {one['realisations']} realisations over that of {few['realisations']}",
        one["memory"] / few["memory"],
        most=1.1,
    )


if __name__ == "__main__":
    harness.main([packings, monte_carlo])
