"""The space in which laws act."""

from dataclasses import dataclass

from ..errors import InputError, require_choice

PLANES = ("strain", "stress", "generalized")


@dataclass(frozen=True)
class Setting:
    """The dimension of space and, for a 2D cell, what is assumed across its plane.

    Parameters
    ----------
    dim
        That of the cell: 1, 2 or 3.
    plane
        In 2D, "strain" if the thickness is held fixed, "stress" for a thin sheet, or "generalized" for the
        cross-section of an unbounded prism along z.

    Attributes
    ----------
    dim
        d, that of the bonds and gradients that a law sees. It is the cell's, but 3 for a prism.
    """

    dim: int
    plane: str = "strain"

    def __post_init__(self) -> None:
        if self.dim not in (1, 2, 3):
            raise InputError(f"a cell has 1, 2 or 3 dimensions, not {self.dim}")
        if self.plane == "generalised":
            object.__setattr__(self, "plane", "generalized")
        require_choice("plane", self.plane, PLANES)
        if self.plane != "strain" and self.dim != 2:
            raise InputError(f"plane = '{self.plane}' is for 2D cells and this one is {self.dim}D; leave it out")
        if self.prismatic:
            object.__setattr__(self, "dim", 3)

    @property
    def prismatic(self) -> bool:
        """Whether the cell is the cross-section of a prism."""
        return self.plane == "generalized"

    @property
    def cell_dim(self) -> int:
        """The dimension of the cell."""
        return self.dim - self.prismatic
