"""Speed and memory of packings and of Monte Carlo. Run it alone on the machine: python benchmarks/sampling.py."""

import harness
from harness import report, run

import nonlocal_fe as nfe


def pack(count: int, process: str, fraction: float) -> float:
    particles = nfe.Particles(dimension=3, radius=1.0, fraction=fraction, process=process)
    particles.pack(200)
    return harness.best_of(3 if count < 50_000 else 2, lambda: particles.pack(count))


def estimate(particles: int, standard_error: float) -> dict[str, float]:
    phases = [nfe.BondBased(young=young, horizon=0.5) for young in (1.0, 10.0)]
    medium = nfe.RandomMedium(*phases, nfe.Particles(dimension=2, radius=1.0, fraction=0.3))
    nfe.homogenize(medium.cell(4), method="lattice", spacing=0.16, fields=False)
    memory = harness.Memory()
    result = nfe.monte_carlo(medium, particles=particles, standard_error=standard_error, method="lattice", spacing=0.08)
    return {"seconds": result.timings["total"], "memory": memory.peak(), "realisations": result.realisations}


def packings() -> None:
    for process, fraction in {"equilibrium": 0.3, "sequential": 0.3, "compressed": 0.55}.items():
        small, large = (run(pack, count, process, fraction) for count in (10_000, 100_000))
        report(f"{process}, fraction {fraction}: 100,000 spheres over 10,000, time", large / small, most=13)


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
