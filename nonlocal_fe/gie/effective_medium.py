"""The effective-medium method: each inclusion deforms as it would in a host with the composite's own moduli."""

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import Fields
from ..discretization.isolated import Embedded, IsolatedProblem
from ..discretization.waves import grid_points
from ..errors import ComputationError
from ..linalg import fixed_point
from ..materials import Material, voigt
from ..materials.equivalent import with_moduli
from .closures import Closure, rotated_mean
from .transition import FREE, free_strains

_TOLERANCE = 3e-4


def _host(embedded: Embedded, moduli: Array, isotropic: bool) -> Material:
    return with_moduli(embedded.medium, embedded.host, voigt.isotropic_part(moduli) if isotropic else moduli, 1e-9)


class EffectiveMedium:
    """Iterates on the host's moduli and free strains, from the Mori–Tanaka estimate."""

    def __init__(self, start: Closure, names: list[str]) -> None:
        self.start, self.population, self.size = start, start.population, start.size
        self.isotropic = start.random and (
            self.population.tumbling or all(one.round for one in self.population.inclusions)
        )
        self.used = [FREE.index(name) for name in names]
        self.fields: list[tuple[Fields, Array]] = []
        """Each kind's fields and u, counted from the host's free strain."""

    def _added(self, problem: IsolatedProblem, moduli: Array, relaxed: Array, sample: bool = False) -> Array:
        """Return ∫ x ⊗ K₁ u of one inclusion at each unit strain, and at the host's own free strains."""
        embedded, size, tensors = problem.embedded, self.size, voigt.unit_strains(self.start.host.dim)
        hosted, strains = problem.rehosted(_host(embedded, moduli, self.isotropic)), free_strains(embedded)
        fields = np.einsum("vij,...j->vi...", tensors, grid_points(problem.window.axes))
        units = np.array([problem.lift(field, affine=True) for field in fields])
        inner, shifts = (embedded.volumes > 0)[:, None, None], np.tensordot(relaxed.T, tensors, 1)
        free = [0 * strains[0]] * size + [inner * (strains[k] - shifts[k]) for k in self.used]
        moved = [hosted.solve(*case) for case in zip([*units, *[0 * units[0]] * len(self.used)], free, strict=True)]
        added = np.zeros((size, size + len(FREE)))
        added[:, :size] = units @ np.transpose([problem.force(u, free[0]) for u in moved[:size]])
        for k, u in zip(self.used, moved[size:], strict=True):
            added[:, size + k] = units @ problem.force(u + relaxed[:, k] @ units, strains[k])
        if sample:
            self.fields.append((hosted.fields(np.array(moved), np.array(free)), np.array(moved)))
        problem.iterations += hosted.iterations
        hosted.close()
        return added

    def _stress(self, moduli: Array, relaxed: Array) -> Array:
        if np.linalg.eigvalsh(moduli)[0] <= 1e-4 * np.linalg.eigvalsh(self.start.host.moduli)[0]:
            raise ComputationError("the effective-medium closure loses its stiffness at this fraction; lower it")
        added = np.zeros((self.size, self.size + len(FREE)))
        for inclusion, density in zip(self.population.inclusions, self.population.densities, strict=True):
            fine, coarse = self._added(inclusion.problem, moduli, relaxed), inclusion.problem.coarser()
            added += density * (2 * fine - self._added(coarse, moduli, relaxed) if coarse else fine)
        return rotated_mean(added) if self.isotropic else added

    def solve(self, sample: bool) -> Array:
        """Return the stress that the inclusions add in each case, as a closure's polarisation would."""
        plain, size = self.start.host.moduli, self.size
        first = self.start.polarisation @ self.start.amplitudes()
        moduli = plain + (first[:, :size] + first[:, :size].T) / 2
        relaxed = -np.linalg.solve(moduli, first[:, size:])
        scales = np.append(np.full(size, np.abs(moduli).max()), np.maximum(np.abs(relaxed).max(axis=0), 1e-300))

        def step(state: Array) -> Array:
            progress.report("effective medium")
            moduli, relaxed = np.hsplit(state.reshape(size, -1) * scales, [size])
            added = self._stress(moduli, relaxed)
            new = plain + (added[:, :size] + added[:, :size].T) / 2
            relaxed = relaxed - np.linalg.solve(new, plain @ relaxed + added[:, size:])
            return (np.hstack([new, relaxed]) / scales).ravel()

        failure = "the effective-medium closure diverges; lower the fraction or the contrast, or use another closure"
        state = fixed_point(step, (np.hstack([moduli, relaxed]) / scales).ravel(), _TOLERANCE, failure, most=25)
        moduli, relaxed = np.hsplit(state.reshape(size, -1) * scales, [size])
        for inclusion in self.population.inclusions if sample else []:
            self._added(inclusion.problem, moduli, relaxed, sample=True)
        return np.hstack([moduli - plain, -moduli @ relaxed])
