"""Compare this checkout's speed with another's: python benchmarks/against.py CHECKOUT [WORK ...].

Each piece of work runs five times in each checkout, in turns, in a fresh process with warm caches. The figure is the
ratio of the medians of its processor time.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from galerkin import fibre
from harness import report
from lattice import spheres

import nonlocal_fe as nfe

ROUNDS = 5


def random(dim: int) -> nfe.RandomMedium:
    matrix, inclusion = (nfe.BondBased(young=young, horizon=1.0) for young in (1.0, 10.0))
    return nfe.RandomMedium(matrix, inclusion, nfe.Particles(dimension=dim, radius=1.0, fraction=0.3))


def disc(law: str = "linear") -> nfe.UnitCell:
    matrix, inclusion = (nfe.BondBased(young=young, horizon=0.2, law=law) for young in (1.0, 10.0))
    return nfe.UnitCell((1.0, 1.0), matrix, [nfe.Ball((0.5, 0.5), 0.3, inclusion)])


def dataset(loads: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        nfe.dataset(disc(), Path(folder, "dataset.h5"), loads=loads, spacing=0.05)


# Each is called with False to load its kernels on a small case, and then timed with True.
WORK: dict[str, Callable[[bool], object]] = {
    "image": lambda full: nfe.homogenize(spheres(64 if full else 16), fields=False),
    "local-image": lambda full: nfe.homogenize(spheres(64 if full else 16, "local"), fields=False),
    "state-image-fields": lambda full: nfe.homogenize(spheres(48 if full else 16, "state")),
    "mesh": lambda full: nfe.homogenize(fibre(20_000 if full else 500), fields=False),
    "state-mesh-fields": lambda full: nfe.homogenize(fibre(6_000 if full else 500, "state")),
    "load-path": lambda full: nfe.homogenize(
        disc("stretch"), nfe.Load([[0.1, 0], [0, "free"]], steps=3), method="lattice", spacing=0.025 if full else 0.06
    ),
    "packing": lambda full: random(3).particles.pack(10_000 if full else 100),
    "monte-carlo": lambda full: nfe.monte_carlo(
        random(2), standard_error=0.1, particles=16 if full else 2, method="lattice", spacing=0.125 if full else 0.3
    ),
    "qca": lambda full: nfe.estimate(random(2), "qca", spacing=None if full else 0.3),
    "pairs": lambda full: nfe.estimate(random(2), "pairs", fields=False, spacing=None if full else 0.3),
    "dataset": lambda full: dataset(40 if full else 1),
}


def seconds(checkout: Path, name: str) -> float:
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "PYTHONPATH": str(checkout)}
    done = subprocess.run([sys.executable, __file__, "--time", name], env=environment, capture_output=True, check=True)
    return float(done.stdout.split()[-1])


if sys.argv[1] == "--time":
    WORK[sys.argv[2]](False)
    start = time.process_time()
    WORK[sys.argv[2]](True)
    print(time.process_time() - start)
else:
    checkouts = Path(__file__).resolve().parents[1], Path(sys.argv[1]).resolve()
    for work in sys.argv[2:] or WORK:
        rounds = [[seconds(checkout, work) for checkout in checkouts] for _ in range(ROUNDS)]
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        report(f"{work}: {ours:.2f} s over {theirs:.2f} s", ours / theirs, most=1.1)
