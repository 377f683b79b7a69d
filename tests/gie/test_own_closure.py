"""Closures as a user would write them, against closed forms."""

import numpy as np
import pytest
from support import error, local, random_medium

import nonlocal_fe as nfe
from nonlocal_fe.storage import describe

BAR = random_medium(local(2.0), local(10.0), dim=1, fraction=0.3)


class Maxwell(nfe.gie.EffectiveFieldClosure):
    """F = w J S P. The weight one gives Maxwell's scheme, and zero the dilute one."""

    def __init__(self, weight=1.0):
        self.weight = weight

    def feedback(self, equation):
        hill = nfe.gie.hill_tensor(equation.field, equation.host.moduli)
        return self.weight * equation.uniform @ hill @ equation.polarisation


def modulus_of_the_bar(weight):
    """A rod has R = (E₁ − E₀) E₀ / E₁, and the matrix has S = 1 / E₀. The weight one gives the harmonic mean."""
    added = 0.3 * (10 - 2) * 2 / 10
    return 2 + added / (1 - weight * added / 2)


def test_its_parameter_reaches_an_estimate_a_path_and_a_sweep():
    found = nfe.estimate(BAR, Maxwell(0.5), nfe.Load([[0.01]], steps=1))
    assert found.closure == "Maxwell"
    assert found.stiffness.item() == pytest.approx(modulus_of_the_bar(0.5), rel=1e-4)
    assert found.stress.item() == pytest.approx(0.01 * modulus_of_the_bar(0.5), rel=1e-4)
    swept = nfe.sweep(BAR, fractions=[0.1, 0.6], estimates=[Maxwell]).stiffness["Maxwell"]
    assert swept.ravel() == pytest.approx([1 / (0.9 / 2 + 0.1 / 10), 1 / (0.4 / 2 + 0.6 / 10)], rel=1e-4)


def test_the_same_class_gives_maxwells_conductivity_of_discs():
    medium = random_medium(nfe.Conductor(conductivity=1.0), nfe.Conductor(conductivity=5.0), fraction=0.4)
    polarisability = (5 - 1) / (5 + 1)
    expected = (1 + 0.4 * polarisability) / (1 - 0.4 * polarisability)
    assert error(nfe.estimate(medium, Maxwell, fields=False).stiffness, expected * np.eye(2)) < 0.002


@pytest.mark.parametrize(
    ("route", "weight"), [(Maxwell(0.5), 0.5), ("dilute", 0.0), ("mori-tanaka", 1.0), ("efm", 1.0)]
)
def test_a_closure_serves_a_compact_load(route, weight):
    """A bump of the radius a causes σ = a (1 − y²)³ / 6, so the far displacement is 8 a² / 105 L*."""
    found = nfe.respond(BAR, nfe.CompactLoad("bump", 60.0), [[200.0]], route=route, levels=1)
    assert found.displacement.item() == pytest.approx(8 * 60**2 / 105 / modulus_of_the_bar(weight), rel=0.002)


def test_stored_work_tells_two_parameters_apart():
    assert describe(Maxwell(0.5)) == describe(Maxwell(0.5)) != describe(Maxwell(0.6))


def test_a_faulty_closure_is_told_what_to_mend():
    class Unfinished(nfe.gie.EffectiveFieldClosure):
        pass

    class Weighted(Maxwell):
        def __init__(self, weight):
            super().__init__(weight)

    class Misshapen(Maxwell):
        def feedback(self, equation):
            return np.zeros((equation.field.size, equation.field.size))

    with pytest.raises(nfe.InputError, match="must define the method feedback"):
        nfe.estimate(BAR, Unfinished)
    with pytest.raises(nfe.InputError, match="pass an instance"):
        nfe.estimate(BAR, Weighted)
    with pytest.raises(nfe.ComputationError, match=r"of the shape \(3, 3\), and has the shape \(1, 1\)"):
        nfe.estimate(BAR, Misshapen)
    with pytest.raises(nfe.ComputationError, match=r"feed 1\.2 times"):  # 5 × 0.48 / 2
        nfe.estimate(BAR, Maxwell(5.0))
