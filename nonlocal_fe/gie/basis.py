"""Polynomial effective fields around an inclusion."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..discretization.isolated import Embedded, Window
from ..discretization.waves import grid_points
from ..materials import voigt

Terms = frozenset[tuple[int, tuple[int, ...]]]
"""A field's leading terms: each one's component, and its exponents."""


@dataclass(frozen=True)
class Basis:
    """The unit strains, then a field for each component and higher monomial. Their gradients are near one."""

    fields: Array
    orders: Array
    terms: list[Terms]

    def images(self) -> list[tuple[int, tuple[int, ...]]]:
        """Return for each field the first one that a permutation of the axes turns into it, and that permutation."""
        found: dict[Terms, tuple[int, tuple[int, ...]]] = {}
        for number, terms in enumerate(self.terms):
            for turn in itertools.permutations(range(self.fields.shape[1])):
                image = frozenset((turn.index(i), tuple(powers[axis] for axis in turn)) for i, powers in terms)
                found.setdefault(image, (number, turn))
        return [found[terms] for terms in self.terms]


def permuted(field: Array, turn: tuple[int, ...]) -> Array:
    """Return a vector field (d, ...) whose axis a is the given one's axis `turn[a]`."""
    return field[list(turn)].transpose(0, *(1 + axis for axis in turn))


def support(embedded: Embedded, window: Window) -> Array:
    """Return the nodes within a horizon of the inclusions."""
    outside = window.share(np.arange(len(embedded.pores)) != embedded.host) == 0
    return ndimage.distance_transform_edt(outside, window.spacing) <= embedded.horizon + 0.51 * window.spacing.max()


def polynomials(embedded: Embedded, window: Window, order: int, odd: bool) -> Basis:
    """Return the fields up to an order, or only the odd ones. Each order is orthogonal to the lower on the support.

    Outside the support the higher orders are held constant along rays, where they would grow without bound.
    """
    points, inside, dim = grid_points(window.axes), support(embedded, window), len(window.shape)
    widths = np.abs(points[inside]).max(axis=0)
    radii = np.linalg.norm(points / widths, axis=-1, keepdims=True)
    scaled = points / widths / np.maximum(radii / radii[inside].max(), 1)
    legendre = np.polynomial.legendre.legvander(np.moveaxis(scaled, -1, 0), order)

    fields = list(np.einsum("vij,...j->vi...", voigt.unit_strains(dim), points))
    unit = [tuple(row) for row in np.eye(dim, dtype=int).tolist()]
    terms, orders = [frozenset({(i, unit[j]), (j, unit[i])}) for i, j in voigt.PAIRS[dim]], [1] * len(fields)
    lower = np.concatenate([np.ones((*window.shape, 1)), scaled], axis=-1)
    for degree in range(2, order + 1):
        powers = [row for row in itertools.product(range(degree + 1), repeat=dim) if sum(row) == degree]
        new = np.stack([np.prod([legendre[a, ..., p] for a, p in enumerate(row)], axis=0) for row in powers], axis=-1)
        new -= lower @ np.linalg.lstsq(lower[inside], new[inside], rcond=None)[0]
        strengths, mixtures = np.linalg.eigh(new[inside].T @ new[inside] / inside.sum())
        # The symmetric orthogonalisation treats all axes alike.
        new = new @ (mixtures / np.sqrt(np.maximum(strengths, 1e-10)) @ mixtures.T)
        lower = np.concatenate([lower, new], axis=-1)
        for (k, row), i in itertools.product(enumerate(powers), range(dim if degree % 2 or not odd else 0)):
            fields.append(np.multiply.outer(np.eye(dim)[i], new[..., k]) * widths.min() / degree**1.5)
            terms.append(frozenset({(i, row)}))
            orders.append(degree)
    return Basis(np.array(fields), np.array(orders), terms)
