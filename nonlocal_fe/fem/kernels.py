"""Compiled loops over the bonds of one chunk.

The kernels share their leading arguments (see `Ends`): the chunk's `cells`, the `volumes` of their points, the
element `far` of each bond's end, the shape functions `phi` at the points and `psi` at the far ends, and each
element's `nodes`, of which there are `n`. A bond's `m` coefficients are `table[rows[point, bond], bond]`.
"""

import numpy as np

from .._arrays import Array, Extent, compiled


@compiled
def reached(cells: Array, far: Array, nodes: Array, seen_cell: Array, seen_node: Array) -> tuple[Array, Array]:
    """Return how many nodes the bonds of each cell touch, and those nodes."""
    counts, out, used = np.zeros(len(cells), np.int32), np.empty((far.size + len(cells)) * nodes.shape[1], np.int32), 0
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
    t: Extent,
    indptr: Array,
    indices: Array,
    out: Array,
    slot: Array,
) -> None:
    """Add Σ volume · test_i(x) ψ_j(x + ξ) · coefficients to block (i, j), for the bonds that leave their element.

    An element's sums are collected by far node, and then added to its few rows at once. `slot` is all -1.
    """
    most = min(len(slot), len(phi) * far.shape[1] * len(n))
    sums, touched = np.empty((most, len(t) * len(m))), np.empty(most, np.int32)
    term = np.empty(len(t) * len(m))
    for c, cell in enumerate(cells):
        used = 0
        for k in range(len(phi)):
            q = c * len(phi) + k
            for b in range(far.shape[1]):
                other = far[q, b]
                if other < 0 or other == cell:
                    continue
                for i in range(len(t)):
                    for a in range(len(m)):
                        term[i * len(m) + a] = volumes[q] * tests[k, i] * table[rows[q, b], b, a]
                for j in range(len(n)):
                    node, value = nodes[other, j], psi[q, b, j]
                    place = slot[node]
                    if place < 0:
                        place, slot[node], touched[used] = used, used, node
                        used += 1
                        for a in range(len(t) * len(m)):
                            sums[place, a] = 0.0
                    for a in range(len(t) * len(m)):
                        sums[place, a] += value * term[a]
        for i in range(len(t)):
            for entry in range(indptr[test_nodes[cell, i]], indptr[test_nodes[cell, i] + 1]):
                place = slot[indices[entry]]
                if place >= 0:
                    for a in range(len(m)):
                        out[entry, a] += sums[place, i * len(m) + a]
        for place in range(used):
            slot[touched[place]] = -1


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
    leaving, term, weights = np.empty(len(m)), np.empty(len(m)), np.empty(len(n))
    for q in range(len(far)):
        cell, k = cells[q // len(phi)], q % len(phi)
        leaving[:] = 0.0
        for b in range(far.shape[1]):
            other = far[q, b]
            if other < 0:
                continue
            inside = 1.0 if other == cell else 0.0
            for a in range(len(m)):
                term[a] = volumes[q] * table[rows[q, b], b, a]
                leaving[a] += (1.0 - inside) * term[a]
            for j in range(len(n)):
                weights[j] = psi[q, b, j] - inside * phi[k, j]
            pair = 0
            for i in range(len(n)):
                for j in range(i + 1, len(n)):
                    for a in range(len(m)):
                        out[other, pair, a] += weights[i] * weights[j] * term[a]
                    pair += 1
        pair = 0
        for i in range(len(n)):
            for j in range(i + 1, len(n)):
                for a in range(len(m)):
                    out[cell, pair, a] += phi[k, i] * phi[k, j] * leaving[a]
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
    summed, term = np.empty(len(m)), np.empty(len(m))
    for q in range(len(far)):
        summed[:] = 0.0
        for b in range(far.shape[1]):
            if far[q, b] >= 0:
                for a in range(len(m)):
                    term[a] = volumes[q] * table[rows[q, b], b, a]
                    summed[a] += term[a]
                for j in range(len(n)):
                    node, value = nodes[far[q, b], j], psi[q, b, j]
                    for a in range(len(m)):
                        out[node, a] += value * term[a]
        for j in range(len(n)):
            for a in range(len(m)):
                out[nodes[cells[q // len(phi)], j], a] -= phi[q % len(phi), j] * summed[a]


@compiled
def differences(
    cells: Array, volumes: Array, far: Array, phi: Array, psi: Array, nodes: Array, n: Extent, values: Array, m: Extent
) -> Array:
    """Return u(x + ξ) − u(x) of each bond from nodal values (nodes, m), and zero where it ends in no element."""
    out, here = np.zeros((len(far), far.shape[1], len(m))), np.empty(len(m))
    for q in range(len(far)):
        here[:] = 0.0
        for j in range(len(n)):
            for a in range(len(m)):
                here[a] += phi[q % len(phi), j] * values[nodes[cells[q // len(phi)], j], a]
        for b in range(far.shape[1]):
            if far[q, b] >= 0:
                for a in range(len(m)):
                    out[q, b, a] = -here[a]
                for j in range(len(n)):
                    node, value = nodes[far[q, b], j], psi[q, b, j]
                    for a in range(len(m)):
                        out[q, b, a] += value * values[node, a]
    return out


@compiled
def linear_forces(stretches: Array, rows: Array, stiffness: Array, affine: Array, d: Extent) -> None:
    """Turn each bond's η (points, bonds, cases, d) into stiffness · η + affine, in place."""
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
    cells: Array,
    volumes: Array,
    far: Array,
    phi: Array,
    psi: Array,
    nodes: Array,
    n: Extent,
    forces: Array,
    m: Extent,
    directions: Array,
    radii: Array,
    out: Array,
) -> None:
    """Spread each bond's volume · force ⊗ ξ along its length, onto the nodes of `out` (nodes + 1, d · m).

    The bonds of a ray share their path, and the trapezoid rule samples it at their ends. What falls in no element
    goes to the last row.
    """
    dim = len(n) - 1
    beyond, term, start = np.empty(len(m)), np.empty(dim * len(m)), np.empty(dim * len(m))
    for q in range(len(far)):
        start[:] = 0.0
        for ray in range(len(directions)):
            beyond[:] = 0.0
            outer = 0.0
            for r in range(len(radii) - 1, -1, -1):
                b, inner = ray * len(radii) + r, 0.5 * volumes[q] * (radii[r] - (radii[r - 1] if r else 0.0))
                for axis in range(dim):
                    for a in range(len(m)):
                        carried = (inner + outer) * beyond[a] + inner * forces[q, b, a]
                        term[axis * len(m) + a] = directions[ray, axis] * carried
                for a in range(len(m)):
                    beyond[a] += forces[q, b, a]
                outer = inner
                for j in range(len(n)):
                    node, value = (nodes[far[q, b], j], psi[q, b, j]) if far[q, b] >= 0 else (len(out) - 1, 1 / len(n))
                    for a in range(dim * len(m)):
                        out[node, a] += value * term[a]
            for axis in range(dim):
                for a in range(len(m)):
                    start[axis * len(m) + a] += outer * directions[ray, axis] * beyond[a]
        for j in range(len(n)):
            for a in range(dim * len(m)):
                out[nodes[cells[q // len(phi)], j], a] += phi[q % len(phi), j] * start[a]


@compiled
def tally(volumes: Array, rows: Array, out: Array) -> None:
    """Add each point's volume to the table entry of each of its bonds."""
    for q in range(len(rows)):
        for b in range(rows.shape[1]):
            out[rows[q, b], b] += volumes[q]
