"""The one driver of load steps, for cells, finite bodies and closures alike."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from .. import progress
from ..errors import ComputationError

_Point = TypeVar("_Point")
_MOST_HALVINGS = 4  # a sixteenth of a step locates a loss of stability closely enough to report it


def load_steps(advance: Callable[[_Point, float], _Point], start: _Point, steps: int) -> Iterator[_Point]:
    """Raise a load in equal steps, and yield each point of equilibrium.

    A step that fails is tried again from the last converged point at half its size. Since a point carries the laws'
    history, a failed step leaves no trace.

    Parameters
    ----------
    advance
        Takes a converged point and a fraction of the whole load, and returns the converged point at that fraction. It
        raises a `ComputationError` if it finds none, and must not change the point that it is given.
    start
        The point at the fraction zero.
    steps
        The number of steps, unless some are halved.

    Raises
    ------
    ComputationError
        That of the last try, if a sixteenth of a step still fails.
    """
    point = start
    done = 0.0
    size = 1.0
    while done < steps:
        progress.report("load steps", int(done), steps)
        try:
            point = advance(point, (done + size) / steps)
        except ComputationError:
            if size <= 0.5**_MOST_HALVINGS:
                raise
            size /= 2
            continue
        yield point
        done += size
        if done % 1 == 0:
            size = min(2 * size, 1.0)
