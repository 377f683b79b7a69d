"""A grid's box as a finite sample."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len

from .._arrays import Array
from ..discretization import FiniteSample, LinearSystem, Loading
from ..errors import InputError
from ..linalg import Operator
from ..materials import Medium, Void
from ..microstructure.voxels import Grid, Voxels
from .local import LocalOperator
from .operator import LatticeOperator
from .peridynamic import PeridynamicOperator
from .slabs import Slabs
from .spectral import Spectral


def _gradients(operator: LatticeOperator, spectra: list[Array], phases: int, strained: bool = True) -> Array:
    """Return the mean gradient in the first phases (cases, p, n, d), on top of the unit strains if `strained`."""
    means = operator.medium.field.unit_strains * strained
    sums = np.array([operator.gradient_sums(*case) for case in zip(means, spectra, strict=True)])
    return operator.phase_means(sums)[:, :phases]


def periodic(spectral: Spectral) -> FiniteSample:
    """Let the fluctuation repeat with the box."""
    operator = spectral.operator

    def gradients(solutions: Array) -> Array:
        return _gradients(operator, [spectral.spectrum(solution) for solution in solutions], len(operator.fractions))

    return FiniteSample(spectral.linear(Loading.unit_strains(operator.medium)), gradients)


def kinematic(spectral: Spectral) -> FiniteSample:
    """Hold the fluctuation at zero near the faces. Bonds that wrap around then join held points, as those to outside.

    The unknowns are the displacements themselves, since the constraint is one in space.
    """
    operator = spectral.operator
    slabs = spectral.operator.slabs
    grid = slabs.grid
    horizon = max(operator.medium.horizons, default=0.0)
    if horizon:
        free = np.minimum(grid.points, grid.size - grid.points).min(axis=-1) > horizon
    else:
        free = np.indices(grid.shape).all(axis=0)
    strains = Loading.unit_strains(operator.medium).strains
    shape = (operator.components, *grid.shape)

    def forward(vector: Array) -> Array:
        return slabs.forward(vector.reshape(shape))

    def backward(spectrum: Array) -> Array:
        return (slabs.backward(spectrum) * free).ravel()

    def precondition(vector: Array) -> Array:
        return backward(spectral.spectrum(spectral.precondition(spectral.vector(forward(vector)))))

    held = Operator(
        slabs.comm,
        operator.components * grid.count,
        apply=lambda vector: backward(operator.apply(forward(vector))),
        precondition=precondition,
        scale=1 / grid.count,
        contrast=operator.medium.conditioning,
    )
    system = LinearSystem(
        held, operator.affine_energy(strains), lambda case: held.scale * backward(operator.load(strains[case]))
    )
    return FiniteSample(
        system, lambda solutions: _gradients(operator, list(map(forward, solutions)), len(operator.fractions))
    )


def static(inner: LatticeOperator) -> FiniteSample:
    """Surround the sample with a collar that has no energy of its own, and load it as a uniform stress would."""
    medium = inner.medium
    voxels = inner.voxels
    grid = inner.slabs.grid
    count = len(medium.phases)
    local = not isinstance(inner, PeridynamicOperator)
    reach = inner.stencil.reach if isinstance(inner, PeridynamicOperator) else (1,) * grid.dim
    shape = tuple(next_fast_len(n + 2 * depth, real=True) for n, depth in zip(grid.shape, reach, strict=True))
    if np.prod(shape) > max(64 * grid.count, 1e6):
        raise InputError("the sample is far smaller than the horizon, so its collar would not fit; choose a larger one")
    slabs = Slabs(shape, tuple((grid.spacing * shape).tolist()), inner.slabs.comm)
    widths = [(depth, new - n - depth) for n, new, depth in zip(grid.shape, shape, reach, strict=True)]
    collar = np.pad(np.zeros(grid.shape, bool), widths, constant_values=True)
    index = np.pad(voxels.index, widths, mode="wrap")

    padded = _with_twins(voxels, medium, slabs.grid, index.astype(np.int32), collar)
    reference = medium.shortest_ranged

    def collared(phases: list[int], cells: Voxels) -> LatticeOperator:
        inside = {medium.names[phase]: medium.materials[phase] for phase in phases}
        outside = {f" collar {phase}": Void() if local else medium.materials[phase] for phase in phases}
        grains = None if cells.grains is None else medium.grains
        whole = Medium(inside | outside, medium.setting, medium.interface, grains)
        return (
            LocalOperator(whole, cells, slabs)
            if local
            else PeridynamicOperator(whole, cells, slabs, list(range(len(phases))))
        )

    spectral = Spectral(collared(list(range(count)), padded))
    uniform = collared([reference], Voxels(slabs.grid, collar.astype(np.int32), np.eye(2), np.empty((0, grid.dim))))
    strains = medium.field.strain_tensor(np.linalg.inv(medium.moduli[reference]))
    spectral.scale *= slabs.grid.count / grid.count
    system = spectral.system(
        spectral.operator.apply, np.zeros((len(strains),) * 2), lambda case: -uniform.load(strains[[case, case]])
    )
    if isinstance(spectral.operator, PeridynamicOperator):
        precondition = _with_rim(spectral, collar)
        system = replace(system, operator=replace(system.operator, precondition=precondition))
    return FiniteSample(
        system,
        lambda solutions: _gradients(spectral.operator, list(map(spectral.spectrum, solutions)), count, strained=False),
    )


def _with_twins(voxels: Voxels, medium: Medium, grid: Grid, index: Array, collar: Array) -> Voxels:
    """Return a sample's rows on a wider grid, where the collar has a twin of each phase and of each cut voxel.

    The p twin phases come between the phases and their grains. The collar has no energy, so it needs no grains; around
    local phases it is void.
    """
    count = len(medium.phases)
    pure = voxels.pure
    cut = len(voxels.normals) if medium.peridynamic else 0
    inner = np.pad(voxels.mixtures[count:], [(0, 0), (0, count)])
    mixtures = np.concatenate([np.eye(2 * count), inner, np.roll(inner[pure - count :][:cut], count, axis=1)])
    own = np.arange(len(voxels.mixtures))
    own[count:] += count
    twins = np.concatenate([count + medium.phase_of, own[pure:] + cut]) if medium.peridynamic else 0 * own + count
    grains = None
    if voxels.grains is not None:
        grains = np.tile(np.arange(2 * count), (len(mixtures), 1))
        grains[own, :count] = own[voxels.grains]
    normals = np.concatenate([voxels.normals, voxels.normals[:cut]])
    return Voxels(grid, np.where(collar, twins[index], own[index]).astype(np.int32), mixtures, normals, grains)


def _with_rim(spectral: Spectral, collar: Array) -> Callable[[Array], Array]:
    """Return the Fourier preconditioner plus the inverse diagonal on the collar, whose rim hangs on a few bonds."""
    inverse = spectral.inverse_diagonal() * collar.ravel()
    return lambda vector: spectral.precondition(vector) + spectral.pointwise(inverse, vector)
