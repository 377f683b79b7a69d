"""The label of a 2D result, whose constants depend on what is assumed across its plane."""

from collections.abc import Mapping
from dataclasses import replace

from ...discretization import Run
from ..tables import Summary, Table
from .contents import summary

_MEANING = {
    "strain": "These are constants of plane strain: the thickness is held fixed. Young's moduli, Poisson's ratios and "
    "expansions are therefore those within the plane, and differ from what a tensile test or a data sheet gives.",
    "stress": "These are constants of plane stress: the faces of a thin sheet are free.",
}
_TABLES_OF_CONSTANTS = ("Stiffness", "Constant", "Diagonal", "Free strain", "Polarisation", "L11")


def plane_of(result: Run) -> str | None:
    """Return "strain" or "stress" for a 2D result, and None for any other or if its medium was not recorded."""
    subject = result.subject
    if hasattr(subject, "medium"):
        return str(subject.medium.setting.plane) if subject.dim == 2 else None
    about = getattr(getattr(result, "surrogate", None), "about", None)
    stiffness = getattr(result, "stiffness", None) if about is None else about.local.stiffness
    if not isinstance(subject, Mapping) or stiffness is None or len(stiffness) != 3:
        return None
    plane = subject.get("model", subject).get("plane")  # the tables of a case, or the description of a medium
    return plane if plane in _MEANING else None


def labelled_summary(result: Run) -> Summary:
    """Return a result's summary. In 2D, its title and its tables of constants name the plane."""
    title, *blocks = summary(result)
    if (plane := plane_of(result)) is None:
        return [title, *blocks]
    labelled: Summary = [f"{title}, in plane {plane}"]
    explained = False
    for block in blocks:
        if isinstance(block, Table) and block.title.startswith(_TABLES_OF_CONSTANTS):
            explained |= not block.detail
            block = replace(block, title=f"{block.title} (plane {plane})")
        labelled.append(block)
    return labelled + [_MEANING[plane]] * explained
