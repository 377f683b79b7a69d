"""Give the labels or the voxels of a cell their orientations."""

from collections.abc import Collection, Mapping

import numpy as np

from .._arrays import Array
from ..errors import InputError, listing
from ..materials import Medium
from ..materials.orientation import Orientation, axes_in_space
from .tags import Tags

Orientations = Mapping[str, Mapping[int, Orientation]]
"""For some phases by their names, the orientation of each label: three axes as rows, or an angle about z in degrees."""


def labels_in(image: Array) -> dict[int, str]:
    """Return the tag of each whole number in an image."""
    values = np.unique(image).tolist() if image.dtype.kind in "biuf" else []
    return {int(value): str(int(value)) for value in values if value % 1 == 0}


def tags_with(
    orientations: Orientations,
    phases: Collection[str],
    tags: Tags,
    present: Mapping[int, str],
    ranged: Collection[str] = (),
) -> Tags:
    """Return the tags, where a phase with orientations and without tags takes the labels in its table.

    Parameters
    ----------
    orientations
        The table of some phases.
    phases
        The names of all phases.
    tags
        Those that are given. No other phase takes these.
    present
        The tag of each label that the image or the mesh has.
    ranged
        The phases that take a range of labels, and so need no tags.
    """
    if unknown := set(orientations) - set(phases):
        raise InputError(f"orientations names {listing(unknown)}, but the phases are {listing(phases)}")
    claimed = {str(tag) for name in phases for tag in tags.get(name) or [name]}
    more = {}
    for name, table in orientations.items():
        if not isinstance(table, Mapping):
            raise InputError(f"the orientations of phases.{name} must be a dict by label, as from read_orientations")
        if not tags.get(name) and name not in ranged and name not in present.values():
            own = [tag for label, tag in present.items() if label in table or len(phases) == 1]
            more[name] = [tag for tag in own if tag not in claimed]
    return {**tags, **more}


def axes_of_labels(name: str, table: Mapping[int, Orientation], labels: Array) -> Array:
    """Return the axes (k, 3, 3) of some labels (k,) of the phase `name`, all of which its table must have."""
    if missing := [f"{label:g}" if label % 1 else str(int(label)) for label in labels.tolist() if label not in table]:
        span = f"run from {min(table)} to {max(table)}" if table else "are none"
        raise InputError(
            f"phases.{name}.orientations lacks the labels {listing(missing)}, and its own {span}; add a row for each, "
            "check whether both count from 0 or from 1, or give those labels to another phase"
        )
    given = [table[label] for label in labels.tolist()]
    return np.array([axes if np.shape(axes) == (3, 3) else axes_in_space(axes) for axes in given], float).reshape(
        -1, 3, 3
    )


def of_image(
    orientations: Orientations | Array, image: Array, phases: Array, medium: Medium, mirror: bool
) -> tuple[Medium, Array]:
    """Return the medium with an image's grains, and the constituent of each voxel.

    Parameters
    ----------
    orientations
        Tables by label, or the axes in each voxel (n₁, …, n_d, 3, 3).
    image, phases : (n₁, …, n_d)
        The label and the phase of each voxel.
    medium
        The phases.
    mirror
        Whether to continue the image by its reflection along every axis.
    """
    if isinstance(orientations, Mapping):
        labels, first = np.unique(image, return_index=True)
        index = np.searchsorted(labels, image)
        owners = phases.ravel()[first]
        axes = np.tile(np.eye(3), (len(labels), 1, 1))
        for name, table in orientations.items():
            own = owners == medium.names.index(name)
            axes[own] = axes_of_labels(name, table, labels[own])
    else:
        shape = np.shape(orientations)
        if shape[-2:] != (3, 3) or [n for n in shape[:-2] if n > 1] != [n for n in image.shape if n > 1]:
            raise InputError(f"orientations must be shaped {(*image.shape, 3, 3)} for this image, not {shape}")
        index = np.arange(image.size).reshape(image.shape)
        owners = phases.ravel()
        axes = np.reshape(orientations, (-1, 3, 3))
    for axis in range(image.ndim * mirror):
        # No constant notices an inversion, so one is added to the reflection to keep the axes right-handed.
        index = np.concatenate([index, len(axes) + np.flip(index, axis)], axis)
        axes = np.concatenate([axes, axes * (2 * np.eye(3)[axis] - 1)])
        owners = np.tile(owners, 2)
    medium, constituents = medium.oriented(owners, axes)
    return medium, constituents[index]
