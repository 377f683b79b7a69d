"""Match the groups of a mesh, or the labels of an image, with phases."""

from collections.abc import Collection, Mapping, Sequence

from ..errors import InputError, listing

Tags = Mapping[str, Sequence[str | int]]
"""For each phase, the names or numbers of the groups that it takes."""

PHASE_ARRAYS = (
    "gmsh:physical",
    "phase",
    "material",
    "mat_id",
    "materialid",
    "medit:ref",
    "cell_tags",
    "region",
    "block",
)
"""The names, in lower case, of the arrays in which programs write each element's or voxel's phase."""


def claims(phases: Collection[str], tags: Tags, groups: Collection[str], kind: str) -> dict[str, list[str]] | None:
    """Return the groups of each phase: those in its tags, or else that of its own name, in any letter case.

    Return None for a lone phase without tags, which takes everything. `kind` names a group in messages.
    """
    if unknown := set(tags) - set(phases):
        raise InputError(f"tags names {listing(unknown)}, but the phases are {listing(phases)}")
    if len(phases) == 1 and not any(tags.values()):
        return None
    taken: dict[str, list[str]] = {}
    for phase in phases:
        taken[phase] = []
        for tag in map(str, tags.get(phase) or [phase]):
            found = [tag] if tag in groups else [group for group in groups if group.lower() == tag.lower()]
            if len(found) != 1:
                raise InputError(
                    f"phases.{phase}.tags: there is no {kind} {tag!r}; "
                    + (f"set tags to some of {listing(groups)}" if groups else "the file has none, so give one phase")
                )
            taken[phase] += found
    return taken
