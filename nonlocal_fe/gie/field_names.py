"""How a stored file says which field it belongs to."""

from typing import Any

from ..errors import require_choice
from ..materials import Displacement, Field


def field_named(name: str, dim: int) -> Field:
    """Return the field of some name in so many dimensions."""
    kinds: dict[str, Any] = {}
    unvisited = Field.__subclasses__()
    while unvisited:
        kind = unvisited.pop(0)
        kinds.setdefault(getattr(kind, "name", ""), kind)
        unvisited += kind.__subclasses__()
    require_choice("the field", name, kinds)
    return kinds[name](dim)


def read_field_name(file: Any) -> str:
    """Return the name of the field that an open HDF5 file belongs to. Format 1 knew only the displacement."""
    return str(file.attrs.get("field", Displacement.name))
