"""Compiled moves of hard balls and ellipsoids in a periodic box, with linked cells for their neighbours.

Everything is padded to three dimensions. A particle is its centre `x`, its largest semi-axis `reach`, and, unless all
are balls, the matrix `shape` = Σ a² n⊗n over its semi-axes. `box` and `bins` give the box's sides and linked cells.
"""

import numpy as np

from ..._arrays import Array, compiled

_GOLDEN = 0.3819660112501051


@compiled
def _bin(x: Array, i: int, box: Array, bins: Array) -> int:
    here = 0
    for a in range(3):
        here = here * bins[a] + min(int(x[i, a] / box[a] * bins[a]), bins[a] - 1)
    return here


@compiled
def _link(x: Array, count: int, box: Array, bins: Array) -> tuple[Array, Array]:
    """Chain the first `count` particles by bin."""
    head = np.full(bins.prod(), -1, np.int32)
    link = np.full(len(x), -1, np.int32)
    for i in range(count):
        here = _bin(x, i, box, bins)
        link[i] = head[here]
        head[here] = i
    return head, link


@compiled
def _near(
    i: int, x: Array, reach: Array, box: Array, bins: Array, head: Array, link: Array, out: Array, arms: Array
) -> int:
    """List the particles whose bounding balls meet that of particle i, with the vectors to them."""
    found = 0
    c0, rest = divmod(_bin(x, i, box, bins), bins[1] * bins[2])
    c1, c2 = divmod(rest, bins[2])
    for s0 in range(c0 - 1, c0 - 1 + min(bins[0], 3)):
        b0 = s0 + bins[0] * ((s0 < 0) - (s0 >= bins[0]))
        for s1 in range(c1 - 1, c1 - 1 + min(bins[1], 3)):
            b1 = b0 * bins[1] + s1 + bins[1] * ((s1 < 0) - (s1 >= bins[1]))
            for s2 in range(c2 - 1, c2 - 1 + min(bins[2], 3)):
                j = head[b1 * bins[2] + s2 + bins[2] * ((s2 < 0) - (s2 >= bins[2]))]
                while j >= 0:
                    square = 0.0
                    for a in range(3):
                        arm = x[j, a] - x[i, a]
                        arm -= box[a] * ((2 * arm > box[a]) - (2 * arm < -box[a]))
                        arms[found, a] = arm
                        square += arm * arm
                    out[found] = j
                    found += j != i and square < (reach[i] + reach[j]) ** 2
                    j = link[j]
    return found


@compiled
def _blend(shape: Array, i: int, j: int, share: float, arms: Array, k: int) -> tuple[float, float, float, float]:
    """Return s (1 − s) r·n and n = [(1 − s) A_i + s A_j]⁻¹ r."""
    s = share
    t = 1 - share
    a = t * shape[i, 0, 0] + s * shape[j, 0, 0]
    b = t * shape[i, 1, 1] + s * shape[j, 1, 1]
    c = t * shape[i, 2, 2] + s * shape[j, 2, 2]
    d = t * shape[i, 1, 2] + s * shape[j, 1, 2]
    e = t * shape[i, 0, 2] + s * shape[j, 0, 2]
    f = t * shape[i, 0, 1] + s * shape[j, 0, 1]
    r0 = arms[k, 0]
    r1 = arms[k, 1]
    r2 = arms[k, 2]
    scale = 1 / (a * (b * c - d * d) + f * (d * e - f * c) + e * (f * d - b * e))
    n0 = scale * ((b * c - d * d) * r0 + (d * e - f * c) * r1 + (f * d - b * e) * r2)
    n1 = scale * ((d * e - f * c) * r0 + (a * c - e * e) * r1 + (e * f - a * d) * r2)
    n2 = scale * ((f * d - b * e) * r0 + (e * f - a * d) * r1 + (a * b - f * f) * r2)
    return s * t * (r0 * n0 + r1 * n1 + r2 * n2), n0, n1, n2


