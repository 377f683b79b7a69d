"""What every discretisation offers, so that no study branches on the method."""

from .fields import Fields
from .protocol import CellProblem, Loading

__all__ = ["CellProblem", "Fields", "Loading"]
