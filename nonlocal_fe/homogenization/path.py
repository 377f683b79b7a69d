"""Follow a load path step by step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import progress
from .._arrays import Array
from ..errors import ComputationError
from .load import Control
from .response import CellResponse, Point
from .result import LoadPath

_MOST_HALVINGS = 4


def follow(response: CellResponse, rest: Point, legs: Sequence[Control]) -> tuple[LoadPath, Point]:
    """Return the path as far as it is stable and converges, and its last point. A step that fails is halved."""
    point, rows, stopped = rest, [_row(rest)], None
    for leg in legs:
        start, done, size = point, 0.0, 1.0
        while done < leg.steps and not stopped:
            progress.report("load steps", int(done), leg.steps)
            part = min(done + size, np.floor(done) + 1) / leg.steps
            target = _between(start, leg, part, point.state.gradient)
            try:
                point = response.equilibrate(point, target, start.share + part * (1 - start.share))
            except ComputationError as error:
                size /= 2
                if size < 0.5**_MOST_HALVINGS:
                    reached = np.round(point.state.gradient, 6).tolist()
                    stopped = f"the load path stops at the gradient {reached}: just beyond it, {error}"
                continue
            rows.append(_row(point))
            done = round(part * leg.steps, 9)
            size = min(2 * size, 1.0) if done % 1 == 0 else size
    *columns, residuals = zip(*rows, strict=True)
    gradients, stresses, temperatures, tangents = map(np.array, columns)
    return LoadPath(gradients, stresses, temperatures, tangents, residuals, stopped=stopped), point


def _row(point: Point) -> tuple[Array, Array, float, Array, tuple[float, ...]]:
    return (
        point.state.gradient,
        point.stress,
        point.temperature,
        point.tangent.reshape(point.stress.shape * 2),
        point.residuals,
    )


def _between(start: Point, leg: Control, part: float, current: Array) -> Control:
    """Return the targets part of the way along a leg. Free entries of H stay as they are now."""
    free = leg.free.any(axis=0).reshape(current.shape)
    return replace(
        leg,
        gradient=np.where(free, current, (1 - part) * start.state.gradient + part * leg.gradient),
        stress=(1 - part) * start.stress + part * leg.stress,
        temperature=(1 - part) * start.temperature + part * leg.temperature,
    )