@compiled
def _contact(i: int, j: int, reach: Array, shape: Array, arms: Array, k: int) -> tuple[float, float, float, float]:
    """Return the square of the factor by which two particles could grow until they touch, and their normal.

    For ellipsoids that is Perram and Wertheim's contact function: the maximum of `_blend` over s. The search stops
    once it is past one, and never overestimates it.
    """
    if len(shape) == 0:
        return (
            (arms[k, 0] ** 2 + arms[k, 1] ** 2 + arms[k, 2] ** 2) / (reach[i] + reach[j]) ** 2,
            arms[k, 0],
            arms[k, 1],
            arms[k, 2],
        )
    low = 0.0
    high = 1.0
    share = _GOLDEN
    best = _blend(shape, i, j, share, arms, k)
    for _ in range(16):
        if best[0] >= 1:
            break
        trial_share = low + high - share
        trial = _blend(shape, i, j, trial_share, arms, k)
        if trial[0] > best[0]:
            best = trial
            share, trial_share = trial_share, share
        low, high = (low, trial_share) if trial_share > share else (trial_share, high)
    return best


@compiled
def _collides(
    i: int,
    x: Array,
    reach: Array,
    shape: Array,
    box: Array,
    bins: Array,
    head: Array,
    link: Array,
    out: Array,
    arms: Array,
) -> bool:
    for k in range(_near(i, x, reach, box, bins, head, link, out, arms)):
        if _contact(i, out[k], reach, shape, arms, k)[0] < 1:
            return True
    return False


