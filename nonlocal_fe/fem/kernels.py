"""Compiled loops over the bonds of one chunk.

Most share their leading arguments (see `Ends`): the chunk's `cells`, the `volumes` of their points, the
element `far` of each bond's end, the shape functions `phi` at the points and `psi` at the far ends, and each
element's `nodes`, of which there are `n`. A bond's `m` coefficients are `table[rows[point, bond], bond]`.
"""

import numpy as np

from .._arrays import Array, Extent, compiled
from .._simd import add_row, set_row


@compiled
def reached(cells: Array, far: Array, nodes: Array, seen_cell: Array, seen_node: Array) -> tuple[Array, Array]:
    """Return how many nodes the bonds of each cell touch, and those nodes."""
    counts = np.zeros(len(cells), np.int32)
    out = np.empty((far.size + len(cells)) * nodes.shape[1], np.int32)
    used = 0
    for c, cell in enumerate(cells):
        start = used
        for b in range(-1, far.shape[1]):
            other = cell if b < 0 else far[c, b]
            if other >= 0 and seen_cell[other] != cell:
                seen_cell[other] = cell
                for j in range(nodes.shape[1]):
                    out[used] = nodes[other, j]
                    used += seen_node[nodes[other, j]] != cell
                    seen_node[nodes[other, j]] = cell
        counts[c] = used - start
    return counts, out[:used].copy()


@compiled
def couple(
    cells: Array,
    volumes: Array,
    far: Array,
    phi: Array,
    psi: Array,
    nodes: Array,
    n: Extent,
    rows: Array,
    table: Array,
    m: Extent,
    tests: Array,
    test_nodes: Array,
    tm: Extent,
    indptr: Array,
    indices: Array,
    out: Array,
    slot: Array,
) -> None:
    """Add Σ volume · test_i(x) ψ_j(x + ξ) · coefficients to block (i, j), for the bonds that leave their element.

    An element's sums are collected by far node, and then added to its few rows at once. `tm` is the
    number of test functions times `m`, and `slot` is all -1.
    """
    count = len(tm) // len(m)
    bonds = far.shape[1]
    most = min(len(slot), len(phi) * bonds * len(n))
    sums = np.zeros((most, len(tm)))
    touched = np.empty(most + 1, np.int32)
    term = np.empty(len(tm))
    for c, cell in enumerate(cells):
        used = 0
        for k in range(len(phi)):
            q = c * len(phi) + k
            for b in range(bonds):
                other = far[q, b]
                if other < 0 or other == cell:
                    continue
                for i in range(count):
                    set_row(term, i, volumes[q] * tests[k, i], table, rows[q, b] * bonds + b, m)
                for j in range(len(n)):
                    node = np.uint32(nodes[np.uint32(other), j])
                    fresh = slot[node] < 0  # no branch: it could not be predicted
                    place = slot[node] + fresh * (used + 1)
                    slot[node] = place
                    touched[used] = node
                    used += fresh
                    add_row(sums, place, psi[q, b, j], term, 0, tm)
        for i in range(count):
            for entry in range(indptr[test_nodes[cell, i]], indptr[test_nodes[cell, i] + 1]):
                place = slot[indices[entry]]
                add_row(out, entry, place >= 0, sums, max(place, 0) * count + i, m)
        for place in range(used):
            slot[touched[place]] = -1
        sums[:used] = 0.0


