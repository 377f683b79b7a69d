"""The transfer function of a random medium, from the general integral equation at each wave: b̂ = (I − F̂)⁻¹ Ê Ĝ f̂.

Three ranges of waves are joined smoothly. The closure acts on the polynomials of low order. Higher ones, which a narrow
load excites, answer to Ĝ f̂ as if the inclusion were alone. Past the highest, each phase answers as a homogeneous
medium.
"""

import logging
import math
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from .._arrays import Array
from ..discretization.interpolation import graded_nodes, interpolated
from ..discretization.waves import Axes, grid_norms
from ..errors import InputError
from ..gie.closures import EffectiveFieldClosure
from ..gie.interaction import force_symbols, green_symbol
from ..gie.population import Population
from ..gie.wave_space import WaveEquation, adjoint
from ..lattice.symbol import Symbol
from .inclusion_symbols import InclusionSymbols
from .transfer import superposed, wave_states, without_slope
from .zones import Zones

log = logging.getLogger(__name__)

# By dimension. A polynomial of degree m follows a wave across an inclusion of the size a up to k a ≈ m, so the order
# follows the load: from that of a uniform strain in `estimate`, up to what can be afforded with and without the
# closure.
_LEAST_ORDER = {1: 15, 2: 5, 3: 3}
_MOST_CLOSED_ORDER = {1: 60, 2: 5, 3: 3}
_MOST_ORDER = {1: 60, 2: 16, 3: 6}
# The step between the tabulated waves, times a; and the range of the nonlocal effects, in the extents of an inclusion's
# bonds. The manual's table under "Verification, Compact loads" is measured with those of 1D and 2D. Those of 3D are a
# choice, looser because the work grows as their cube.
_STEP = {1: 0.25, 2: 0.75, 3: 1.0}
_DECAY = {1: 12.0, 2: 5.0, 3: 3.5}
_BLEND = (0.8, 1.2)  # the polynomials give way to homogeneous phases between these multiples of their highest wave


