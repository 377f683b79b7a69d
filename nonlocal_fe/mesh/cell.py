"""A periodic cell that is given as a mesh."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from .._arrays import Array
from ..materials import Material, Medium, Setting
from ..microstructure.tags import Tags
from .mesh import Mesh
from .repair import compact


@dataclass(frozen=True)
class MeshCell:
    """A mesh and the material of each phase. A phase takes the groups in its `tags`, or else that of its name."""

    mesh: Mesh
    phases: Mapping[str, Material]
    _: KW_ONLY
    tags: Tags = field(default_factory=dict)
    plane: str = "strain"
    interface: str = "arithmetic"

    medium: Medium = field(init=False, repr=False, compare=False)
    labels: Array = field(init=False, repr=False, compare=False)
    """The phase of each element."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "medium", Medium(self.phases, Setting(self.dim, self.plane), self.interface))
        object.__setattr__(self, "labels", self.mesh.phases(self.phases, self.tags))

    @property
    def dim(self) -> int:
        return self.mesh.dim

    def solid_mesh(self) -> Mesh:
        """Return the mesh without the elements of pores, with one group for each phase."""
        groups = {name: np.flatnonzero(self.labels == number) for number, name in enumerate(self.phases)}
        return compact(replace(self.mesh, groups=groups).select(np.isin(self.labels, self.medium.solid)))
