"""Fit the four kernels. Each one's horizon, degree and regularisation are chosen by cross-validation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import progress
from .._arrays import Array
from ..errors import ComputationError
from ..materials.kernel import sphere_rule
from ..microstructure.shapes import UNIT_BALL
from ..response import Sample
from ..response.dataset_file import About
from .bases import Rays, angular, legendre, to_bernstein
from .kernels import FieldKernel, KernelSurrogate, field_angular
from .material import ANGULAR, LearnedKernel, central_moduli, moment_ranges, moment_strains, moment_symbols
from .regression import REGULARISATIONS, Regression
from .spectra import Spectra

# The candidates of the cross-validation, by dimension. More dimensions can afford fewer.
_HORIZONS = {1: (0.5, 1.0, 1.6, 2.5, 4.0), 2: (0.5, 1.0, 1.6, 2.5), 3: (0.6, 1.2)}  # in the medium's lengths
_DEGREES = {1: (4, 8, 14, 20), 2: (4, 8, 14), 3: (3, 7)}
_FIELD_DEGREES = {1: (4, 8, 14, 20), 2: (4, 8), 3: (3, 6)}
# A simpler kernel is preferred while its misfit is within this factor of the best one's, or below the floor. The factor
# is a choice, and the floor is the square of a tenth of the default grid's error, which the samples themselves have.
_SLACK = 1.1
_FLOOR = 3e-4**2
_LEAST_STIFFNESS = 0.1  # of a plain kernel's, at every wave: a choice that keeps a part's matrix well conditioned
# Stability is enforced by cutting planes: each round bounds the weakest waves and solves again. A bound asks for half
# as much again as is needed, so that the waves beside it pass too. The three counts only limit the work.
_BOUND = 1.5
_MOST_ROUNDS = 30
_BOUNDS_PER_ROUND = 40
_MOST_CANDIDATES = 12


@dataclass(frozen=True)
class Choice:
    horizon: float
    degree: int
    regularisation: float
    error: float
    """The rms relative error in cross-validation."""


def _choices(problems: dict[float, Regression], degrees: Iterable[int], kept: Callable[[int], Array]) -> list[Choice]:
    """Return the candidates: first the good enough ones from the simplest on, and then the others from the best on."""
    found = [
        Choice(horizon, degree, float(weight), float(error) ** 0.5)
        for horizon, problem in problems.items()
        for degree in degrees
        for weight, error in zip(REGULARISATIONS, problem.restricted(kept(degree)).cross_validated(), strict=True)
    ]
    enough = max(_SLACK * min(choice.error for choice in found) ** 2, _FLOOR) ** 0.5
    return sorted(found, key=lambda choice: max(choice.error, enough))


@dataclass(frozen=True, eq=False)
class _ForceBasis:
    """Legendre polynomials times the angular functions, then the state terms. Each has about the medium's moduli."""

    about: About
    horizon: float
    degree: int

    @cached_property
    def modulus(self) -> float:
        return float(self.about.local.stiffness.max())

    @property
    def unit(self) -> float:
        """The micromodulus of a constant kernel with about that modulus. Only its order of magnitude matters."""
        return self.modulus * 30 / (UNIT_BALL[self.about.dim] * self.horizon ** (self.about.dim + 2))

    @cached_property
    def pairs(self) -> Array:
        """The matrix Q of each state term. It couples one moment to the dilatation of the same range."""
        ranges = moment_ranges(self.about.field)
        count = len(ranges)
        pairs = np.zeros((count, count, count))
        pairs[range(count), range(count), ranges] = self.modulus / 60
        return pairs + pairs.swapaxes(1, 2)

    def symbols(self, waves: Array) -> Array:
        """Return K̂ of each unknown (waves, unknowns, n, n)."""
        dim = self.about.dim
        rays = Rays(dim, self.horizon, self.degree, float(np.linalg.norm(waves, axis=1).max()))
        field = self.about.field
        axes = field.bond_axes(rays.directions)
        turning = np.einsum("ql,qi,qj->qlij", angular(rays.directions, ANGULAR[dim]), axes, axes)
        central = rays.summed(rays.radial(waves, self.unit * legendre(rays.x, self.degree))[0], turning)
        moments = moment_symbols(field, rays, waves)[:, None]
        return np.concatenate(
            [central.reshape(len(waves), -1, *central.shape[-2:]), moments.swapaxes(2, 3) @ self.pairs @ moments],
            axis=1,
        )

    def regression(self, spectra: Spectra, samples: int) -> Regression:
        """Return the least-squares problem, with the constraint that the kernel has the medium's L*."""
        sums = spectra.sums["force"]
        symbols = self.symbols(spectra.waves)
        rays = Rays(self.about.dim, self.horizon, self.degree, 0.0)
        flat = symbols.swapaxes(0, 1).reshape(symbols.shape[1], -1)
        grams = [
            (symbols @ squares.real[:, None]).swapaxes(0, 1).reshape(flat.shape) @ flat.T for squares in sums.squares
        ]
        targets = sums.products.real.reshape(len(grams), -1) @ flat.T
        central = central_moduli(self.about.field, rays, self.unit * legendre(rays.x, self.degree))
        strains = moment_strains(self.about.field, rays)
        moduli = np.concatenate([central.reshape(-1, *central.shape[2:]), strains.T @ self.pairs @ strains])
        rows = moduli.reshape(len(moduli), -1).T / self.modulus
        values = self.about.local.stiffness.reshape(-1, 1) / self.modulus
        return Regression(np.array(grams), targets[..., None], sums.norms, rows, values, samples)

    def kept(self, degree: int) -> Array:
        """Return which unknowns a kernel of a lower degree has."""
        count = angular(np.eye(self.about.dim), ANGULAR[self.about.dim]).shape[1]
        return np.append(np.repeat(np.arange(self.degree + 1) <= degree, count), np.ones(len(self.pairs), bool))

    def stable(self, problem: Regression, regularisation: float) -> Array | None:
        """Solve, and bound the stiffness from below at each wave where it falls short. Return None if that fails."""
        dim = self.about.dim
        reach = min(self.horizon, self.about.horizon or self.horizon)
        directions = Rays(dim, 1.0, 0, 15.0 * (dim == 2)).directions if dim < 3 else sphere_rule(3, 11)[0]
        # The values of k δ: up to where a polynomial of this degree can shape the symbol, and one on its plateau.
        lengths = (
            np.append(np.linspace(0.5, 12 + 2.5 * self.degree, 40 if dim == 3 else 100), 400 / dim**2) / self.horizon
        )
        waves = np.multiply.outer(lengths, directions).reshape(-1, dim)
        softest = np.linalg.eigvalsh(self.about.local.stiffness)[0] / dim
        # A plain kernel's symbol rises as k², and levels off where the waves are shorter than its horizon.
        least = np.repeat(_LEAST_STIFFNESS * softest * lengths**2 / (1 + (lengths * reach) ** 2 / 6), len(directions))
        symbols = self.symbols(waves) / least[:, None, None, None]
        rows = np.empty((0, problem.grams.shape[1]))
        for _ in range(_MOST_ROUNDS):
            x = problem.solve(regularisation, (rows, np.full(len(rows), _BOUND)) if len(rows) else None)
            strengths, modes = np.linalg.eigh(np.tensordot(symbols, x[:, 0], (1, 0)))
            weak = np.argsort(strengths[:, 0])[: min(np.count_nonzero(strengths[:, 0] < 1), _BOUNDS_PER_ROUND)]
            if not len(weak):
                return x
            rows = np.vstack([rows, np.einsum("ki,kpij,kj->kp", modes[weak, :, 0], symbols[weak], modes[weak, :, 0])])
        return None

    def material(self, x: Array) -> LearnedKernel:
        central, states = np.split(x[:, 0], [len(x) - len(self.pairs)])
        bonds = to_bernstein(self.unit * central.reshape(self.degree + 1, -1))
        return LearnedKernel(
            dimension=self.about.dim,
            horizon=self.horizon,
            bonds=bonds,
            states=np.tensordot(states, self.pairs, 1),
            field_name=self.about.field_name,
        )


