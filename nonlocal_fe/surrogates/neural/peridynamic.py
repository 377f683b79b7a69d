"""The peridynamic neural operator.

Networks give each bond a force along its deformed direction, from its stretch, its reference vector and the dilatation
around it. Forces come in opposite pairs, which conserves momentum, and see a rotation only through their directions.
Further heads give the stress and the inclusions' fields in the same way.

A network is evaluated at a few Chebyshev nodes of the stretch, and interpolated between them. The operator is then
linear in a small table, and the misfit over all samples is a quadratic form in it, so an epoch costs next to nothing.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from ..._arrays import Array
from ...discretization.waves import grid_points

REACH = {1: 8, 2: 7, 3: 2}
"""The horizon, in spacings. The work grows as its power 2 d, and stored networks depend on it."""
_NODES = 4  # of the stretch; the force is then a quartic, which holds the built-in cubic law
# The weights of the penalty are choices, with which the manual's table of the neural models' errors is measured. The
# ridge equals a misfit of 0.3% for a unit slope, and the barrier sets in where a bond has lost 95% of its first slope.
_RIDGE = 1e-5
_BARRIER = 100
_LEAST_SLOPE = 0.05


def perceptron(*widths: int) -> nn.Sequential:
    """Return tanh layers, whose last one starts at zero."""
    layers = [part for pair in itertools.pairwise(widths) for part in (nn.Linear(*pair), nn.Tanh())][:-1]
    nn.init.zeros_(layers[-1].weight)
    nn.init.zeros_(layers[-1].bias)
    return nn.Sequential(*layers)


class GridBonds:
    """The bonds of a grid's point, in units of its spacing, and the fields of each entry of a table.

    Entry (b, n) is the force T_n(s) s on bond b and its reverse, with Chebyshev's polynomials over ± the `strain`. The
    last row is T_n(θ / d) θ, of the dilatation θ, which all bonds carry.
    """

    def __init__(self, dim: int, strain: float, nodes: int = _NODES) -> None:
        self.dim = dim
        self.reach = REACH[dim]
        self.strain = strain
        self.nodes = nodes
        box = grid_points([np.arange(-self.reach, self.reach + 1)] * dim).reshape(-1, dim)
        box = box[len(box) // 2 + 1 :]
        self.offsets = box[np.linalg.norm(box, axis=1) <= self.reach + 0.3]
        """One of each two opposite bonds."""
        self.lengths = np.linalg.norm(self.offsets, axis=1)
        self.rim = 2 * self.reach
        self.weights = dim * self.lengths**-2.0 / (2 * np.sum(self.lengths**-2.0))
        """Of the stretches in θ."""

    def _shifted(self, field: Tensor, offset: Array, rim: int) -> Tensor:
        return field[
            ..., *(slice(rim + k, n - rim + k) for k, n in zip(offset.tolist(), field.shape[-self.dim :], strict=True))
        ]

    def _powers(self, stretch: Tensor) -> Tensor:
        x = (stretch / self.strain).clamp(-1, 1)
        terms = [stretch, stretch * x]
        while len(terms) < self.nodes:
            terms.append(2 * x * terms[-1] - terms[-2])
        return torch.stack(terms[: self.nodes])

    def _deformed(self, u: Tensor, offset: Array, length: float) -> tuple[Tensor, Tensor]:
        """Return the stretch and the direction of one bond at each point, one horizon inside u's grid."""
        moved = self._shifted(u, offset, self.reach) - self._shifted(u, 0 * offset, self.reach)
        shape = (-1, *[1] * self.dim)
        arm = torch.tensor(offset, dtype=u.dtype).reshape(shape)
        size = (arm + moved).square().sum(dim=0).sqrt()
        return (moved * (2 * arm + moved)).sum(dim=0) / (length * (size + length)), (arm + moved) / size

    def rows(self, u: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield for each row of the table the body force and the stress of each entry, a `rim` inside u's grid."""
        ends = [
            [self._deformed(u, sign * offset, length) for sign in (1, -1)]
            for offset, length in zip(self.offsets, self.lengths, strict=True)
        ]
        dilatation = self.dim * self._powers(
            sum(
                weight / self.dim * (ahead[0] + behind[0])
                for weight, (ahead, behind) in zip(self.weights.tolist(), ends, strict=True)
            )
        )
        zero = 0 * self.offsets[0]
        sums = [0.0 * u.new_zeros(())] * 2
        for offset, length, weight, pair in zip(
            self.offsets, self.lengths.tolist(), self.weights.tolist(), ends, strict=True
        ):
            own = [0.0 * u.new_zeros(())] * 2
            for sign, (stretch, direction) in zip((1, -1), pair, strict=True):
                direction = self._shifted(direction, zero, self.reach)
                arm = torch.tensor(sign * offset / length, dtype=u.dtype)
                turned = (direction[:, None] * arm.reshape(-1, *[1] * self.dim)).flatten(0, 1)
                forces = self._powers(self._shifted(stretch, zero, self.reach))[:, None]
                near = self._shifted(dilatation, zero, self.reach)[:, None]
                far = self._shifted(dilatation, sign * offset, self.reach)[:, None]
                own = [own[0] - forces * direction / length, own[1] + forces * turned / 2]
                sums = [sums[0] - weight / length * (near + far) * direction, sums[1] + weight * near * turned]
            yield own[0], own[1]
        yield sums[0], sums[1]

    def fields(self, u: Tensor, tables: Tensor) -> tuple[Tensor, Tensor]:
        """Return the body force and the states under tables (heads, rows, nodes): force, then u and σ of each part."""
        force, moved, stress = [u.new_zeros(())] * 3
        for row, (pulls, stresses) in zip(tables.to(u.dtype).unbind(1), self.rows(u), strict=True):
            force = force + torch.tensordot(row[0], pulls, 1)
            moved = moved + torch.tensordot(row[1::2], pulls, 1)
            stress = stress + torch.tensordot(row[2::2], stresses, 1)
        moved[0] = self._shifted(u, 0 * self.offsets[0], self.rim)
        return force, torch.cat([moved, stress], dim=1)

    @cached_property
    def at_rest(self) -> Array:
        """Takes a row of a table to its slope at zero stretch."""
        return np.polynomial.chebyshev.chebvander(0.0, self.nodes - 1)[0]

    def moduli(self) -> Array:
        """Return the stiffness (rows, d, d, d, d) of a unit slope in each row."""
        n = self.offsets / self.lengths[:, None]
        unit = np.eye(self.dim)
        return np.concatenate([np.einsum("bi,bj,bk,bl->bijkl", n, n, n, n), np.multiply.outer(unit, unit)[None]])

    def symbols(self, waves: Array) -> tuple[Array, Array]:
        """Return the body force (waves, rows, d, d) and the stress of unit waves, at unit slopes."""
        n = self.offsets / self.lengths[:, None]
        angles = waves @ self.offsets.T
        squares = n[:, :, None] * n[:, None]
        slopes = np.sin(angles) / self.lengths
        dilatation = (2 * self.weights * slopes) @ n
        force = (4 * np.sin(angles / 2) ** 2 / self.lengths**2)[..., None, None] * squares
        stress = slopes[..., None, None] * (squares.reshape(len(n), -1, 1) * n[:, None])
        state = dilatation[:, :, None] * dilatation[:, None], np.eye(self.dim).reshape(-1, 1) * dilatation[:, None]
        return np.concatenate([force, state[0][:, None]], axis=1), 1j * np.concatenate(
            [stress, state[1][:, None]], axis=1
        )


class BondNetworks(nn.Module):
    """Gives the tables. Their slopes at rest are parameters of their own, held to the medium's exact stiffness."""

    def __init__(self, bonds: GridBonds, local_moduli: Array) -> None:
        super().__init__()
        self.bonds = bonds
        dim = bonds.dim
        heads = 1 + 2 * len(local_moduli)
        x = np.cos(np.pi * (np.arange(bonds.nodes) + 0.5) / bonds.nodes)
        n = bonds.offsets / bonds.lengths[:, None]
        shape = np.column_stack([bonds.lengths / bonds.reach, (n[:, :, None] * n[:, None]).reshape(len(n), -1)])
        self.inputs = torch.tensor(np.array([[[node, *row] for node in x] for row in shape]))
        self.x = torch.tensor(x)
        self.fit = torch.tensor(np.linalg.inv(np.polynomial.chebyshev.chebvander(x, bonds.nodes - 1)))
        self.pairs = perceptron(2 + dim * dim, 32, 32, heads).double()
        self.state = perceptron(1, 16, heads).double()
        moduli = bonds.moduli().reshape(len(n) + 1, -1)
        wanted = local_moduli.reshape(len(local_moduli), -1)
        spread = np.append(np.exp(-((bonds.lengths / (0.8 * bonds.reach)) ** 4)), 1.0)[:, None]
        inverse = spread * moduli @ np.linalg.pinv(moduli.T @ (spread * moduli), 1e-10)
        start = np.zeros((heads, len(moduli)))
        start[[0, *range(2, heads, 2)]] = wanted[[0, *range(len(wanted))]] @ inverse.T
        free = np.array([np.eye(len(moduli)) - (head % 2 == 0) * inverse @ moduli.T for head in range(heads)])
        self.start = torch.tensor(start)
        self.free = torch.tensor(free)
        self.slopes = nn.Parameter(torch.zeros(self.start.shape, dtype=torch.float64))

    def rest(self) -> Tensor:
        """Return the slopes (heads, rows) at zero stretch."""
        return self.start + (self.free @ self.slopes[..., None])[..., 0]

    def penalty(self) -> Tensor:
        """Keep the slopes near a plain kernel's, and the force's bonds positive, so that every wave is stable."""
        return (
            _RIDGE * self.slopes.square().sum()
            + _BARRIER * (_LEAST_SLOPE * self.start[0, :-1] - self.rest()[0, :-1]).relu().square().sum()
        )

    def forward(self) -> Tensor:
        """The secant modulus is the slope at rest, plus the stretch times a network's output."""
        sizes = self.rest()[0, :-1, None, None].abs()
        outputs = torch.cat([self.pairs(self.inputs) * sizes, self.state(self.x[:, None])[None] / 4]) * self.x[:, None]
        tables = torch.einsum("nx,bxh->hbn", self.fit, outputs)
        level = self.rest() - tables @ torch.tensor(self.bonds.at_rest)
        return torch.cat([tables[..., :1] + level[..., None], tables[..., 1:]], dim=2)
