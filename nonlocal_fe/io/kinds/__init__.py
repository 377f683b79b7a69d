"""The files, the numbers and the summary of each kind of result."""

from . import cells, estimates, responses, studies, surrogates  # noqa: F401  (they register their results)
from .contents import View, content, summary, views

__all__ = ["View", "content", "summary", "views"]