def _force(spectra: Spectra, horizons: list[float], samples: int) -> tuple[LearnedKernel, Choice]:
    """Take the first candidate that stability does not spoil, or else the one that it spoils least."""
    about = spectra.about
    degrees = _DEGREES[spectra.about.dim]
    bases = {horizon: _ForceBasis(about, horizon, degrees[-1]) for horizon in horizons}
    problems = {horizon: basis.regression(spectra, samples) for horizon, basis in bases.items()}
    kept = bases[horizons[0]].kept
    tried = []
    for choice in _choices(problems, degrees, kept)[:_MOST_CANDIDATES]:
        basis = _ForceBasis(about, choice.horizon, choice.degree)
        problem = problems[choice.horizon].restricted(kept(choice.degree))
        if (x := basis.stable(problem, choice.regularisation)) is not None:
            tried.append((problem.misfit(x), basis.material(x), choice))
            if tried[-1][0] <= max(_SLACK * choice.error**2, _FLOOR):
                break
    if not tried:
        raise ComputationError("no kernel that fits the dataset is stable at every wavelength; add narrower loads")
    return min(tried, key=lambda one: one[0])[1:]


def _field_problem(spectra: Spectra, name: str, horizon: float, degree: int, samples: int) -> tuple[Regression, float]:
    """Also return the unit of the unknowns (degrees, angular functions, n). A stress has its local limit."""
    about = spectra.about
    sums = spectra.sums[name]
    components, dim = about.field.shape
    rays = Rays(dim, horizon, degree, float(spectra.norms.max()))
    stressed = name.endswith("stress")
    unit = (about.local.stiffness.max() / horizon if stressed else 1.0) * 5 / (UNIT_BALL[dim] * horizon**dim)
    profiles = unit * legendre(rays.x, degree)
    turning = field_angular(rays.directions)
    even, odd = (rays.summed(*pair) for pair in zip(rays.radial(spectra.waves, profiles), turning, strict=True))
    symbols = np.concatenate([-even, 1j * odd], axis=2).reshape(len(even), -1)
    grams = np.zeros((len(sums.norms), symbols.shape[1], components, symbols.shape[1], components))
    for fold, j, k in np.ndindex(len(grams), components, components):
        if j <= k:
            grams[fold, :, j, :, k] = (symbols.conj().T @ (symbols * sums.squares[fold, :, k, j, None])).real
            grams[fold, :, k, :, j] = grams[fold, :, j, :, k].T
    targets = np.tensordot(symbols.conj(), sums.products, (0, 1)).real.transpose(1, 0, 3, 2)
    count = symbols.shape[1] * components
    rows = np.empty((0, count))
    values = np.empty((0, targets.shape[-1]))
    if stressed:
        arms = np.pad((turning[1] * rays.shares[:, None]).T @ rays.directions, [(turning[0].shape[1], 0), (0, 0)])
        rows = np.einsum("m,la,jk->jamlk", rays.weights * rays.x * horizon @ profiles, arms, np.eye(components))
        rows = rows.reshape(components * dim, count)
        values = (
            (about.local_moduli[:1] if name == "stress" else about.local_moduli[1:]).reshape(-1, components * dim).T
        )
    return Regression(
        grams.reshape(-1, count, count), targets.reshape(len(grams), count, -1), sums.norms, rows, values, samples
    ), unit