@compiled
def add_sequentially(
    x: Array, reach: Array, shape: Array, box: Array, bins: Array, dim: int, tries: int, random: np.random.Generator
) -> bool:
    """Drop each particle at random until it fits. Say whether all did within so many tries in all."""
    head, link = _link(x, 0, box, bins)
    out = np.empty(len(x) + 1, np.int32)
    arms = np.empty((len(x) + 1, 3))
    i = 0
    hopeful = np.zeros((2 * len(x) + 100, 3))
    least = reach.min()
    mean = len(x) / bins.prod()
    for _ in range(1 + tries // len(x)):
        # Places are drawn bin by bin, which keeps the cache warm. Most have no room even for the smallest ball.
        found = 0
        own = reach[i]
        reach[i] = least
        for corner in np.ndindex(bins[0], bins[1], bins[2]):
            for _ in range(min(random.poisson(mean), len(hopeful) - found)):
                for a in range(dim):
                    x[i, a] = hopeful[found, a] = (corner[a] + random.random()) * box[a] / bins[a]
                found += len(shape) > 0 or _near(i, x, reach, box, bins, head, link, out, arms) == 0
        reach[i] = own
        for left in range(found, 0, -1):
            pick = int(random.random() * left)
            for a in range(dim):
                x[i, a] = hopeful[pick, a]
                hopeful[pick, a] = hopeful[left - 1, a]
            if not _collides(i, x, reach, shape, box, bins, head, link, out, arms):
                here = _bin(x, i, box, bins)
                link[i] = head[here]
                head[here] = i
                i += 1
                if i == len(x):
                    return True
    return False


@compiled
def push_apart(x: Array, reach: Array, shape: Array, box: Array, bins: Array, margin: float, sweeps: int) -> bool:
    """Let overlaps push the particles, with inertia, until those smaller by the factor `margin` are apart."""
    out = np.empty(len(x) + 1, np.int32)
    arms = np.empty((len(x) + 1, 3))
    velocity = np.zeros(x.shape)
    force = np.zeros(x.shape)
    for _ in range(sweeps):
        head, link = _link(x, len(x), box, bins)
        closest = 1.0
        force[:] = 0.0
        for i in range(len(x)):
            contacts = 2
            for k in range(_near(i, x, reach, box, bins, head, link, out, arms)):
                square, n0, n1, n2 = _contact(i, out[k], reach, shape, arms, k)
                if 0 < square < 1:
                    closest = min(closest, square)
                    contacts = contacts + 1
                    depth = (
                        (square**-0.5 - 1)
                        * (arms[k, 0] * n0 + arms[k, 1] * n1 + arms[k, 2] * n2)
                        / (n0**2 + n1**2 + n2**2)
                    )
                    force[i, 0] -= depth * n0
                    force[i, 1] -= depth * n1
                    force[i, 2] -= depth * n2
            for a in range(3):
                force[i, a] /= contacts
        if closest * margin**2 > 1:
            return True
        for i in range(len(x)):
            for a in range(3):
                velocity[i, a] = (0.9 if closest > 0.8 else 0.4) * velocity[i, a] + force[i, a]
                x[i, a] = (x[i, a] + velocity[i, a]) % box[a]
    return False


@compiled
def _turn(axes: Array, shape: Array, i: int, p: int, q: int, angle: float) -> None:
    """Turn a particle in the plane of the coordinates p and q."""
    cos = np.cos(angle)
    sin = np.sin(angle)
    for matrices in (axes, shape):
        for k in range(3):
            one = matrices[i, k, p]
            other = matrices[i, k, q]
            matrices[i, k, p] = cos * one - sin * other
            matrices[i, k, q] = sin * one + cos * other
    for k in range(3):
        one = shape[i, p, k]
        other = shape[i, q, k]
        shape[i, p, k] = cos * one - sin * other
        shape[i, q, k] = sin * one + cos * other


@compiled
def shake(
    x: Array,
    reach: Array,
    shape: Array,
    box: Array,
    bins: Array,
    dim: int,
    axes: Array,
    potential: Array,
    anchors: Array,
    leash: float,
    sweeps: int,
    random: np.random.Generator,
) -> None:
    """Make Metropolis moves, which sample every arrangement with a weight of exp(Σ `potential`).

    Particles also turn if they have `axes`, and stay within `leash` of their `anchors` if they have those. The step is
    tuned in the first quarter of the sweeps, and fixed after that so as not to bias the sample.
    """
    head, link = _link(x, len(x), box, bins)
    out = np.empty(len(x) + 1, np.int32)
    arms = np.empty((len(x) + 1, 3))
    before = np.empty((1, 3))
    step = 0.3 * reach.sum() / len(reach)
    levels = np.array(potential.shape)
    flat = potential.ravel()
    for sweep in range(sweeps):
        accepted = 0
        for i in range(len(x)):
            old = _bin(x, i, box, bins)
            strayed = 0.0
            strays = 0.0
            for a in range(3):
                before[0, a] = x[i, a]
            for a in range(dim):
                x[i, a] = (x[i, a] + step * (2 * random.random() - 1)) % box[a]
                if len(anchors):
                    strayed += ((before[0, a] - anchors[i, a] + box[a] / 2) % box[a] - box[a] / 2) ** 2
                    strays += ((x[i, a] - anchors[i, a] + box[a] / 2) % box[a] - box[a] / 2) ** 2
            p = 0
            angle = 0.0
            if len(axes):
                p = int(3 * random.random()) * (dim == 3)
                angle = step / reach[i] * (2 * random.random() - 1)
                _turn(axes, shape, i, p, (p + 1) % 3, angle)
            allowed = strays <= max(strayed, leash**2)
            if len(flat) > 1:
                allowed &= random.random() < np.exp(flat[_bin(x, i, box, levels)] - flat[_bin(before, 0, box, levels)])
            if not allowed or _collides(i, x, reach, shape, box, bins, head, link, out, arms):
                for a in range(3):
                    x[i, a] = before[0, a]
                if len(axes):
                    _turn(axes, shape, i, p, (p + 1) % 3, -angle)
                continue
            accepted += 1
            new = _bin(x, i, box, bins)
            if new != old:
                if head[old] == i:
                    head[old] = link[i]
                else:
                    j = head[old]
                    while link[j] != i:
                        j = link[j]
                    link[j] = link[i]
                link[i] = head[new]
                head[new] = i
        if 4 * sweep < sweeps:
            step *= 0.85 + 0.5 * accepted / len(x) * (step < box[0] / 2)
