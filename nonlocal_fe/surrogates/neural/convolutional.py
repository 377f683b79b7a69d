"""The nonlocal neural operator: layers z ↦ GELU(W z + b + K ∗ z) on the displacement gradient."""

import torch
from torch import Tensor, nn

# The architecture is a choice. Stored networks depend on it, and so does the manual's table of the neural models.
_WIDTH = 16
_DILATIONS = (1, 2)
_BLURS = (0, 1, 4)  # short and long bonds see the gradient over different lengths
_SWING = 0.25  # of a gate around one, which bounds what a state unlike the training's can do


def differences(field: Tensor, dim: int) -> Tensor:
    """Return the central differences (n, d, grid…) of a field (n, grid…), one point inside its grid."""
    inner = [slice(1, -1)] * dim
    parts = [field[:, *inner[:a], 2:, *inner[a + 1 :]] - field[:, *inner[:a], :-2, *inner[a + 1 :]] for a in range(dim)]
    return torch.stack(parts, dim=1) / 2


def _blurred(field: Tensor, dim: int, points: int) -> Tensor:
    """Average over some points on each side, with binomial weights."""
    for axis in [*range(-dim, 0)] * points:
        count = field.shape[axis] - 2
        field = (field.narrow(axis, 0, count) + 2 * field.narrow(axis, 1, count) + field.narrow(axis, 2, count)) / 4
    return field


class NonlocalLayers(nn.Module):
    """What the fields have beyond a linear operator: the layers give the coefficients of quadratic forms in ∇u.

    So it fades with the strain, and the far field keeps the effective stiffness. The force is a stress's divergence.
    """

    rim = 2 * max(_BLURS) + 2

    def __init__(self, dim: int, parts: int, strain: float) -> None:
        super().__init__()
        convolution = (nn.Conv1d, nn.Conv2d, nn.Conv3d)[dim - 1]
        count = dim * dim
        self.dim = dim
        self.parts = parts
        self.strain = strain
        self.pairs = torch.triu_indices(count, count)
        self.lift = convolution(count, _WIDTH, 1)
        self.kernels = nn.ModuleList(convolution(_WIDTH, _WIDTH, 3, dilation=step) for step in _DILATIONS)
        self.gates = convolution(_WIDTH, len(_BLURS) * self.pairs.shape[1], 1)
        self.forms = nn.ModuleList(
            convolution(self.pairs.shape[1], count + parts * (dim + count), 1, bias=False) for _ in _BLURS
        )
        for weights in (*self.gates.parameters(), *self.forms.parameters()):
            nn.init.zeros_(weights)

    def _inner(self, field: Tensor, rim: int) -> Tensor:
        return field[..., *[slice(rim, -rim or None)] * self.dim]

    def _averaged(self, field: Tensor, points: int) -> Tensor:
        return _blurred(self._inner(field, max(_BLURS) - points), self.dim, points)

    def forward(self, u: Tensor) -> tuple[Tensor, Tensor]:
        """Return the body force and the states, a `rim` inside u's grid."""
        dim = self.dim
        gradient = differences(u, self.dim).flatten(0, 1) / self.strain
        z = self.lift(_blurred(gradient, dim, max(_BLURS) - sum(_DILATIONS)))
        out = u.new_zeros(())
        for kernel, step in zip(self.kernels, _DILATIONS, strict=True):
            z = nn.functional.gelu(self._inner(z, step) + kernel(z))
        gates = (1 + _SWING * torch.tanh(self.gates(z))).chunk(len(_BLURS))
        for points, form, gate in zip(_BLURS, self.forms, gates, strict=True):
            seen = self._averaged(gradient, points)
            out = out + self.strain * self._averaged(form(gate * seen[self.pairs[0]] * seen[self.pairs[1]]), points)
        slopes = differences(out[: dim * dim], dim).unflatten(0, (dim, dim))
        states = self._inner(out[dim * dim :], 1).unflatten(0, (self.parts, -1))
        kept = torch.ones(states.shape[:2])
        kept[0, :dim] = 0.0
        return -torch.einsum("ijj...->i...", slopes), states * kept.reshape(*kept.shape, *[1] * dim)
