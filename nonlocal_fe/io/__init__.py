"""Case files, result files and pictures."""

from . import cells, estimates, responses, surrogates  # noqa: F401  (they register their results)
from .case import Case, read_case
from .centres import read_packing
from .exports import material_card, write_matrix
from .results import read_result, write

__all__ = ["Case", "material_card", "read_case", "read_packing", "read_result", "write", "write_matrix"]
