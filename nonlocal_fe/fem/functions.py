"""Functions of position on a space: as loads, and as exact solutions to measure against."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..linalg import allreduce, petsc
from . import element
from .space import FunctionSpace

FieldFunction = float | Sequence[float] | Callable[[Array], Array]
"""A constant, or a function from points (m, d) to values: (m,) on a scalar space, and (m, n) on any other."""


def evaluate(name: str, function: FieldFunction, points: Array, components: int) -> Array:
    """Return the values (m, n) of a user's function at points (m, d). `name` stands for it in an error."""
    try:
        values = np.asarray(function(points) if callable(function) else function, dtype=float)
    except (TypeError, ValueError):
        if callable(function):
            raise
        values = np.array(np.nan)
    shape = (len(points), components) if callable(function) else (components,)
    scalar = components == 1 and values.shape == shape[:-1]
    zero = not callable(function) and values.shape == () and values == 0
    if not (values.shape == shape or scalar or zero) or not np.isfinite(values).all():
        what = f"what the function of {name} returns" if callable(function) else name
        raise InputError(f"{what} must be {' × '.join(map(str, shape))} finite numbers")
    return np.broadcast_to(values[..., None] if scalar else values, (len(points), components))


def _quadrature(space: FunctionSpace) -> tuple[Array, Array, Array, Array]:
    """Return the nodes of this rank's cells, the shape functions at the points, the points, and their weights."""
    mesh = space.mesh
    own = space.own_cells
    barycentric, shares = element.gauss_rule(mesh.dim, space.degree + 2)
    points = (barycentric @ mesh.points[mesh.cells[own]]).reshape(-1, mesh.dim)
    return space.cell_nodes[own], element.shapes(barycentric, space.degree), points, np.outer(mesh.volumes[own], shares)


def assemble_vector(load: FieldFunction, space: FunctionSpace) -> Any:
    """Assemble the linear form l(v) = ∫ load · v dx. This is collective.

    Parameters
    ----------
    load
        A source or a body force: a constant, or a function from points (m, d) to values (m,) or (m, n).
    space
        That of the test function v.

    Returns
    -------
    PETSc.Vec
        With the layout of `assemble_matrix`. Without PETSc it is a NumPy array.
    """
    nodes, shapes, points, weights = _quadrature(space)
    values = evaluate("the load", load, points, space.components).reshape(*weights.shape, space.components)
    forces = np.zeros((space.nodes, 1, space.components))
    np.add.at(forces[:, 0], nodes, shapes.T @ (weights[:, :, None] * values))
    own = np.ascontiguousarray(space.restrict(forces)[0])
    return own if petsc() is None else petsc().Vec().createWithArray(own, bsize=space.components, comm=space.comm)


def l2_error(values: Array, exact: FieldFunction, space: FunctionSpace) -> float:
    """Return √(∫ |u − exact|² dx) over the mesh. This is collective.

    Parameters
    ----------
    values : (nodes,) or (nodes, n)
        u at `space.coordinates`, as `solve_system` returns it.
    exact
        A constant, or a function from points (m, d) to values (m,) or (m, n). Zero gives the norm of u.
    space
        That of u.
    """
    nodes, shapes, points, weights = _quadrature(space)
    found = shapes @ np.reshape(values, (space.nodes, space.components))[nodes]
    errors = found - evaluate("exact", exact, points, space.components).reshape(found.shape)
    return float(np.sqrt(allreduce(space.comm, np.array([np.sum(weights[:, :, None] * errors**2)]))[0]))
