"""The peridynamic stress on a lattice: each bond spreads f ⊗ ξ over the voxels that it passes through."""

from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np

from .._arrays import Array, compiled
from .slabs import Slabs
from .stencil import Stencil
from .threads import pool, threads_for


@dataclass
class PairForces:
    """The force along the bond from x to y = x + ξ, as a sum of terms (a, b, values).

    Each term is (a(x) b(y) + b(x) a(y)) times values(ξ): a stiffness on u(y) − u(x) if `elastic`, a force if `given`.
    `listed` adds a force for each voxel and each bond of the stencil's first half, shaped (voxels, bonds, d).
    """

    elastic: list[tuple[Array, Array, Array]] = field(default_factory=list)
    given: list[tuple[Array, Array, Array]] = field(default_factory=list)
    listed: Array | None = None


class Padded:
    """Flat addressing of a field with a halo, where a step along a bond is a fixed jump in memory."""

    def __init__(self, held: tuple[int, ...], reach: tuple[int, ...]) -> None:
        self.shape = tuple(count + 2 * depth for count, depth in zip(held, reach, strict=True))
        self.strides = np.cumprod([1, *self.shape[:0:-1]])[::-1]
        corners = np.indices((*held[:-1], 1)).reshape(len(held), -1).T
        self.rows, self.length = (corners + reach) @ self.strides, held[-1]
        """Where each row of voxels along the last axis starts, and how long it is."""

    @property
    def places(self) -> Array:
        """The place of each voxel."""
        return (self.rows[:, None] + np.arange(self.length)).ravel()


@lru_cache(maxsize=20_000)
def path(offset: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the voxels that a bond from the origin passes through, and the part of its length in each."""
    cuts = np.unique(np.concatenate([[0, 1], *((np.arange(steps) + 0.5) / steps for steps in np.abs(offset) if steps)]))
    return np.rint(np.outer((cuts[1:] + cuts[:-1]) / 2, offset)).astype(int), np.diff(cuts)


def line_stress(slabs: Slabs, stencil: Stencil, forces: PairForces, u: Array) -> Array:
    """Return the stress (d, d, ...) in single precision."""
    dim, half, layout = slabs.dim, len(stencil.bonds) // 2, Padded(slabs.grid.held, stencil.reach)
    terms = forces.elastic + forces.given
    distinct = {id(mask): mask for term in terms for mask in term[:2]}
    places = dim + np.array([[list(distinct).index(id(mask)) for mask in term[:2]] for term in terms], int).reshape(
        -1, 2
    )
    stiffness = np.array([term[2][:half] for term in forces.elastic]).reshape(-1, half, dim, dim)
    given = np.array([term[2][:half] for term in forces.given]).reshape(-1, half, dim)

    # Central forces give a symmetric stress.
    turning = given[..., None] * stencil.bonds[:half, None]
    central = forces.listed is None and np.abs(turning - turning.swapaxes(-1, -2)).max(initial=0) <= 1e-10 * np.abs(
        turning
    ).max(initial=0)
    entries = np.column_stack(np.triu_indices(dim) if central else np.divmod(np.arange(dim * dim), dim))
    paths = [path(tuple(offset)) for offset in stencil.offsets[:half].tolist()]
    steps = (
        np.cumsum([0, *(len(parts) for _, parts in paths)]),
        np.concatenate([voxels for voxels, _ in paths]) @ layout.strides,
    )
    bonds = (
        stencil.offsets[:half] @ layout.strides,
        stencil.bonds,
        *steps,
        np.concatenate([parts for _, parts in paths]),
    )

    listed = np.empty((len(layout.rows), 0, half, dim)) if forces.listed is None else forces.listed
    listed = listed.reshape(len(layout.rows), listed.size // (len(layout.rows) * half * dim), half, dim)

    def spread(fields: Array, numbers: Array) -> tuple[int, Array]:
        rows = layout.rows[numbers]
        margin = int(np.dot(stencil.reach, layout.strides))
        first = rows[0] - margin
        out = np.zeros((len(entries), rows[-1] + layout.length + margin - first), np.float32)
        _spread(
            rows, layout.length, fields, places, stiffness, given, listed[numbers[0] :], *bonds, entries, out, first
        )
        return first, out

    def whole(fields: Array) -> Array:
        threads, fields = min(threads_for(u[0].size), len(layout.rows)), fields.reshape(len(fields), -1)
        stress, runs = (
            np.zeros((len(entries), fields.shape[1]), np.float32),
            np.array_split(range(len(layout.rows)), threads),
        )
        for first, part in (pool(threads).map if threads > 1 else map)(partial(spread, fields), runs):
            stress[:, first : first + part.shape[1]] += part
        return stress

    if np.iscomplexobj(u):  # the stress is linear in the complex fields, for given masks
        each = [slabs.extend(one[None], stencil.reach)[0] for one in (*u, *distinct.values())]
        imaginary = np.array([one.imag if np.iscomplexobj(one) else one for one in each])
        stress = whole(np.array([one.real for one in each])) + 1j * whole(imaginary)
    else:
        stress = whole(slabs.extend(np.array([*u, *distinct.values()]), stencil.reach))
    stress = slabs.fold(stress.reshape(-1, *layout.shape), stencil.reach)
    number = np.empty((dim, dim), int)
    number[entries[:, 1], entries[:, 0]] = range(len(entries))
    number[entries[:, 0], entries[:, 1]] = range(len(entries))
    return stress[number]


@compiled
def _spread(
    rows: Array,
    length: int,
    fields: Array,
    places: Array,
    stiffness: Array,
    given: Array,
    listed: Array,
    jumps: Array,
    bonds: Array,
    starts: Array,
    steps: Array,
    parts: Array,
    entries: Array,
    out: Array,
    first: int,
) -> None:
    """Work on one row of voxels and one bond at a time. Unsigned places let every inner loop vectorise."""
    dim, n = bonds.shape[1], np.uint64(length)
    weight, force, single = np.empty(length), np.empty((dim, length)), np.empty((dim, length), np.float32)
    for r, row in enumerate(rows):
        for b in range(len(jumps)):
            x, y = np.uint64(row), np.uint64(row + jumps[b])
            force[:] = 0.0
            for k in range(listed.shape[1]):
                for i in range(dim):
                    force[i, k] = listed[r, k, b, i]
            for term in range(len(places)):
                one, other = places[term]
                for k in range(n):
                    weight[k] = fields[one, x + k] * fields[other, y + k] + fields[other, x + k] * fields[one, y + k]
                for i in range(dim):
                    if term >= len(stiffness):
                        value = given[term - len(stiffness), b, i]
                        for k in range(n):
                            force[i, k] += value * weight[k]
                        continue
                    for j in range(dim):
                        value = stiffness[term, b, i, j]
                        if value != 0:
                            for k in range(n):
                                force[i, k] += value * weight[k] * (fields[j, y + k] - fields[j, x + k])
            for i in range(dim):
                for k in range(n):
                    single[i, k] = force[i, k] * abs(bonds[0, 0])
            for entry in range(len(entries)):
                i, j = entries[entry]
                for step in range(starts[b], starts[b + 1] if bonds[b, j] != 0 else 0):
                    share, z = (
                        np.float32(parts[step] * bonds[b, j] / abs(bonds[0, 0])),
                        np.uint64(row + steps[step] - first),
                    )
                    for k in range(n):
                        out[entry, z + k] += share * single[i, k]
