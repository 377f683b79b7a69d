"""Averages over realisations that are spread over ranks, with the same outcome on any number of them."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .. import progress
from .._arrays import Array
from .._limits import require_within
from ..errors import ComputationError, InputError
from ..linalg import Comm, on_root
from ..storage import Checkpoint, describe

Values = Mapping[str, Array]
_LONGEST_ROUND = 8


@dataclass(frozen=True, eq=False)
class Average:
    """The mean of an array over realisations, and the standard deviation of one of them."""

    mean: Array
    deviation: Array
    count: int

    @property
    def standard_error(self) -> Array:
        return self.deviation / np.sqrt(self.count)

    @property
    def half_width(self) -> Array:
        """Half the width of the 95% confidence interval, by Student's t."""
        return self.standard_error * stdtrit(max(self.count - 1, 1), 0.975)

    @property
    def relative_error(self) -> float:
        """The largest standard error over the largest entry."""
        return float(self.standard_error.max() / (np.abs(self.mean).max() or 1.0))


@dataclass
class Running:
    """Welford's running means and variances, whose memory does not grow with the realisations."""

    count: int = 0
    means: dict[str, Array] = field(default_factory=dict)
    squares: dict[str, Array] = field(default_factory=dict)

    def add(self, values: Values) -> None:
        self.count += 1
        for key, value in values.items():
            change = value - self.means.get(key, 0.0)
            self.means[key] = self.means.get(key, 0.0) + change / self.count
            self.squares[key] = self.squares.get(key, 0.0) + change * (value - self.means[key])

    def __getitem__(self, key: str) -> Average:
        return Average(self.means[key], np.sqrt(np.abs(self.squares[key]) / max(self.count - 1, 1)), self.count)


@contextmanager
def resumable(folder: str | PathLike[str] | None, study: Any, comm: Comm) -> Iterator[Checkpoint | None]:
    """Yield a study's checkpoint, if it has a folder. This is collective."""
    if folder is None:
        yield None
        return
    checkpoint = Checkpoint(Path(folder), describe(study))
    on_root(comm, checkpoint.begin)
    yield checkpoint
    on_root(comm, checkpoint.finish)


def sample(
    realise: Callable[[int], Values],
    needed: Callable[[Running], float],
    comm: Comm,
    checkpoint: Checkpoint | None = None,
    name: str = "realisations",
    watched: str | None = None,
) -> Running:
    """Add realisations 0, 1, 2, … in that order until there are as many as `needed` asks for.

    Each rank computes one at a time, on its own, and stores it at once. What is computed past the end is not used.
    The standard error of the `watched` value is traced.
    """

    def outcome(number: int) -> Values | Exception:
        piece = f"{name}-{number:06}".replace(" ", "-")
        try:
            if checkpoint and (stored := checkpoint.load(piece)):
                return stored
            with progress.listening(lambda *_: None):
                values = realise(number)
            if checkpoint:
                checkpoint.save(piece, values)
        except (InputError, ComputationError, OSError) as error:
            return error
        return values

    running = Running()
    errors = [np.nan]
    while True:
        require_within("realisations", needed(running), "ask for fewer, or for a larger standard_error")
        progress.report(name, running.count, int(needed(running)))
        # Far from the end, ranks meet less often, and so wait less for the slowest.
        each = int(
            np.clip((needed(running) - running.count) / comm.size / 3, 1, min(_LONGEST_ROUND, 1 + running.count))
        )
        first = running.count + comm.rank * each
        for values in itertools.chain(
            *comm.allgather([outcome(first + k) for k in range(each if comm.size > 1 else 1)])
        ):
            if isinstance(values, Exception):
                raise values
            running.add(values)
            errors += [running[watched].relative_error] if watched else []
            if running.count >= needed(running):
                progress.trace("sampling", str(watched), errors)
                return running
