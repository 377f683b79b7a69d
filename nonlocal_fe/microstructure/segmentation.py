"""Give the voxels of an image to phases: by their labels, by ranges of grey, or by automatic thresholds."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from .._arrays import Array
from ..errors import InputError, listing
from .tags import Tags, claims

Ranges = Mapping[str, Sequence[float]]
"""For each phase, the least and the greatest grey level that it takes."""

_GREY_LEVELS = 16  # a choice: an image with more values than this, beyond those in tags, is taken as unsegmented
_BINS = 1024  # of the histogram for thresholds, which are then within 0.1% of the range of grey from the best


def phase_numbers(image: Array, phases: Collection[str], tags: Tags, ranges: Ranges | None = None) -> Array:
    """Return each voxel's place in `phases`. Every voxel must belong to exactly one.

    Parameters
    ----------
    image : (n₁, …, n_d)
        Labels or grey levels.
    phases
        The names of the phases.
    tags
        The labels of some phases. A phase with neither tags nor a range takes the label that is its name.
    ranges
        The grey levels of some phases, with both ends included.

    Returns
    -------
    (n₁, …, n_d)
    """
    _require_finite(image)
    return _by_ranges(image, phases, tags, ranges) if ranges else _by_labels(image, phases, tags)


def _require_finite(image: Array) -> None:
    if image.dtype.kind not in "biuf" or not np.isfinite([image.min(), image.max()]).all():
        raise InputError("image must hold finite numbers as labels; export it again")


def _by_labels(image: Array, phases: Collection[str], tags: Tags) -> Array:
    values = np.unique(image)
    if len(values) > _GREY_LEVELS + sum(map(len, tags.values())):
        raise InputError(
            f"image has {len(values)} different values from {values[0]:.4g} to {values[-1]:.4g}, like a grey-scale "
            'scan that was never segmented; give each phase a range, set threshold = "otsu", or list every label '
            "in tags"
        )
    names = [f"{value:.7g}" if value % 1 else str(int(value)) for value in values.astype(float)]
    tags = {phase: [f"{tag:.7g}" if isinstance(tag, float) else tag for tag in given] for phase, given in tags.items()}
    taken = claims(phases, tags, dict.fromkeys(names), "image label") or dict.fromkeys(phases, names)
    owners: dict[str, int] = {}
    for number, (phase, labels) in enumerate(taken.items()):
        for label in labels:
            if owners.setdefault(label, number) != number:
                raise InputError(f"phases.{phase}.tags: label {label} is also another phase's; give it to one")
    if free := [name for name in names if name not in owners]:
        raise InputError(
            f"phases: no phase takes the image labels {listing(free)}; add a phase for them, or add them to the "
            f"tags of a phase. The labels are {listing(names)}"
        )
    numbers = np.array([owners[name] for name in names], dtype=np.min_scalar_type(len(phases)))
    return np.array([numbers[np.searchsorted(values, plane)] for plane in image])


def _by_ranges(image: Array, phases: Collection[str], tags: Tags, ranges: Ranges) -> Array:
    if unknown := {*ranges, *tags} - set(phases):
        raise InputError(f"ranges or tags name {listing(unknown)}, but the phases are {listing(phases)}")
    names = list(phases)
    free = len(names)
    numbers = np.full(image.shape, free, np.min_scalar_type(free))
    for number, name in enumerate(names):
        inside = np.zeros(image.shape, bool)
        for interval in _intervals(name, tags, ranges):
            # In the image's own precision, so that a level of 0.1 in single precision is within [0, 0.1].
            with np.errstate(over="ignore"):
                least, greatest = np.array(interval, image.dtype if image.dtype.kind == "f" else float)
            inside |= (image >= least) & (image <= greatest)
        if (shared := inside & (numbers != free)).any():
            raise InputError(
                f"phases.{names[numbers[shared][0]]} and phases.{name} both take the grey level "
                f"{image[shared][0]:.7g}; a range includes its ends, so part them"
            )
        if not inside.any():
            raise InputError(
                f"phases.{name} takes no voxel; the grey levels run from {image.min():.7g} to {image.max():.7g}"
            )
        numbers[inside] = number
    if len(left := image[numbers == free]):
        raise InputError(
            f"phases: no range takes {len(left):,} voxels, with grey levels from {left.min():.7g} to {left.max():.7g}; "
            "widen a range, or add a phase for them"
        )
    return numbers


def _intervals(name: str, tags: Tags, ranges: Ranges) -> list[Sequence[float]]:
    """Return the ranges of grey that a phase takes. A tag is a range of one level."""
    if name in ranges:
        if tags.get(name):
            raise InputError(f"phases.{name} has both tags and a range; keep one")
        if len(ranges[name]) != 2 or not ranges[name][0] <= ranges[name][1]:
            raise InputError(f"phases.{name}.range must be [least, greatest], not {list(ranges[name])}")
        return [ranges[name]]
    try:
        return [[float(tag)] * 2 for tag in tags.get(name) or [name]]
    except ValueError:
        raise InputError(f"phases.{name}.range is missing; other phases have one, so give it one too") from None


def otsu_thresholds(image: Array, classes: int) -> Array:
    r"""Return the thresholds that part grey levels into classes with the least variance within them, after Otsu.

    That is the partition with the greatest :math:`\sum_k n_k \mu_k^2`, where class :math:`k` has :math:`n_k` voxels of
    the mean level :math:`\mu_k`. It is found on a histogram, by adding one class at a time to the best partitions of
    the levels below it.

    Parameters
    ----------
    image : (n₁, …, n_d)
        The grey levels.
    classes
        How many classes to form.

    Returns
    -------
    (classes − 1,)
        The least level of each class but the darkest, so that `numpy.digitize` gives each voxel's class.
    """
    _require_finite(image)
    counts, edges = np.histogram(image.view(np.uint8) if image.dtype == bool else image, _BINS)
    filled = np.flatnonzero(counts)
    if len(filled) < classes:
        raise InputError(f"the image has only {len(filled)} grey levels for {classes} phases; remove a phase")
    voxels = np.append(0.0, np.cumsum(counts[filled]))
    moments = np.append(0.0, np.cumsum(counts[filled] * filled))
    within = voxels - voxels[:, None]  # [i, j] is for the class of the filled bins from i to before j
    scores = np.where(within > 0, (moments - moments[:, None]) ** 2 / np.maximum(within, 1), -np.inf)
    best = scores[0]
    last_starts = []
    for _ in range(classes - 1):
        last_starts.append((best[:, None] + scores).argmax(axis=0))
        best = (best[:, None] + scores).max(axis=0)
    starts = [len(filled)]
    for choices in reversed(last_starts):
        starts.insert(0, choices[starts[0]])
    return np.array([image[image >= edges[filled[start]]].min() for start in starts[:-1]], image.dtype)
