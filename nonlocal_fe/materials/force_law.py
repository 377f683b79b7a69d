"""Nonlinear force laws of a bond."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..errors import InputError


@dataclass(frozen=True)
class ForceLaw:
    """The function g of the bond force c w |ξ| g(s), with the stretch s = |ξ + η| / |ξ| − 1.

    g takes an array, and has g(0) = 0 and g′(0) = 1, so that `young` keeps its meaning. Without a `derivative`, g is
    differentiated by a complex step, which is exact for a formula that takes complex numbers.

    Parameters
    ----------
    function
        g, from an array of stretches to an array of the same shape.
    derivative
        g′, in the same form.
    """

    function: Callable[[Array], Array]
    derivative: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        probes = np.array([0.0, -0.0731, -0.0013, 0.0017, 0.0917])
        step = 1e-7
        try:
            values, slopes = self(probes)
            differences = (self.function(probes + step) - self.function(probes - step)) / (2 * step)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"law must map an array of stretches to forces; give its derivative too ({error})"
            ) from None
        if not np.allclose(slopes, differences, rtol=1e-4, atol=1e-4):
            raise InputError("law and its derivative disagree; give the right one, as ForceLaw(function, derivative)")
        if not np.allclose([values[0], slopes[0]], [0, 1], atol=1e-6):
            raise InputError(f"law must have g(0) = 0 and g'(0) = 1, not {values[0]:.4g} and {slopes[0]:.4g}; scale it")

    def __call__(self, stretch: Array) -> tuple[Array, Array]:
        """Return g and g′."""
        if self.derivative is not None:
            return self.function(stretch), np.broadcast_to(self.derivative(stretch), stretch.shape)
        values = self.function(stretch + 1e-30j)
        return np.real(values), np.imag(values) * 1e30


LAWS = {
    "stretch": ForceLaw(lambda s: s, np.ones_like),
    "cubic": ForceLaw(lambda s: s * (1 + s * (1.5 + 0.5 * s)), lambda s: 1 + s * (3 + 1.5 * s)),
}
