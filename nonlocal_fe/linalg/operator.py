"""A linear operator, as the solvers take it."""

from collections.abc import Callable
from dataclasses import dataclass

from .._arrays import Array
from .matrix import Matrix
from .parallel import Comm


@dataclass(frozen=True)
class Operator:
    """A symmetric positive semidefinite operator, and the means to precondition it.

    `apply` multiplies by it, and defaults to the product with `matrix`. The preconditioner is `precondition`, or else
    multigrid on `matrix` with the near-null `modes` (one in each row). All of them describe the operator divided by
    `scale`, which keeps the numbers near one in any units.
    """

    comm: Comm
    size: int
    matrix: Matrix | None = None
    modes: Array | None = None
    apply: Callable[[Array], Array] | None = None
    precondition: Callable[[Array], Array] | None = None
    scale: float = 1.0
    contrast: float = 1.0
    """The ratio of its largest to its least modulus, which limits how small a residual can get."""

    def scaled_product(self, vector: Array) -> Array:
        if self.apply is not None:
            return self.apply(vector)
        assert self.matrix is not None
        return self.matrix.times(vector)

    def __matmul__(self, vector: Array) -> Array:
        return self.scale * self.scaled_product(vector)

    def destroy(self) -> None:
        """Free the matrix. This is collective."""
        if self.matrix is not None:
            self.matrix.destroy()
