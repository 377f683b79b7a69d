"""Operators that are learned from a dataset, and stand in for the microstructure. Only `neural` needs PyTorch."""

from .kernels import KernelSurrogate
from .learning import MODELS, Learned, learn, read_surrogate
from .material import LearnedKernel
from .surrogate import Surrogate

__all__ = ["MODELS", "KernelSurrogate", "Learned", "LearnedKernel", "Surrogate", "learn", "read_surrogate"]
