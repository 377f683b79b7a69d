"""The slices of pictures, and the labels that their channels and palettes stand for."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ...errors import InputError, listing

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Slice:
    """One picture of a stack.

    Parameters
    ----------
    samples : (rows, columns, channels)
        From the top left corner, as a viewer shows it.
    palette : (colours, 3)
        The red, green and blue of each index, from 0 to 255, if the samples are indices.
    """

    samples: Array
    palette: Array | None = None


def labels_of(slices: list[Slice], source: Path) -> Array:
    """Return one label for each pixel, shaped (slices, rows, columns), or (rows, columns) for a single slice."""
    if len(shapes := {part.samples.shape for part in slices}) > 1:
        raise InputError(f"its slices differ in size or colour mode ({listing(sorted(shapes))}); export them alike")
    if len({(part.palette is None, part.samples.dtype == bool) for part in slices}) > 1:
        raise InputError("only some of its slices have a palette, or a single bit for each pixel; export them alike")
    parts = [part.samples for part in slices]
    # An index beyond the palette is black.
    palettes = [np.pad(_colours(part.palette), (0, 256)) for part in slices if part.palette is not None]
    meanings = {(k, palette[k]) for palette, part in zip(palettes, parts, strict=False) for k in np.unique(part)}
    if len(meanings) > len({index for index, _ in meanings}):
        log.warning(f"the slices of {source} have different palettes, so their labels are colours, not indices")
        parts = [palette[part] for palette, part in zip(palettes, parts, strict=True)]
    return _without_channels(parts[0] if len(parts) == 1 else np.stack(parts))


def _colours(samples: Array) -> Array:
    """Return the numbers 0xRRGGBB of colours (..., 3)."""
    return samples.astype(np.uint8, copy=False) @ np.array([1 << 16, 1 << 8, 1], dtype=np.uint32)


def _without_channels(samples: Array) -> Array:
    if samples.shape[-1] in (2, 4):
        if np.ptp(samples[..., -1]):
            raise InputError("its transparency varies, which may or may not mark a phase; save it without alpha")
        samples = samples[..., :-1]
    if samples.shape[-1] == 1 or (samples == samples[..., :1]).all():
        return samples[..., 0]
    if samples.shape[-1] != 3 or samples.dtype != np.uint8:
        raise InputError("its channels are not 8-bit RGB; save it with one label for each pixel")
    return _colours(samples)
