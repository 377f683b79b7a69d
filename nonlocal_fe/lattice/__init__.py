"""The matrix-free method on a regular grid: stencils, the FFT operator and its Fourier preconditioner."""

__all__: list[str] = []
