"""The peridynamic stress on a lattice: each bond spreads f ⊗ ξ over the voxels that it passes through."""

from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Self

import numpy as np

from .._arrays import Array, compiled
from ..linalg.blocks import symmetric_layout
from .halo import HaloLayout
from .slabs import Slabs
from .stencil import Stencil
from .threads import pool, threads_for

_CANCELLED = 1e-12  # what rounding leaves of the forces of two mirrored bonds


@dataclass
class PairForces:
    """The force along the bond from x to y = x + ξ, as a sum of terms (a, b, values).

    Each term is (a(x) b(y) + b(x) a(y)) times values(ξ): a stiffness on u(y) − u(x) if `elastic`, a force if `given`.
    `listed` adds a force for each voxel and each bond of the stencil's first half, shaped (voxels, bonds, n).
    """

    elastic: list[tuple[Array, Array, Array]] = field(default_factory=list)
    given: list[tuple[Array, Array, Array]] = field(default_factory=list)
    listed: Array | None = None


@dataclass(frozen=True)
class _BondTables:
    """What is spread along each bond: entry (r, j) of the stress gets row r of its force times its arm j.

    Attributes
    ----------
    offsets : (bonds, cell_dim)
        The steps in voxels.
    arms : (bonds, d)
        ξ.
    stiffness : (terms, bonds, rows, n)
        That of the elastic terms.
    given : (terms, bonds, rows)
        The force of the other terms.
    entries : (entries, 2)
        The wanted pairs (r, j).
    """

    offsets: Array
    arms: Array
    stiffness: Array
    given: Array
    entries: Array

    def folded(self) -> Self:
        """Merge the bonds of a prism that have one offset, since they pass through the same voxels.

        They share their arms in the plane. For the arm along z, the force gets n more rows, which hold Σ f ξ_z / ℓ.
        """
        offsets, first, merged = np.unique(self.offsets, axis=0, return_index=True, return_inverse=True)
        length = np.abs(self.arms).max()
        arms = np.column_stack([self.arms[first, :2], np.full(len(first), length)])

        def summed(table: Array) -> Array:
            by_bond = np.moveaxis(table, 1, -1)
            rows = np.concatenate([by_bond, by_bond * self.arms[:, 2] / length], axis=1)
            sums = np.zeros((len(offsets), *rows.shape[:-1]))
            np.add.at(sums, merged.ravel(), np.moveaxis(rows, -1, 0))
            sums[np.abs(sums) < _CANCELLED * np.abs(sums).max(initial=0.0)] = 0.0
            return np.ascontiguousarray(sums.swapaxes(0, 1))

        entries = self.entries.copy()
        entries[entries[:, 1] == 2, 0] += self.given.shape[2]
        return type(self)(offsets, arms, summed(self.stiffness), summed(self.given), entries)

    def pruned(self, moving: Array, sizes: Array) -> tuple[Self, Array]:
        """Leave out what vanishes in one load case. Also return the numbers of the entries that are left.

        Only some components (n,) of u are `moving`, and `sizes` (terms,) bounds the factors of the given terms.
        """
        stiffness = self.stiffness * moving
        largest = np.abs(self.given).max(axis=(1, 2), initial=0.0) * sizes
        given = self.given * (largest > _CANCELLED * largest.max(initial=0.0))[:, None, None]
        acting = stiffness.any(axis=(0, 3)) | given.any(axis=0)
        needed = np.flatnonzero((acting[:, self.entries[:, 0]] & (self.arms[:, self.entries[:, 1]] != 0)).any(axis=0))
        rows, numbers = np.unique(self.entries[needed, 0], return_inverse=True)
        entries = np.column_stack([numbers, self.entries[needed, 1]])
        stiffness, given = (np.ascontiguousarray(table[:, :, rows]) for table in (stiffness, given))
        return type(self)(self.offsets, self.arms, stiffness, given, entries), needed


