"""Classical linear elasticity."""

from dataclasses import dataclass

from .anisotropic import Anisotropic


@dataclass(frozen=True, kw_only=True)
class Local(Anisotropic):
    """A phase without a horizon: W = ½ ε:L:ε, with isotropic constants or any `stiffness`.

    Parameters
    ----------
    name
        The label of the phase in results.
    expansion
        The stress-free strain per degree: a number, the values along the axes, or a symmetric matrix.
    eigenstrain
        A fixed stress-free strain, in the same form.
    conductivity
        k, in the same form. If all solid phases have one, studies give the conductivity too.
    resistance
        For local phases, the temperature jump per unit of flux at the interface with each other phase, by its name.
    young, poisson
        Young's modulus and Poisson's ratio, as in 3D. Together with `shear`, they may be the tables of
        `transversely_isotropic` or the lists of `orthotropic`.
    lame, shear, bulk
        In place of those, any two of λ, μ and the bulk modulus, as in 3D.
    stiffness
        In place of isotropic constants, a Voigt matrix: 6 × 6, or already reduced to the cell's dimension.
    orientation
        An angle about z in degrees, or the body's own axes as rows.
    """
