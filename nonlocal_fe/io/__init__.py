"""Case files, result files and pictures."""

from .case import Case, read_case
from .results import read_result, write

__all__ = ["Case", "read_case", "read_result", "write"]
