"""Case files, result files, pictures and the report."""

from .cases.case import Case
from .cases.centres import read_packing
from .cases.read import read_case
from .exports import material_card, write_matrix
from .results import read_result, write

__all__ = ["Case", "material_card", "read_case", "read_packing", "read_result", "write", "write_matrix"]
