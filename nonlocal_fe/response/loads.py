"""Body forces of compact support that are in equilibrium by themselves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array
from ..discretization.unbounded import balanced
from ..discretization.waves import Axes, grid_norms, grid_points, transform
from ..errors import InputError, require_choice, require_positive
from ..materials import Displacement
from ..microstructure.shapes import coordinates

SHAPES = ("sine", "bump", "shear", "uniaxial", "off-centre", "random")
_SAMPLES = {1: 2048, 2: 72, 3: 32}
_IMBALANCE = {1: 2e-3, 2: 5e-3, 3: 1e-2}  # what sampling a step in the density can leave
_TAIL = {1: 1e-8, 2: 4e-5, 3: 1e-3}  # the part of the load's elastic energy that lies beyond its bandwidth


def _bump(x: Array) -> Array:
    return x * np.maximum(1 - (x**2).sum(axis=1, keepdims=True), 0) ** 2


def _random(seed: int | Sequence[int], x: Array) -> Array:
    """Return the divergence of −(1 − r²)^m P(x), with a symmetric tensor P of quadratics. It is in equilibrium.

    Solids give way to shear first. So P's deviator is often scaled down, or no load would reach a large dilatation.
    Datasets name their loads by the seed, so these draws are part of their format.
    """
    dim, random = x.shape[1], np.random.default_rng(seed)
    power, weights = random.integers(3, 5), random.uniform(0, 2, 2)
    constant, linear, square = (random.standard_normal([dim] * order) for order in (2, 3, 4))
    shear = min(1.0, 2 * random.random() ** 2)
    constant, linear, square = (
        shear * (part + part.swapaxes(0, 1)) + (1 - shear) * np.multiply.outer(np.eye(dim), 2 * part.trace() / dim)
        for part in (constant, weights[0] * linear, weights[1] * square)
    )
    square, rest = (square + square.swapaxes(2, 3)) / 2, np.maximum(1 - (x**2).sum(axis=1, keepdims=True), 0)
    pairs = (x[:, :, None] * x[:, None]).reshape(len(x), -1)
    tensor = constant.ravel() + x @ linear.reshape(-1, dim).T + pairs @ square.reshape(dim * dim, -1).T
    divergence = np.einsum("ijj->i", linear) + 2 * x @ np.einsum("ijjl->li", square)
    return (
        rest ** (power - 1)
        * (2 * power * np.einsum("nij,nj->ni", tensor.reshape(-1, dim, dim), x) - rest * divergence)
        / 24
    )


_NAMED: dict[str, Callable[[Array], Array]] = {
    "sine": lambda x: np.pi * np.sinc(np.linalg.norm(x, axis=1, keepdims=True)) * x,
    "bump": _bump,
    "shear": lambda x: np.pad(_bump(x)[:, 1::-1], [(0, 0), (0, x.shape[1] - 2)]),
    "uniaxial": lambda x: _bump(x) * np.eye(x.shape[1])[0],
    "off-centre": lambda x: _bump(x) + _bump((x - 0.3 * np.eye(x.shape[1])[0]) / 0.7),
}


@dataclass(frozen=True, eq=False)
class CompactLoad:
    """A force density b that vanishes farther than `radius` from its `center`, by default the origin.

    With y = (x − center) / radius and r = |y|, b is `amplitude` times the `shape`:

    - "sine": sin(πr) y / r. "bump": y (1 − r²)². "uniaxial": its first component. "shear": its first two, swapped.
    - "off-centre": a bump, and another of radius 0.7 around y₁ = 0.3.
    - "random": the divergence of a smooth symmetric tensor, drawn by the `seed`.
    - A function from points x (n, d) to densities (n, d).
    - An array (n₁, …, d) of densities at the centres of equal voxels that fill the box around the ball.

    Parameters
    ----------
    shape
        One of the names above, a function or an array.
    radius
        The distance beyond which the load vanishes.
    center : (d,)
        The middle of the load.
    amplitude
        A factor on the shape, as a force per volume.
    seed
        It draws the "random" shape.
    """

    shape: str | Callable[[Array], Array] | Array
    radius: float
    _: KW_ONLY
    center: Sequence[float] | None = None
    amplitude: float = 1.0
    seed: int | Sequence[int] = 0

    def __post_init__(self) -> None:
        require_positive("radius", self.radius)
        if isinstance(self.shape, str):
            require_choice("shape", self.shape, SHAPES)
        if not (math.isfinite(self.amplitude) and self.amplitude):
            raise InputError(f"amplitude must be a finite number other than zero, not {self.amplitude}")
        if self.center is not None:
            object.__setattr__(self, "center", coordinates("center", self.center))

    def scaled(self, factor: float) -> Self:
        return replace(self, amplitude=self.amplitude * factor)


class Density:
    """A load in some dimension, checked and sampled. It vanishes beyond its `reach` from the origin."""

    def __init__(self, load: CompactLoad, dim: int) -> None:
        self.load, self.dim, self.center = load, dim, np.array(load.center or [0.0] * dim)
        if len(self.center) != dim:
            raise InputError(f"center has {len(self.center)} entries; give {dim}, one for each axis of the medium")
        self.reach, self._shape = load.radius + float(np.linalg.norm(self.center)), self._unit_shape()
        steps = ((np.arange(_SAMPLES[dim]) + 0.5) * 2 / _SAMPLES[dim] - 1) * load.radius
        self.axes, self.volume = [steps + middle for middle in self.center], (steps[1] - steps[0]) ** dim
        points = grid_points(self.axes).reshape(-1, dim)
        values = self(points)
        self._require_equilibrium(points - self.center, values)
        values = balanced(values, points - self.center, np.linalg.norm(values, axis=1), Displacement(self.dim))
        self.peak = float(np.abs(values).max())
        self._values = values.T.reshape(dim, *[len(steps)] * dim) / self.peak

    def _unit_shape(self) -> Callable[[Array], Array]:
        """Return the shape as a function of y."""
        shape, dim = self.load.shape, self.dim
        if isinstance(shape, str):
            if shape == "shear" and dim == 1:
                raise InputError("a bar has no shear; choose another shape")
            return partial(_random, self.load.seed) if shape == "random" else _NAMED[shape]
        if callable(shape):
            return lambda y: shape(self.center + self.load.radius * y)
        array = np.asarray(shape, dtype=float)
        array = array[:, None] if array.ndim == dim == 1 else array
        if array.shape[dim:] != (dim,) or min(array.shape[:dim]) < 2:
            raise InputError(
                f"the load's array has the shape {array.shape}; give {dim} axes of voxels and {dim} components"
            )
        corners = grid_norms([np.abs((np.arange(n) + 0.5) * 2 / n - 1) for n in array.shape[:dim]]) > 1
        if np.abs(array[corners]).max(initial=0) > 1e-3 * np.abs(array).max():
            raise InputError("the load's array is not zero outside the ball that its box encloses; pad it with zeros")

        def sampled(y: Array) -> Array:
            places = ((y + 1) / 2 * array.shape[:dim] - 0.5).T
            parts = np.moveaxis(array, -1, 0)
            return np.column_stack([ndimage.map_coordinates(part, places, mode="nearest") for part in parts])

        return sampled

    def __call__(self, points: Array) -> Array:
        y, values = (points - self.center) / self.load.radius, np.zeros(points.shape)
        inside = np.flatnonzero(np.einsum("ni,ni->n", y, y) < 1)
        given = np.asarray(self._shape(y[inside]), dtype=float) if len(inside) else values[inside]
        if given.shape != (len(inside), self.dim) or not np.isfinite(given).all():
            raise InputError(f"the load must map points (n, {self.dim}) to finite vectors of that shape")
        values[inside] = self.load.amplitude * given
        return values

    def _require_equilibrium(self, arms: Array, values: Array) -> None:
        size, moments = np.linalg.norm(values, axis=1).sum(), arms.T @ values
        if not size:
            raise InputError("the load is zero within its radius; check the radius and the center")
        force = values.sum(axis=0)
        moment = np.array(
            [(moments - moments.T)[pair] for pair in {1: [], 2: [(0, 1)], 3: [(1, 2), (2, 0), (0, 1)]}[self.dim]]
        )
        shares = [force / size, moment / size / self.load.radius]
        if np.abs(np.concatenate(shares)).max() > _IMBALANCE[self.dim]:
            resultant, couple = (
                [float(f"{value:.3g}") for value in whole * self.volume * (np.abs(share) > 1e-9) + 0.0]
                for whole, share in zip((force, moment), shares, strict=True)
            )
            turning = f" and the moment {couple} about its center" if self.dim > 1 else ""
            raise InputError(
                f"the load is not in equilibrium: it has the resultant force {resultant}{turning}; an unbounded medium "
                "has no support, so balance it"
            )

    def spectrum(self, axes: Axes) -> Array:
        """Return b̂ (d, ...) over the load's peak and the volume of one sample."""
        single = max(np.abs(axis).max() for axis in axes) * self.load.radius > 0.3  # long waves nearly cancel
        return transform(self._values.astype(np.float32 if single else float), self.axes, axes)

    @cached_property
    def bandwidth(self) -> float:
        """The wave number beyond which the load does next to no work."""
        count, axes = 3 * _SAMPLES[self.dim] // 2, range(1, self.dim + 1)
        power = (np.abs(fft.rfftn(self._values.astype(np.float32), [count] * self.dim, axes)) ** 2).sum(axis=0)
        power[..., 0] /= 2
        numbers = np.fft.fftfreq(count, 1 / count)
        norms = grid_norms([*[numbers] * (self.dim - 1), np.arange(count // 2 + 1.0)]).ravel()
        tail = np.cumsum(np.bincount(np.rint(norms).astype(int), power.ravel() / np.maximum(norms, 1) ** 2)[::-1])[::-1]
        last = np.interp(-math.log(_TAIL[self.dim]), -np.log(tail / tail[0] + 1e-300), np.arange(len(tail)) - 0.5)
        return float(min(last, count / 4)) * 2 * np.pi / (3 * self.load.radius)
