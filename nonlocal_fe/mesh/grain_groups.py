"""The groups of a mesh that stand for numbered grains."""

import re
from collections.abc import Collection

# Sets as Neper and DREAM.3D name them; then the values of cell data that counts grains; then plain numbers.
_NAMES = (
    r"(?:.*\.)?(?:poly|grain|crystal)[_ -]?(\d+)(?:[_ -].*)?",
    r"(?:poly|grain|crystal|feature)\w*:(\d+)",
    r"(\d+)",
)


def numbered_groups(groups: Collection[str]) -> dict[int, str]:
    """Return the name of the group with each number. Groups that say they are grains go before plain numbers."""
    for pattern in _NAMES:
        matches = (re.fullmatch(pattern, group, re.IGNORECASE) for group in groups)
        if found := {int(match[1]): match[0] for match in matches if match}:
            return found
    return {}
