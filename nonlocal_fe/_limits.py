"""The limits on the size of a case, and the refusal of work that is past them or past the machine's memory."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

from .errors import InputError

MOST = {
    "particles in a packing": 10_000_000,
    "inclusions in a cell": 200_000,
    "radii of the least inclusion across the cell": 100_000,
    "copies of the cell within a horizon": 100_000,
    "particle radii in a horizon": 100,
    "load radii from the origin to a probe": 10_000,
    "realisations": 1_000_000,
    "loads": 1_000_000,
    "steps": 100_000,
    "zones of an inclusion": 1000,
    "order": 40,
    "quadrature": 16,
}
"""These may grow from release to release, and never shrink."""


def require_within(what: str, count: float, cure: str) -> None:
    if count > MOST[what]:
        raise InputError(f"{what}: the case needs {count:.3g}, and the limit is {MOST[what]:,}; {cure}")


def require_order(order: int | None) -> None:
    """Check the order of an effective field's polynomials."""
    if order is not None and not 1 <= order <= MOST["order"]:
        raise InputError(f"order must lie between 1 and {MOST['order']}, not {order}")


def _group_limits() -> list[float]:
    """Return the limits of this process's control group and of those around it, as containers and Slurm set them."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            root, file = ("memory", "memory.limit_in_bytes") if "memory" in controllers else ("", "memory.max")
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):
                    limits.append(float(Path("/sys/fs/cgroup", root, folder, file).read_text()))
    return limits


def machine_memory() -> float:
    """Return the bytes that are free for all the ranks of this machine."""
    if gigabytes := os.environ.get("NONLOCAL_FE_MEMORY_GB"):
        try:
            return 1e9 * float(gigabytes)
        except ValueError:
            raise InputError(f"NONLOCAL_FE_MEMORY_GB must be a number such as 16, not {gigabytes!r}") from None
    return min([float(psutil.virtual_memory().available), *_group_limits()])


def require_room(needed: float, what: str, cure: str, free: float | None = None, ranks: int = 1) -> None:
    """Refuse work that needs more bytes than are `free`, by default this process's share of its machine."""
    if needed < 1e7 and free is None:
        return
    if free is None:
        ranks = max(int(os.environ.get(name, 1)) for name in ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE"))
        free = machine_memory() / ranks
    if needed > free:
        each = " on each rank" if ranks > 1 else ""
        raise InputError(f"{what} needs about {needed / 1e9:.3g} GB{each} and {free / 1e9:.3g} GB is free; {cure}")
