"""A cell's response along the legs of a load path."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..discretization.stepping import load_steps
from ..errors import ComputationError
from .equilibrium import CellResponse, PathPoint
from .load import Control
from .result import LoadPath


def follow(response: CellResponse, legs: Sequence[Control]) -> tuple[LoadPath, PathPoint]:
    """Return the path as far as it is stable and converges, and its last point."""
    point = response.rest
    rows = [_row(point)]
    stopped = None
    try:
        for leg in legs:
            start = point
            for point in load_steps(partial(_advance, response, start, leg), start, leg.steps):
                rows.append(_row(point))
    except ComputationError as error:
        reached = np.round(point.state.gradient, 6).tolist()
        stopped = f"the load path stops at the gradient {reached}: just beyond it, {error}"
    gradients, stresses, temperatures, tangents, residuals = zip(*rows, strict=True)
    path = LoadPath(
        np.array(gradients), np.array(stresses), np.array(temperatures), np.array(tangents), residuals, stopped=stopped
    )
    return path, point


def _row(point: PathPoint) -> tuple:
    """Return what the result keeps of a point. Its fluctuation and its history are too large for that."""
    tangent = point.tangent.reshape(point.stress.shape * 2)
    return point.state.gradient, point.stress, point.temperature, tangent, point.residuals


def _advance(response: CellResponse, start: PathPoint, leg: Control, last: PathPoint, fraction: float) -> PathPoint:
    """Go from the `last` point to a fraction of the way from the `start` of a leg to its end."""
    free = leg.free.any(axis=0).reshape(leg.gradient.shape)
    target = replace(
        leg,
        gradient=np.where(free, last.state.gradient, (1 - fraction) * start.state.gradient + fraction * leg.gradient),
        stress=(1 - fraction) * start.stress + fraction * leg.stress,
        temperature=(1 - fraction) * start.temperature + fraction * leg.temperature,
    )
    return response.equilibrate(last, target, start.share + fraction * (1 - start.share))
