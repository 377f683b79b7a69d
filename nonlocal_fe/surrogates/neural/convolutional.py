"""The nonlocal neural operator: layers z ↦ GELU(W z + b + K ∗ z) on the displacement gradient."""

import torch
from torch import Tensor, nn

_WIDTH = 16
_DILATIONS = (1, 2)


def differences(field: Tensor, dim: int) -> Tensor:
    """Return the central differences (n, d, grid…) of a field (n, grid…), one point inside its grid."""
    inner = [slice(1, -1)] * dim
    parts = [field[:, *inner[:a], 2:, *inner[a + 1 :]] - field[:, *inner[:a], :-2, *inner[a + 1 :]] for a in range(dim)]
    return torch.stack(parts, dim=1) / 2


def _blurred(field: Tensor, dim: int) -> Tensor:
    """Average over two points on each side. Without that, short waves would meet a stiffness that bonds do not have."""
    for axis in [*range(-dim, 0)] * 2:
        count = field.shape[axis] - 2
        field = (field.narrow(axis, 0, count) + 2 * field.narrow(axis, 1, count) + field.narrow(axis, 2, count)) / 4
    return field


class NonlocalLayers(nn.Module):
    """What the fields have beyond a linear operator: the layers give the coefficients of a quadratic form in ∇u.

    So it fades with the strain, and the far field keeps the effective stiffness. The force is a stress's divergence.
    """

    rim = sum(_DILATIONS) + 6

    def __init__(self, dim: int, parts: int, strain: float) -> None:
        super().__init__()
        convolution, count = (nn.Conv1d, nn.Conv2d, nn.Conv3d)[dim - 1], dim * dim
        self.dim, self.parts, self.strain, self.pairs = dim, parts, strain, torch.triu_indices(count, count)
        self.lift = convolution(count, _WIDTH, 1)
        self.kernels = nn.ModuleList(convolution(_WIDTH, _WIDTH, 3, dilation=step) for step in _DILATIONS)
        self.gates = convolution(_WIDTH, 2 * self.pairs.shape[1], 1)
        self.project = convolution(2 * self.pairs.shape[1], count + parts * (dim + count), 1, bias=False)
        nn.init.ones_(self.gates.bias)
        nn.init.zeros_(self.project.weight)

    def _inner(self, field: Tensor, rim: int) -> Tensor:
        return field[..., *[slice(rim, -rim)] * self.dim]

    def forward(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """Return the body force and the states, a `rim` inside u's grid."""
        dim, gradient = self.dim, differences(_blurred(u, self.dim), self.dim).flatten(0, 1) / self.strain
        z = self.lift(gradient)
        for kernel, step in zip(self.kernels, _DILATIONS, strict=True):
            z = nn.functional.gelu(self._inner(z, step) + kernel(z))
        gradient = self._inner(gradient, sum(_DILATIONS))
        squares = gradient[self.pairs[0]] * gradient[self.pairs[1]]
        out = self.strain * self.project(self.gates(z) * torch.cat([squares, squares]))
        out = _blurred(out, dim)
        slopes = differences(out[: dim * dim], dim).unflatten(0, (dim, dim))
        states = self._inner(out[dim * dim :], 1).unflatten(0, (self.parts, -1))
        kept = torch.ones(states.shape[:2])
        kept[0, :dim] = 0.0
        return -torch.einsum("ijj...->i...", slopes), states * kept.reshape(*kept.shape, *[1] * dim)
