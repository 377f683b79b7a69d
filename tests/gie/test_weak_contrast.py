"""Peridynamic spheres that differ little from their matrix, against the exact term of second order.

Under the arithmetic rule, the bonds' constant is c + Δc (χ(x) + χ(x + ξ)) / 2, where χ is one inside the spheres. A
unit dilatation H = I then leaves a sphere with the longitudinal force

    f̂(k) = χ̂(k) Δc/2 ∫ |ξ| μ sin(k |ξ| μ) dξ,    where μ is the cosine between ξ and k.

The matrix resists it with K̂(k) = c ∫ μ² (1 − cos(k |ξ| μ)) dξ. To second order in Δc, the interactions of different
spheres therefore add −ρ² ∫ ĥ f̂² / K̂ dk / (2π)³ to I : L* : I, with ρ for their number density and h = g − 1.
"""

import numpy as np
import pytest
from scipy.special import spherical_jn
from support import bond, random_medium

import nonlocal_fe as nfe

HORIZON = 1.0
FRACTION = 0.12
CONTRAST = 0.01


def ball_transform(k, radius):
    return 4 * np.pi * radius**2 * spherical_jn(1, k * radius) / k


def interaction_of_well_stirred_spheres():
    """The spheres have the radius one, so h is −1 up to the distance two, and zero beyond."""
    step = 0.01
    k = np.arange(step / 2, 40, step)
    reach = k * HORIZON
    constant = 30 * 0.4 / (4 * np.pi * HORIZON**5 / 5)  # Young's modulus one has the shear modulus 0.4
    sine_integral = 4 * np.pi * HORIZON**4 * spherical_jn(2, reach) / reach
    force = ball_transform(k, 1.0) * CONTRAST * constant / 2 * sine_integral
    lengths = (np.arange(400) + 0.5) / 400 * HORIZON
    angles = np.outer(k, lengths)
    mean_over_directions = 1 / 3 - spherical_jn(0, angles) + 2 * spherical_jn(1, angles) / angles
    stiffness = constant * 4 * np.pi * HORIZON * np.mean(lengths**2 * mean_over_directions, axis=1)
    density = FRACTION / (4 * np.pi / 3)
    integrand = -ball_transform(k, 2.0) * force**2 / stiffness
    return -(density**2) * np.sum(4 * np.pi * k**2 * integrand) * step / (2 * np.pi) ** 3


@pytest.mark.parametrize("closure", ["qca", pytest.param("pairs", marks=pytest.mark.verify)])
def test_the_interaction_of_spheres_is_exact_to_second_order(closure):
    """The tolerance covers the third order, and a lattice of three voxels in a radius."""
    medium = random_medium(bond(1, HORIZON), bond(1 + CONTRAST, HORIZON), dim=3, fraction=FRACTION)
    options = {"correlation": "well-stirred", "spacing": 1 / 3, "order": 3, "fields": False}
    closed, dilute = (nfe.estimate(medium, name, **options).stiffness for name in (closure, "dilute"))
    interaction = (closed - dilute)[:3, :3].sum()
    assert interaction == pytest.approx(interaction_of_well_stirred_spheres(), rel=0.03)