@compiled
def within_elements(
    cells: Array,
    volumes: Array,
    far: Array,
    phi: Array,
    psi: Array,
    nodes: Array,
    n: Extent,
    rows: Array,
    table: Array,
    m: Extent,
    out: Array,
) -> None:
    """Add what `couple` leaves of Σ volume · (ψ − φ)_i (ψ − φ)_j · coefficients to each element's pairs i < j.

    A bond inside one element is differenced first, so a horizon far below the element size costs no digits.
    """
    leaving = np.empty(len(m))
    weights = np.empty(len(n))
    bonds = far.shape[1]
    pairs = len(n) * (len(n) - 1) // 2
    for q in range(len(far)):
        cell = cells[q // len(phi)]
        k = q % len(phi)
        leaving[:] = 0.0
        for b in range(bonds):
            other = far[q, b]
            entry = rows[q, b] * bonds + b
            if other < 0:
                continue
            add_row(leaving, 0, volumes[q] * (other != cell), table, entry, m)
            for j in range(len(n)):
                weights[j] = psi[q, b, j] - (other == cell) * phi[k, j]
            pair = other * pairs
            for i in range(len(n)):
                for j in range(i + 1, len(n)):
                    add_row(out, pair, volumes[q] * weights[i] * weights[j], table, entry, m)
                    pair += 1
        pair = cell * pairs
        for i in range(len(n)):
            for j in range(i + 1, len(n)):
                add_row(out, pair, phi[k, i] * phi[k, j], leaving, 0, m)
                pair += 1


@compiled
def spread(
    cells: Array,
    volumes: Array,
    far: Array,
    phi: Array,
    psi: Array,
    nodes: Array,
    n: Extent,
    rows: Array,
    table: Array,
    m: Extent,
    out: Array,
) -> None:
    """Add Σ volume · (ψ − φ)_j · coefficients to node j."""
    summed = np.empty(len(m))
    bonds = far.shape[1]
    for q in range(len(far)):
        summed[:] = 0.0
        for b in range(bonds):
            other = far[q, b]
            entry = rows[q, b] * bonds + b
            if other >= 0:
                add_row(summed, 0, volumes[q], table, entry, m)
                for j in range(len(n)):
                    add_row(out, nodes[other, j], volumes[q] * psi[q, b, j], table, entry, m)
        for j in range(len(n)):
            add_row(out, nodes[cells[q // len(phi)], j], -phi[q % len(phi), j], summed, 0, m)


@compiled
def differences(
    cells: Array, volumes: Array, far: Array, phi: Array, psi: Array, nodes: Array, n: Extent, values: Array, m: Extent
) -> Array:
    """Return u(x + ξ) − u(x) of each bond from nodal values (nodes, m), and zero where it ends in no element."""
    out = np.empty((len(far), far.shape[1], len(m)))
    here = np.empty(len(m))
    bonds = far.shape[1]
    for q in range(len(far)):
        here[:] = 0.0
        for j in range(len(n)):
            add_row(here, 0, phi[q % len(phi), j], values, nodes[cells[q // len(phi)], j], m)
        for b in range(bonds):
            other = far[q, b]
            set_row(out, q * bonds + b, -1.0 * (other >= 0), here, 0, m)
            for j in range(len(n)):
                add_row(out, q * bonds + b, psi[q, b, j], values, nodes[other, j], m)
    return out


@compiled
def linear_forces(stretches: Array, rows: Array, stiffness: Array, affine: Array, d: Extent) -> None:
    """Turn each bond's η (points, bonds, cases, components) into stiffness · η + affine, in place."""
    force = np.empty(len(d))
    for q in range(len(rows)):
        for b in range(rows.shape[1]):
            row = rows[q, b]
            for case in range(stretches.shape[2]):
                for i in range(len(d)):
                    force[i] = affine[row, b, case, i]
                    for j in range(len(d)):
                        force[i] += stiffness[row, b, i, j] * stretches[q, b, case, j]
                for i in range(len(d)):
                    stretches[q, b, case, i] = force[i]


@compiled
def deposit(
    volumes: Array,
    cells: Array,
    weights: Array,
    nodes: Array,
    n: Extent,
    forces: Array,
    m: Extent,
    directions: Array,
    lengths: Array,
    out: Array,
) -> None:
    """Spread each bond's volume · force ⊗ ξ along its length, onto the nodes of `out` (nodes + 1, d · m).

    The ends of a ray's bonds cut it into pieces of these `lengths`, and a piece carries every bond that reaches past
    it. `cells` and `weights` locate the middle of each piece. What falls in no element goes to the last row.
    """
    dim = directions.shape[1]
    carried = np.empty(len(m))
    for q in range(len(cells)):
        for ray in range(len(directions)):
            carried[:] = 0.0
            for r in range(len(lengths) - 1, -1, -1):
                b = ray * len(lengths) + r
                add_row(carried, 0, volumes[q], forces, q * cells.shape[1] + b, m)
                cell = cells[q, b]
                for j in range(len(n)):
                    node, value = (nodes[cell, j], weights[q, b, j]) if cell >= 0 else (len(out) - 1, 1 / len(n))
                    for axis in range(dim):
                        add_row(out, node * dim + axis, value * lengths[r] * directions[ray, axis], carried, 0, m)


@compiled
def tally(volumes: Array, rows: Array, out: Array) -> None:
    """Add each point's volume to the table entry of each of its bonds."""
    for q in range(len(rows)):
        for b in range(rows.shape[1]):
            out[rows[q, b], b] += volumes[q]
