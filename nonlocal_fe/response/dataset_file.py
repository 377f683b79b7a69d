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
from ..storage import hdf5
from .loads import CompactLoad
from .places import FIELDS, MeanFields, Pyramid
from .transfer import LocalModel

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Sample:
    """One load and its mean fields, on the grids of a pyramid: arrays begin with the axes (levels, n, …)."""

    load: CompactLoad
    pyramid: Pyramid
    force: Array
    fields: MeanFields
    rve_radius: Mapping[str, float | None]

    def cut(self, levels: int) -> Self:
        """Return the sample on its finest grids alone."""
        pyramid, fields = replace(self.pyramid, levels=min(levels, self.pyramid.levels)), self.fields
        return replace(
            self, pyramid=pyramid, force=self.force[:levels], fields=replace(fields, states=fields.states[:levels])
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class About:
    """What a dataset, and a surrogate after it, know of the medium."""

    local_moduli: Array
    """Of the `LocalModel`."""
    shares: Array
    sites: Array
    length: float
    """The cell's size, or the particles' diameter."""
    horizon: float
    linear: bool
    radii: Array
    """The least and the greatest of the loads."""
    strain: float
    """The loads' greatest strain in the local model, or zero if their amplitude is one."""

    @property
    def local(self) -> LocalModel:
        return LocalModel(self.local_moduli)

    @property
    def dim(self) -> int:
        return self.local_moduli.shape[1]

    def write(self, file: Any) -> None:
        file.attrs["dimension"], file["stiffness"] = self.dim, self.local.stiffness
        for name, value in vars(self).items():
            file[name] = value

    @classmethod
    def read(cls, file: Any) -> Self:
        values = {name: file[name][()] for name in cls.__annotations__}
        return cls(**{name: value if np.ndim(value) else value.item() for name, value in values.items()})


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
            for key, prefix in {"states": "", "errors": "standard_error/"}.items():
                for name, values in MeanFields(piece[key], about.shares).named().items() if key in piece else ():
                    group[prefix + name] = values
        for name, value in {**notes, "left_out": left_out}.items():
            file[name] = json.dumps(value)
    return left_out


class Dataset:
    """A sequence of `Sample`s, each read from the file when it is asked for.

    Parameters
    ----------
    path
        A dataset.h5.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with hdf5.reading(path, "dataset", FORMAT_VERSION) as file:
            self.about, self._names = About.read(file), sorted(file["samples"])
            self.case, self.left_out = (json.loads(file[name][()]) for name in ("case", "left_out"))

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[Sample]:
        with hdf5.reading(self.path, "dataset", FORMAT_VERSION) as file:
            yield from (self._sample(file["samples"][name]) for name in self._names)

    def __getitem__(self, number: int) -> Sample:
        with hdf5.reading(self.path, "dataset", FORMAT_VERSION) as file:
            return self._sample(file["samples"][self._names[number]])

    def _sample(self, group: Any) -> Sample:
        about, attrs, force = self.about, group.attrs, group["force"][()]
        stems = ["", *{0: [], 1: ["inclusion_"]}.get(len(about.shares), ["resolved_"])]
        shape = (*force.shape[:-1], -1)
        parts = [
            [group[stem + name][()].reshape(*shape, about.dim**order) for stem in stems]
            for order, name in enumerate(FIELDS[:2], start=1)
        ]
        states = np.concatenate([np.concatenate(part, axis=-2) for part in parts], axis=-1)
        load = CompactLoad(
            "random", float(attrs["radius"]), amplitude=float(attrs["amplitude"]), seed=attrs["seed"].tolist()
        )
        return Sample(
            load,
            Pyramid(about.dim, float(attrs["half_widths"][0]), *force.shape[:2]),
            force,
            MeanFields(states, about.shares),
            _rve_radius(attrs),
        )

    def rve_radii(self) -> Iterator[tuple[float, Mapping[str, float | None]]]:
        """Yield the radius of each sample's load, and its `rve_radius`, without reading any fields."""
        with hdf5.reading(self.path, "dataset", FORMAT_VERSION) as file:
            for name in self._names:
                attrs = file["samples"][name].attrs
                yield float(attrs["radius"]), _rve_radius(attrs)

    def arrays(self, level: int = 0) -> dict[str, Array]:
        """Return "points", "force" and every field on one grid of each sample, with the samples first."""
        rows = [{name: values[level].copy() for name, values in named(sample).items()} for sample in self]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}


def _rve_radius(attrs: Any) -> dict[str, float | None]:
    radii = attrs["rve_radius"].tolist()
    return {name: None if math.isnan(radius) else radius for name, radius in zip(FIELDS, radii, strict=False)}


def named(sample: Sample) -> dict[str, Array]:
    return {"points": sample.pyramid.points, "force": sample.force, **sample.fields.named()}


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