def _field(spectra: Spectra, name: str, horizons: list[float], samples: int) -> tuple[FieldKernel, Choice]:
    dim = spectra.about.dim
    degrees = _FIELD_DEGREES[spectra.about.dim]
    built = {horizon: _field_problem(spectra, name, horizon, degrees[-1], samples) for horizon in horizons}
    count = built[horizons[0]][0].grams.shape[1]

    def kept(degree: int) -> Array:
        return np.arange(count) < count // (degrees[-1] + 1) * (degree + 1)

    choice = _choices({horizon: problem for horizon, (problem, _) in built.items()}, degrees, kept)[0]
    problem, unit = built[choice.horizon]
    x = unit * problem.restricted(kept(choice.degree)).solve(choice.regularisation)
    coefficients = x.reshape(choice.degree + 1, -1, spectra.about.field.components, x.shape[1]).swapaxes(2, 3)
    return FieldKernel(dim, choice.horizon, to_bernstein(coefficients)), choice


def fit_kernels(
    about: About, samples: Iterable[Sample], count: int, case: Any
) -> tuple[KernelSurrogate, dict[str, Choice]]:
    """Return the surrogate of so many samples, which are read once, and each kernel's settings."""
    spectra = Spectra(about, samples)
    horizons = [factor * max(about.length, 2 * about.horizon) for factor in _HORIZONS[about.dim]]
    material, choice = _force(spectra, horizons, count)
    fields = {
        name: _field(spectra, name, horizons, count) for name in progress.track(list(spectra.sums)[1:], "fitting")
    }
    surrogate = KernelSurrogate(
        about=about, case=case, material=material, fields={name: one[0] for name, one in fields.items()}
    )
    return surrogate, {"force": choice} | {name: one[1] for name, one in fields.items()}
