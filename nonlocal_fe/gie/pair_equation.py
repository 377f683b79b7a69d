"""The pair closure: how the mean amplitudes of an inclusion change, by δ(r), when another lies at −r.

Each pair is solved exactly, in the effective field of the others. Those are not undisturbed: the pair's first inclusion
keeps them out, by g − 1, and changes their amplitudes, by δ. With g₃ = g g g, that adds to the second one's work

    s(r) = n ∫ (g M)(r′ − r) [g(r′) (b + δ(r′)) − b] dr′.

Without s the pair would interact through the bare matrix, and stiff inclusions would gain twice too much from it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, gmres

from .. import progress
from .._arrays import Array
from ..discretization.waves import Axes, grid_norms, grid_points, transform
from ..errors import ComputationError
from ..lattice.symbol import Symbol
from ..linalg import Comm, allreduce, require_memory
from ..materials.kernel import SPHERE_AREA
from ..microstructure.voxels import voxel_samples
from .correlation import Shells
from .interaction import extent, moved
from .population import Population
from .transition import FREE, Perturbator

# By dimension: the separations' steps in a contact distance, their box in contact distances, and its most steps.
_STEPS = {1: 40, 2: 7, 3: 4}
_BOX = {1: 40, 2: 9, 3: 5.5}
_MOST = {1: 4000, 2: 80, 3: 24}
_ALIASES = {1: 5, 2: 5, 3: 3}


def _columns(part: Perturbator) -> Array:
    """Return the modes and then the free strains, as columns of amplitudes."""
    return np.hstack([part.modes, np.eye(len(part.orders))[:, -len(FREE) :]])


def _couplings(left: Perturbator, right: Perturbator, host: Symbol, count: int, step: float, comm: Comm) -> Array:
    """Return M (..., columns, columns) on a periodic grid. Each of its waves sums those that it cannot tell apart."""
    dim, aliases = left.dim, _ALIASES[left.dim]
    forces = [np.tensordot(_columns(part).T, part.forces, 1) for part in (left, right)]
    limit = min(aliases * np.pi / step, np.pi / max(left.spacing.max(), right.spacing.max()))
    folds = 2 * np.pi * (np.fft.fftfreq(count, step)[:, None] + (np.arange(aliases) - aliases // 2) / step)

    def products(axes: Axes, rows: list[int]) -> Array:
        green = host.green(axes) * np.exp(-9 * (grid_norms(axes) / limit) ** 16)
        tests = transform(forces[0], left.axes, axes)
        trials = tests if right is left else transform(forces[1], right.axes, axes)
        trials = moved(green, trials)
        split = [n for axis, length in zip(axes, rows, strict=True) for n in (length, len(axis) // length)]
        order = [*range(2, 2 + 2 * dim, 2), 0, 1, *range(3, 3 + 2 * dim, 2)]
        tests, trials = (
            x.reshape(len(x), dim, *split).transpose(order).reshape(*rows, len(x), -1) for x in (tests, trials)
        )
        return tests @ trials.conj().swapaxes(-1, -2)

    shape = [*[count] * (dim - 1), count // 2 + 1]
    spectrum = np.zeros((*shape, len(forces[0]), len(forces[1])), np.complex64)
    for planes in progress.track(
        np.array_split(range(shape[0]), shape[0] if dim == 3 else 4)[comm.rank :: comm.size], "pairs"
    ):
        axes = [folds[planes].ravel(), *(folds[:n].ravel() for n in shape[1:])]
        spectrum[planes] = products(axes, [len(planes), *shape[1:]])
    # The longest wave stands for all directions: a bar's inclusions then feel no image at all.
    mean = products([np.array([-1e-3, 1e-3]) / (count * step)] * dim, [1] * dim).real / 2**dim
    spectrum = allreduce(comm, spectrum)
    spectrum[(0,) * dim] += mean[(0,) * dim]
    return fft.irfftn(spectrum, [count] * dim, axes=range(dim)) / np.float32(step**dim)


def _weights(shells: Shells, points: Array, step: float) -> Array:
    """Return g at the separations. Near contact, where it jumps, they are fitted to integrate polynomials."""
    dim, inverse = len(shells.contact), np.linalg.inv(shells.contact)
    distances = np.linalg.norm(points @ inverse.T, axis=-1)
    samples = (points[..., None, :] + voxel_samples(np.full(dim, step), 3)) @ inverse.T
    values = shells(np.maximum(np.linalg.norm(samples, axis=-1), 1)).mean(axis=-1) * (distances >= 1 - 1e-9)
    last = 1 + 3 * step / np.linalg.svd(shells.contact)[1][-1]

    def tests(x: Array) -> Array:
        return np.array([np.clip((last - x) / (last - 1), 0, None) ** power for power in (1, 2, 4)])

    near, radii = (values > 0) & (distances < last), 1 + (last - 1) * (np.arange(2000) + 0.5) / 2000
    volume = SPHERE_AREA[dim] * abs(np.linalg.det(shells.contact)) * (last - 1) / 2000 / step**dim
    rows, exact = tests(distances[near]), tests(radii) @ (shells(radii) * radii ** (dim - 1)) * volume
    values[near] *= (
        1 + np.linalg.lstsq((rows * values[near]) @ rows.T, exact - rows @ values[near], rcond=1e-6)[0] @ rows
    )
    return values


@dataclass(frozen=True)
class _Pair:
    """Two kinds at each separation of the grid. None of it depends on the concentration."""

    couplings: Array
    response: Array
    """Takes the work on both inclusions' modes to the second one's δ."""

    @classmethod
    def solve(cls, left: Perturbator, right: Perturbator, couplings: Array, apart: Array, comm: Comm) -> "_Pair":
        first, second = (part.modes.T @ part.work @ part.modes for part in (left, right))
        response = np.zeros((apart.size, len(second), len(first) + len(second)), np.float32)
        across = couplings.reshape(apart.size, *couplings.shape[-2:])[:, : len(first), : len(second)]
        inverse = np.linalg.inv(first)
        for run in np.array_split(np.flatnonzero(apart), 8 + apart.size // 500)[comm.rank :: comm.size]:
            passed = across[run].swapaxes(1, 2) @ inverse
            own = np.linalg.inv(second - passed @ across[run])
            response[run] = np.concatenate([own @ passed, -own], axis=2)
        return cls(couplings, allreduce(comm, response).reshape(*apart.shape, *response.shape[1:]))


class PairEquation:
    """The equation for δ on a periodic grid of separations, for each ordered pair of kinds."""

    def __init__(self, population: Population, parts: list[Perturbator]) -> None:
        self.population, self.parts, self.dim, comm = population, parts, parts[0].dim, population.library.comm
        self.kinds = [(i, j) for i in range(len(parts)) for j in range(len(parts))]
        shells = {pair: population.shells(*pair) for pair in self.kinds}
        widths = np.array([np.linalg.svd(one.contact)[1] for one in shells.values()])
        side = max(_BOX[self.dim] * widths.max(), 4 * max(map(extent, parts)) + 1.2 * widths.max())
        count = min(2 * round(side / widths.min() * _STEPS[self.dim] / 2), _MOST[self.dim])
        self.step, self.shape, self.axes = side / count, (count,) * self.dim, tuple(range(self.dim))
        entries = count**self.dim * sum(len(part.orders) for part in parts) ** 2
        require_memory(comm, 30.0 * entries, "the pair closure", "choose a lower order or fewer kinds, or use qca")
        points = grid_points([np.fft.fftfreq(count, 1 / side)] * self.dim)
        self.weights = {
            pair: _weights(shells[pair], points, self.step).astype(np.float32)[..., None, None] for pair in self.kinds
        }
        self.pairs: dict[tuple[int, int], _Pair] = {}
        for i, j in self.kinds:
            one, key = population.inclusions[i], (population.inclusions[j].key, len(parts[i].orders), count, side)
            if key not in one.kept:
                couplings = _couplings(parts[i], parts[j], one.host, count, self.step, comm)
                apart = np.linalg.norm(points @ np.linalg.inv(shells[i, j].contact).T, axis=-1) >= 1 - 1e-9
                one.kept[key] = _Pair.solve(parts[i], parts[j], couplings, apart, comm)
            self.pairs[i, j] = one.kept[key]
        self.volumes = (population.densities * self.step**self.dim).astype(np.float32)
        self._spectra = {
            pair: fft.rfftn(
                self.weights[pair] * self.pairs[pair].couplings[..., : -len(FREE), :], axes=self.axes
            ).conj()
            for pair in self.kinds
        }

    def _mirrored(self, values: Array) -> Array:
        return np.roll(np.flip(values, self.axes), 1, self.axes)

    def _changes(self, means: list[Array], changes: dict[tuple[int, int], Array]) -> dict[tuple[int, int], Array]:
        """Return the δ that the mean amplitudes and some δ cause."""
        sources = {}
        for (i, k), change in changes.items():
            source = (self.weights[i, k] - 1) * means[k]
            source[..., : -len(FREE), :] += self.weights[i, k] * change
            sources[i, k] = fft.rfftn(self.volumes[k] * source, axes=self.axes)
        work = {}
        for i, j in self.kinds:
            spectrum = sum(self._spectra[j, k] @ sources[i, k] for k in range(len(self.parts)))
            direct = np.tensordot(self.pairs[j, i].couplings, means[i], 1)[..., : -len(FREE), :]
            work[i, j] = fft.irfftn(spectrum, self.shape, axes=self.axes) + self._mirrored(direct)
        both = {(i, j): np.concatenate([self._mirrored(work[j, i]), work[i, j]], axis=-2) for i, j in self.kinds}
        return {pair: self.pairs[pair].response @ both[pair] for pair in self.kinds}

    def _work(self, changes: dict[tuple[int, int], Array]) -> Array:
        """Return n ∫ g M δ dr, for the columns of all kinds."""
        rows = []
        for i, part in enumerate(self.parts):
            modal = sum(
                (
                    self.pairs[i, j].couplings[..., : -len(FREE), : -len(FREE)]
                    @ (self.volumes[j] * self.weights[i, j] * changes[i, j])
                ).sum(axis=self.axes, dtype=float)
                for j in range(len(self.parts))
            )
            rows.append(part.energy @ part.modes @ modal)
        return np.vstack(rows)

    def solve(self, single: Array, effect: Array) -> tuple[Array, Array]:
        """Return b = `single` + `effect` · work, and that work of the δ, for some cases."""
        shapes = [(*self.shape, self.parts[j].modes.shape[1], single.shape[1]) for _, j in self.kinds]
        splits, starts = (
            np.cumsum([np.prod(shape) for shape in shapes]),
            np.cumsum([len(part.orders) for part in self.parts]),
        )

        def unpacked(vector: Array) -> dict[tuple[int, int], Array]:
            pieces = np.split(vector.astype(np.float32, copy=False), splits[:-1])
            return {pair: piece.reshape(shape) for pair, piece, shape in zip(self.kinds, pieces, shapes, strict=True)}

        def image(amplitudes: Array, changes: dict[tuple[int, int], Array]) -> Array:
            means = [
                np.vstack([part.modes.T @ part.energy[:, : -len(FREE)] @ own[: -len(FREE)], own[-len(FREE) :]]).astype(
                    np.float32
                )
                for part, own in zip(self.parts, np.split(amplitudes, starts[:-1]), strict=True)
            ]
            return np.concatenate([change.ravel() for change in self._changes(means, changes).values()])

        def product(vector: Array) -> Array:
            progress.report("pair closure")
            changes = unpacked(vector)
            return vector - image(effect @ self._work(changes), changes)

        # Free strains come in any size, and all cases share one Krylov space.
        energies = [
            own.T @ part.energy @ own for part, own in zip(self.parts, np.split(single, starts[:-1]), strict=True)
        ]
        scales = np.sqrt(np.maximum(np.diag(sum(energies)), 1e-300))
        load = image(single / scales, unpacked(np.zeros(splits[-1], np.float32)))
        solution, failed = gmres(
            LinearOperator((len(load),) * 2, product, dtype=np.float32), load, rtol=1e-3, restart=40, maxiter=3
        )
        if failed:
            raise ComputationError("the pairs closure diverges; lower the fraction, or use qca or monte-carlo")
        work = self._work(unpacked(solution)) * scales
        return single + effect @ work, work
