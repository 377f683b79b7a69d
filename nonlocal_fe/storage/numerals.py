"""Long runs of numbers in text."""

import warnings

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array


def numbers(text: str | bytes, dtype: DTypeLike) -> Array:
    """Parse numbers between white space. Anything else is a ValueError."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # NumPy before 2.3 only warns, and stops early
        return np.empty(0, dtype) if text.isspace() else np.fromstring(text, dtype, sep=" ")
