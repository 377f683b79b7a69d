"""The HDF5 file of a dataset."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._arrays import Array
from ..gie.field_names import field_named, read_field_name
from ..materials import Displacement, Field
from ..storage import hdf5
from .grids import NestedGrids
from .loads import CompactLoad
from .mean_fields import MeanFields, field_names
from .rve import Radii
from .transfer import LocalModel

FORMAT_VERSION = 2
_STORED = ("local_moduli", "shares", "sites", "length", "horizon", "linear", "radii", "strain")


@dataclass(frozen=True, eq=False)
class Sample:
    """One load and its mean fields. Every array begins with the axes (levels, count, …) of the grids.

    Parameters
    ----------
    load
        The body force.
    pyramid
        The nested grids.
    force : (levels, count, …, n)
        The load on them.
    fields
        The mean fields on them.
    rve_radius
        That of each field, or None if it was not reached.
    """

    load: CompactLoad
    pyramid: NestedGrids
    force: Array
    fields: MeanFields
    rve_radius: Mapping[str, float | None]

    def cut(self, levels: int) -> Self:
        """Return the sample on so many of its finest grids."""
        return replace(
            self,
            pyramid=replace(self.pyramid, levels=min(levels, self.pyramid.levels)),
            force=self.force[:levels],
            fields=replace(self.fields, states=self.fields.states[:levels]),
        )

    def named(self) -> dict[str, Array]:
        """Return "points", "force" and every field."""
        return {"points": self.pyramid.points, "force": self.force, **self.fields.named()}


@dataclass(frozen=True, eq=False, kw_only=True)
class About:
    """What a dataset, and a surrogate after it, know about the medium.

    Attributes
    ----------
    local_moduli : (parts, n, d, n, d)
        Those of the `LocalModel`.
    shares : (zones,)
        Each zone's part of the inclusions' volume.
    sites : (zones, d)
        Where each lies, over an inclusion's half-widths.
    length
        The cell's size, or the particles' diameter.
    horizon
        The longest one.
    linear
        Whether every law is.
    radii : (2,)
        The least and the greatest of the loads.
    strain
        The loads' greatest strain in the local model, or zero if their amplitude is one.
    field_name
        That of the unknown, unless it is a displacement.
    """

    local_moduli: Array
    shares: Array
    sites: Array
    length: float
    horizon: float
    linear: bool
    radii: Array
    strain: float
    field_name: str | None = None

    @property
    def dim(self) -> int:
        return self.local_moduli.shape[2]

    @property
    def field(self) -> Field:
        return field_named(self.field_name or Displacement.name, self.dim)

    @property
    def local(self) -> LocalModel:
        return LocalModel(self.local_moduli, self.field)

    def write(self, file: Any) -> None:
        """Store it in an open HDF5 file."""
        file.attrs["dimension"] = self.dim
        file.attrs["field"] = self.field.name
        file[self.field.moduli_name] = self.local.stiffness
        for name in _STORED:
            file[name] = getattr(self, name)

    @classmethod
    def read(cls, file: Any) -> Self:
        """Return what `write` has stored."""
        values = {name: file[name][()] for name in _STORED}
        values = {name: value if np.ndim(value) else value.item() for name, value in values.items()}
        return cls(**values, field_name=unusual_name(read_field_name(file)))


def unusual_name(name: str) -> str | None:
    """Return a field's name as `About` keeps it. The checkpoints of format 1 name no field, and still have to match."""
    return None if name == Displacement.name else name


def write_dataset(
    path: Path, about: About, notes: Mapping[str, Any], pieces: Iterable[tuple[int, Mapping[str, Array]]]
) -> dict[str, str]:
    """Write the pieces one at a time. Return the reason for each sample that was left out."""
    left_out = {}
    with hdf5.creating(path, "dataset", FORMAT_VERSION) as file:
        about.write(file)
        samples = file.create_group("samples")
        for number, piece in pieces:
            if "reason" in piece:
                left_out[str(number)] = str(piece["reason"])
                continue
            group = samples.create_group(f"{number:06}")
            group.attrs.update(
                {key: piece[key] for key in ("radius", "amplitude", "seed", "half_widths", "rve_radius")}
            )
            group["force"] = piece["force"]
            group.update(MeanFields(piece["states"], about.shares, about.field).named())
            if "errors" in piece:
                errors = MeanFields(piece["errors"], about.shares, about.field)
                group.create_group("standard_error").update(errors.named_errors())
        for name, value in {**notes, "left_out": left_out}.items():
            file[name] = json.dumps(value)
    return left_out


class Dataset:
    """A sequence of `Sample`s, each read from the file when it is asked for.

    Parameters
    ----------
    path
        A dataset.h5.

    Attributes
    ----------
    about
        The medium's lengths and its local model.
    case
        What the dataset was made from.
    left_out
        The reason for each load that it lacks, by the load's number.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with hdf5.reading(path, "dataset", FORMAT_VERSION) as file:
            self.about = About.read(file)
            self.case = json.loads(file["case"][()])
            self.left_out = json.loads(file["left_out"][()])
            self._names = sorted(file["samples"])

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[Sample]:
        with hdf5.reading(self.path, "dataset", FORMAT_VERSION) as file:
            yield from (self._sample(file["samples"][name]) for name in self._names)

    def __getitem__(self, number: int) -> Sample:
        with hdf5.reading(self.path, "dataset", FORMAT_VERSION) as file:
            return self._sample(file["samples"][self._names[number]])

    def _sample(self, group: Any) -> Sample:
        about = self.about
        attrs = group.attrs
        force = group["force"][()]
        load = CompactLoad(
            "random", float(attrs["radius"]), amplitude=float(attrs["amplitude"]), seed=attrs["seed"].tolist()
        )
        nested = NestedGrids(about.dim, float(attrs["half_widths"][0]), *force.shape[:2])
        fields = MeanFields.from_named(group, about.shares, about.field)
        return Sample(load, nested, force, fields, self._radii(attrs))

    def _radii(self, attrs: Any) -> Radii:
        named = zip(field_names(self.about.field), attrs["rve_radius"].tolist(), strict=False)
        return {name: None if math.isnan(radius) else radius for name, radius in named}

    def rve_radii(self) -> Iterator[tuple[float, Mapping[str, float | None]]]:
        """Yield the radius of each sample's load, and its `rve_radius`, without reading any fields."""
        with hdf5.reading(self.path, "dataset", FORMAT_VERSION) as file:
            for name in self._names:
                attrs = file["samples"][name].attrs
                yield float(attrs["radius"]), self._radii(attrs)

    def arrays(self, level: int = 0) -> dict[str, Array]:
        """Return "points", "force" and every field on one grid of each sample, with the samples first."""
        rows = [{name: values[level].copy() for name, values in sample.named().items()} for sample in self]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}


def read_dataset(path: str | PathLike[str]) -> Dataset:
    """Open a dataset, or the one in a folder.

    Parameters
    ----------
    path
        A dataset.h5, or the folder that holds one.

    Returns
    -------
    Dataset
        A sequence of samples, each read when it is asked for.
    """
    return Dataset(Path(path) / "dataset.h5" if Path(path).is_dir() else Path(path))