class IntegralTransfer:
    """The `Transfer` of a uniform population. Building one is collective.

    Parameters
    ----------
    population
        The inclusions.
    closure
        It gives Ĥ.
    zones
        Those of an inclusion.
    limit
        The highest wave number.
    order
        That of the polynomials, in place of the one that the limit calls for.

    Attributes
    ----------
    size
        a: the largest half-width of an inclusion with its bonds.
    equation
        The closed equation in wave space.
    closed : (amplitudes,)
        Which of all amplitudes it has.
    inclusions
        The transforms of their fields.
    """

    period: Array | None = None

    def __init__(
        self,
        population: Population,
        closure: EffectiveFieldClosure,
        zones: Zones,
        limit: float,
        order: int | None = None,
    ) -> None:
        if population.randomly_oriented:
            raise InputError("randomly oriented particles have no radial pair correlation; use method = 'monte-carlo'")
        dim = population.field.dim
        self.field = population.field
        self.population = population
        self.limit = limit
        self.size = max(one.embedded.half.max() + one.embedded.horizon for one in population.inclusions)
        highest = order or int(np.clip(math.ceil(limit * self.size) + 1, _LEAST_ORDER[dim], _MOST_ORDER[dim]))
        self._perturbators = [inclusion.perturbator(highest) for inclusion in population.inclusions]
        uniform = closure.equation(population, order or min(_MOST_CLOSED_ORDER[dim], highest), uniform=False)
        uniform.require_stable(uniform.feedback)
        self.decay = _DECAY[dim] * max(perturbator.extent for perturbator in self._perturbators)
        self.closed = np.concatenate([perturbator.orders <= uniform.order for perturbator in self._perturbators])
        self._resolved = (highest + 1) / self.size
        if limit > 2.5 * self._resolved:
            log.info(f"waves shorter than {2 * np.pi / self._resolved:.2g} see each phase as a homogeneous medium")
        self._nodes = [graded_nodes(_STEP[dim] / self.size, min(limit, 1.25 * self._resolved))] * dim
        self.inclusions = InclusionSymbols(population, self._perturbators, zones)
        self.equation = WaveEquation(uniform, self._nodes, (uniform.order + 3) / self.size, self.inclusions.averages())
        self._stiffness, self._states = self._tabulate()

    def _tabulate(self) -> tuple[Array, Array]:
        """Return K̂*, and the states of a unit mean displacement, at the nodes."""
        components, dim = self.field.shape
        nodes = self._nodes
        operators = self.equation.at(nodes)
        green = operators.green
        forces = force_symbols(self._perturbators, nodes)

        # The amplitudes under each unit force: of an inclusion alone, and with the closure for those that it has.
        amplitudes = block_diag(*(one.inverse for one in self._perturbators)) @ adjoint(forces) @ green
        applied = self.equation.equation.inverse @ adjoint(forces[..., self.closed]) @ green
        closed = np.linalg.solve(np.eye(applied.shape[-2]) - operators.feedback, applied)
        amplitudes[..., self.closed, :] += closed - applied
        neighbours = np.zeros_like(amplitudes)
        neighbours[..., self.closed, :] = operators.short_range @ closed

        densities = np.repeat(self.population.densities, [one.cases for one in self._perturbators])
        mean = green - green @ (forces * densities) @ amplitudes
        felt = green + operators.fade * (operators.radiation @ closed)
        wave = wave_states(self.population.host, nodes)
        states = self.inclusions.added_states(nodes, amplitudes, amplitudes, neighbours)
        states[..., 0, :, :] += wave @ mean
        states[..., 1:, :, :] += (wave @ felt)[..., None, :, :]
        states[..., 1:, :components, :] += self.inclusions.translated(
            nodes, operators.translation @ closed[..., None, :, :]
        )

        origin = (len(nodes[0]) // 2,) * dim  # there the wave is a translation
        mean[origin] = np.eye(components)
        stiffness = np.linalg.inv(mean)
        states = superposed(states, stiffness)
        stiffness[origin] = 0.0
        states[origin] = np.eye(*states.shape[-2:])
        return without_slope(nodes, (stiffness + adjoint(stiffness)) / 2), states

    def _by_polynomials(self, axes: Axes) -> Array:
        compliance = np.linalg.inv(interpolated(self._nodes, self._stiffness, axes))
        return superposed(interpolated(self._nodes, self._states, axes), compliance)

    @cached_property
    def _phases(self) -> list[tuple[float, Symbol]]:
        """The fraction and the symbol of each phase. The matrix comes first."""
        medium = self.population.medium
        symbols = [Symbol(material, medium.setting) for material in medium.materials]
        return list(zip(self.population.subject.fractions().tolist(), symbols, strict=True))

    def _by_phases(self, axes: Axes) -> Array:
        """Return Θ̂ if each phase answered as a homogeneous medium."""
        weighted = [
            fraction * wave_states(symbol, axes) @ green_symbol(symbol, axes) for fraction, symbol in self._phases
        ]
        in_inclusions = np.sum(weighted[1:], axis=0) / (1 - self._phases[0][0])
        return np.stack([np.sum(weighted, axis=0), *[in_inclusions] * len(self.inclusions.shares)], axis=-3)

    @cached_property
    def _matching(self) -> Array:
        """The factor on each part's displacement (parts,) that joins `_by_phases` to `_by_polynomials`."""
        components, dim = self.field.shape
        joint = [np.array([0.85 * self._resolved / math.sqrt(dim)])] * dim

        def compliances(states: Array) -> Array:
            return np.trace(states[..., :components, :], axis1=-2, axis2=-1).real.ravel()

        return compliances(self._by_polynomials(joint)) / compliances(self._by_phases(joint))

    def at(self, axes: Axes) -> Array:
        states = self._by_polynomials(axes)
        beyond = np.interp(grid_norms(axes) / self._resolved, _BLEND, (0.0, 1.0))
        if not beyond.any():
            return states
        separate = self._by_phases(axes)
        separate[..., : self.field.components, :] *= self._matching[:, None, None]
        return states + (np.sin(np.pi / 2 * beyond) ** 2)[..., None, None, None] * (separate - states)
