"""The mean fields of a medium, by their names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._arrays import Array
from ..materials import Displacement, Field


def field_names(field: Field) -> list[str]:
    """Return what results call u and σ of the whole medium, and then those in the inclusions."""
    return [prefix + name for prefix in ("", "inclusion_") for name in (field.name, field.stress_name)]


@dataclass(frozen=True, eq=False)
class MeanFields:
    """The means at some points. Those in the inclusions are None if the medium has none.

    For a temperature, read `temperature`, `flux`, `inclusion_temperature` and `inclusion_flux`.

    Parameters
    ----------
    states : (points…, parts, n + n d)
        u and the rows of σ: of all the medium, and then of each zone of the inclusions.
    shares : (zones,)
        Each zone's part of the inclusions' volume.
    unknown
        The field, by default a displacement.
    """

    states: Array
    shares: Array
    unknown: Field | None = None

    @classmethod
    def from_named(cls, named: Mapping[str, Any], shares: Array, field: Field) -> Self:
        """Return the fields whose `named` arrays are given."""
        prefixes = ["", *{0: [], 1: ["inclusion_"]}.get(len(shares), ["resolved_"])]
        shape = named[field.name].shape[: None if field.scalar else -1]
        components = field.components
        values = [named[prefix + field.name][()].reshape(*shape, -1, components) for prefix in prefixes]
        stresses = [
            named[prefix + field.stress_name][()].reshape(*shape, -1, components * field.dim) for prefix in prefixes
        ]
        columns = [np.concatenate(values, axis=-2), field.stress_sign * np.concatenate(stresses, axis=-2)]
        return cls(np.concatenate(columns, axis=-1), shares, field)

    @cached_property
    def field(self) -> Field:
        """The unknown."""
        return self.unknown or Displacement(math.isqrt(self.states.shape[-1]))

    @property
    def dim(self) -> int:
        """d."""
        return self.field.dim

    @cached_property
    def _inclusions(self) -> Array:
        zones = self.states[..., 1:, :]
        if len(self.shares) == 1:
            return zones[..., 0, :]
        return np.tensordot(zones, self.shares.astype(zones.dtype), (-2, 0))

    def _values(self, states: Array) -> Array:
        return states[..., : self.field.components]

    def _stresses(self, states: Array) -> Array:
        return states[..., self.field.components :].reshape(*states.shape[:-1], *self.field.shape)

    @property
    def displacement(self) -> Array:
        """The mean of u (points…, n)."""
        return self._values(self.states[..., 0, :])

    @property
    def stress(self) -> Array:
        """The mean of σ (points…, n, d)."""
        return self._stresses(self.states[..., 0, :])

    @property
    def inclusion_displacement(self) -> Array | None:
        """The mean of u at a point, given that an inclusion covers it."""
        return self._values(self._inclusions) if len(self.shares) else None

    @property
    def inclusion_stress(self) -> Array | None:
        """The same of σ."""
        return self._stresses(self._inclusions) if len(self.shares) else None

    @property
    def resolved_displacement(self) -> Array | None:
        """The mean of u (points…, zones, n) at a point, given that it lies in each zone of an inclusion."""
        return self._values(self.states[..., 1:, :]) if len(self.shares) > 1 else None

    @property
    def resolved_stress(self) -> Array | None:
        """The same of σ (points…, zones, n, d)."""
        return self._stresses(self.states[..., 1:, :]) if len(self.shares) > 1 else None

    @property
    def temperature(self) -> Array | None:
        """The mean temperature (points…), if that is the unknown."""
        return self.named().get("temperature")

    @property
    def flux(self) -> Array | None:
        """The mean heat flux (points…, d), if the unknown is a temperature."""
        return self.named().get("flux")

    @property
    def inclusion_temperature(self) -> Array | None:
        """The mean temperature at a point, given that an inclusion covers it."""
        return self.named().get("inclusion_temperature")

    @property
    def inclusion_flux(self) -> Array | None:
        """The same of the heat flux."""
        return self.named().get("inclusion_flux")

    def named(self) -> dict[str, Array]:
        """Return the fields that the medium has, by the names and in the shapes that results show."""
        field = self.field
        parts = {"": self.states[..., 0, :]}
        if len(self.shares):
            parts["inclusion_"] = self._inclusions
        if len(self.shares) > 1:
            parts["resolved_"] = self.states[..., 1:, :]
        fields = {}
        for prefix, states in parts.items():
            fields[prefix + field.name] = field.reported_values(self._values(states))
            fields[prefix + field.stress_name] = field.reported_stress(self._stresses(states))
        return fields

    def named_errors(self) -> dict[str, Array]:
        """Return the same for fields that are standard errors, and so have no sign."""
        return {name: np.abs(values) for name, values in self.named().items()}