@lru_cache(maxsize=20_000)
def path(offset: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the voxels that a bond from the origin passes through, and the part of its length in each."""
    cuts = np.unique(np.concatenate([[0, 1], *((np.arange(steps) + 0.5) / steps for steps in np.abs(offset) if steps)]))
    return np.rint(np.outer((cuts[1:] + cuts[:-1]) / 2, offset)).astype(int), np.diff(cuts)


def line_stress(slabs: Slabs, stencil: Stencil, forces: PairForces, u: Array) -> Array:
    """Return the stress (n, d, ...) in single precision, from the pair forces and the field u (n, ...) in them."""
    components = len(u)
    half = len(stencil.bonds) // 2
    layout = HaloLayout(slabs.grid.held, stencil.reach)

    # The kernel takes one array of fields: the components of u, and then each distinct mask.
    terms = forces.elastic + forces.given
    masks = {id(mask): mask for term in terms for mask in term[:2]}
    mask_rows = np.array([[components + list(masks).index(id(mask)) for mask in term[:2]] for term in terms], int)
    stiffness = np.array([term[2][:half] for term in forces.elastic]).reshape(-1, half, components, components)
    given = np.array([term[2][:half] for term in forces.given]).reshape(-1, half, components)
    listed = np.empty((0, half, components)) if forces.listed is None else forces.listed
    listed = listed.reshape(len(layout.rows), len(listed) // len(layout.rows), half, components)

    symmetric = forces.listed is None and _central(given, stencil.bonds[:half])
    symmetric = symmetric and _central(np.moveaxis(stiffness, -1, 0), stencil.bonds[:half])
    shape = components, stencil.bonds.shape[1]
    entries = np.column_stack(np.triu_indices(components)) if symmetric else np.array(list(np.ndindex(shape)))
    whole = _BondTables(stencil.offsets[:half], stencil.bonds[:half], stiffness, given, entries)
    if forces.listed is None and shape[1] > slabs.dim:
        whole = whole.folded()
    paths = [path(tuple(offset)) for offset in whole.offsets.tolist()]
    lines = (
        whole.offsets @ layout.strides,
        np.cumsum([0, *(len(parts) for _, parts in paths)]),
        np.concatenate([voxels for voxels, _ in paths]) @ layout.strides,
        np.concatenate([parts for _, parts in paths]),
    )

    def spread(tables: _BondTables, fields: Array, numbers: Array) -> tuple[int, Array]:
        """Return the stress of the bonds that start in some rows of voxels, and the place where it begins."""
        rows = layout.rows[numbers]
        margin = int(np.dot(stencil.reach, layout.strides))
        first = rows[0] - margin
        out = np.zeros((len(tables.entries), rows[-1] + layout.length + margin - first), np.float32)
        laws = mask_rows.reshape(-1, 2), tables.stiffness, tables.given, listed[numbers[0] :]
        _spread(rows, layout.length, fields, *laws, tables.arms, *lines, tables.entries, out, first)
        return first, out

    def of_real(fields: Array) -> Array:
        threads = min(threads_for(u[0].size), len(layout.rows))
        fields = fields.reshape(len(fields), -1)
        tables = whole
        needed = np.arange(len(entries))
        if whole.offsets.shape[0] < half:
            sizes = np.abs(fields).max(axis=1)
            factors = sizes[mask_rows.reshape(-1, 2)[len(stiffness) :]].prod(axis=1)
            tables, needed = whole.pruned(sizes[:components] > 0, factors)
        stress = np.zeros((len(entries), fields.shape[1]), np.float32)
        runs = np.array_split(range(len(layout.rows)), threads)
        for first, part in (pool(threads).map if threads > 1 else map)(partial(spread, tables, fields), runs):
            for entry, values in zip(needed, part, strict=True):
                stress[entry, first : first + len(values)] += values
        return stress

    if np.iscomplexobj(u):  # the stress is linear in the complex fields, for given masks
        each = [slabs.extend(one[None], stencil.reach)[0] for one in (*u, *masks.values())]
        imaginary = np.array([one.imag if np.iscomplexobj(one) else one for one in each])
        stress = of_real(np.array([one.real for one in each])) + 1j * of_real(imaginary)
    else:
        stress = of_real(slabs.extend(np.array([*u, *masks.values()]), stencil.reach))
    stress = slabs.fold(stress.reshape(-1, *layout.shape), stencil.reach)
    return stress[symmetric_layout(components)] if symmetric else stress.reshape(*shape, *stress.shape[1:])


def _central(forces: Array, bonds: Array) -> bool:
    """Say whether forces (..., bonds, n) all act along their bonds, so that their stress is symmetric."""
    if forces.shape[-1] != bonds.shape[-1]:
        return False
    moments = forces[..., None] * bonds[:, None]
    return bool(np.abs(moments - moments.swapaxes(-1, -2)).max(initial=0) <= 1e-10 * np.abs(moments).max(initial=0))


@compiled
def _spread(
    rows: Array,
    length: int,
    fields: Array,
    places: Array,
    stiffness: Array,
    given: Array,
    listed: Array,
    bonds: Array,
    jumps: Array,
    starts: Array,
    steps: Array,
    parts: Array,
    entries: Array,
    out: Array,
    first: int,
) -> None:
    """Work on one row of voxels and one bond at a time. Unsigned places let every inner loop vectorise.

    Bond b passes through the voxels `steps[starts[b]:starts[b + 1]]`, with these `parts` of its length. Forces and
    lengths are scaled by a bond's length before they go to single precision, so that no units overflow it.
    """
    components = given.shape[2]
    unit = np.abs(bonds).max()
    n = np.uint64(length)
    weight = np.empty(length)
    force = np.empty((components, length))
    single = np.empty((components, length), np.float32)
    for r, row in enumerate(rows):
        for b in range(len(jumps)):
            x = np.uint64(row)
            y = np.uint64(row + jumps[b])
            force[:] = 0.0
            for k in range(listed.shape[1]):
                for i in range(components):
                    force[i, k] = listed[r, k, b, i]
            for term in range(len(places)):
                one, other = places[term]
                for k in range(n):
                    weight[k] = fields[one, x + k] * fields[other, y + k] + fields[other, x + k] * fields[one, y + k]
                for i in range(components):
                    if term >= len(stiffness):
                        value = given[term - len(stiffness), b, i]
                        if value != 0:
                            for k in range(n):
                                force[i, k] += value * weight[k]
                        continue
                    for j in range(stiffness.shape[3]):
                        value = stiffness[term, b, i, j]
                        if value != 0:
                            for k in range(n):
                                force[i, k] += value * weight[k] * (fields[j, y + k] - fields[j, x + k])
            for i in range(components):
                for k in range(n):
                    single[i, k] = force[i, k] * unit
            for entry in range(len(entries)):
                i, j = entries[entry]
                for step in range(starts[b], starts[b + 1] if bonds[b, j] != 0 else 0):
                    share = np.float32(parts[step] * bonds[b, j] / unit)
                    z = np.uint64(row + steps[step] - first)
                    for k in range(n):
                        out[entry, z + k] += share * single[i, k]
