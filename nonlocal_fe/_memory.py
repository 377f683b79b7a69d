"""How much memory a process may use, and the refusal of work that needs more."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

from .errors import InputError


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
