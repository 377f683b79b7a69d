"""Operators that are learned from a dataset, and replace the microstructure. Only `neural` needs PyTorch."""

from .kernels import KernelSurrogate
from .learning import MODELS, Learned, errors_of, learn, read_surrogate
from .material import LearnedKernel
from .surrogate import Surrogate

__all__ = ["MODELS", "KernelSurrogate", "Learned", "LearnedKernel", "Surrogate", "errors_of", "learn", "read_surrogate"]
