"""Perturbators that are solved once, and kept in memory and in a folder."""

import hashlib
import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..discretization import Cell
from ..discretization.isolated import IsolatedProblem, embed
from ..errors import require_choice, require_positive
from ..fem.isolated import GalerkinIsolated
from ..lattice.isolated import LatticeIsolated
from ..lattice.symbol import Symbol
from ..linalg import Comm, on_root, require_memory, world
from ..materials import Micromodulus
from ..microstructure import Ball
from ..storage import describe
from .basis import polynomials
from .transition import Perturbator, read_perturbator, solve_basis

log = logging.getLogger(__name__)


class Inclusion:
    """One inclusion in its matrix. Its mesh or grid is built when it is first needed."""

    def __init__(self, cell: Cell, library: "Library", margin: float = 0.0) -> None:
        self.embedded, self.library, self.margin = embed(cell), library, margin
        self.method = library.method or cell.native_method or "lattice"
        self.kept: dict[Any, Any] = {}
        """What closures derive from the perturbator alone, for other concentrations."""
        self._known: Perturbator | None = None
        shapes, medium = self.embedded.shapes, cell.medium
        self.centred = len({shape.center for shape in shapes}) == 1
        """Whether it is symmetric about its centre, so that a uniform strain causes odd fields only."""
        plain = not any(isinstance(material, Micromodulus) for material in medium.materials) and medium.isotropic
        self.round = self.centred and plain and all(isinstance(shape, Ball) for shape in shapes)

    @cached_property
    def source(self) -> Any:
        cell = self.embedded.canonical
        return describe([cell, cell.medium.fingerprint, self.method, self.library.spacing])

    @cached_property
    def problem(self) -> IsolatedProblem:
        library = self.library
        with library.timed("assemble"):
            if self.method == "galerkin":
                return GalerkinIsolated.build(self.embedded, library.spacing, self.margin, library.comm)
            return LatticeIsolated.build(self.embedded, library.spacing, self.margin)

    @cached_property
    def host(self) -> Symbol:
        """The matrix as a continuum."""
        medium = self.embedded.medium
        return Symbol(medium.materials[self.embedded.host], medium.setting)

    @property
    def key(self) -> str:
        return hashlib.sha256(json.dumps(self.source).encode()).hexdigest()[:12]

    def perturbator(self, order: int, odd: bool = False) -> Perturbator:
        """Return the perturbator up to a polynomial order. With `odd`, a centred inclusion leaves out the even."""
        comm, odd, folder = self.library.comm, odd and self.centred, self.library.folder
        wanted, path = set(range(1, order + 1, 1 + odd)), folder and folder / f"perturbator-{self.key}.h5"
        if self._known is None and path and on_root(comm, path.exists):
            self._known = read_perturbator(path)
            log.info(f"reusing {path}")
        known = set() if self._known is None else set(self._known.orders.tolist()) - {0}
        if self._known is None or not wanted <= known:
            problem, orders = self.problem, wanted | known
            columns, nodes = self.host.dim * (max(orders) + 1) ** self.host.dim / 2, np.prod(problem.window.shape)
            cure = "choose a lower order or a larger spacing"
            require_memory(comm, 8 * columns * (2 * problem.unknowns + 3 * nodes), "the perturbator", cure)
            with self.library.timed("solve"):
                basis = polynomials(self.embedded, problem.window, max(orders), all(n % 2 for n in orders))
                solved = solve_basis(problem, basis, self.round, comm)
                if coarse := problem.coarser():
                    uniform = polynomials(self.embedded, coarse.window, 1, odd=True)
                    solved = solved.extrapolated(solve_basis(coarse, uniform, self.round, comm))
                solved = self._known = replace(solved, source=self.source)
            if path:
                on_root(comm, lambda: solved.save(path))
        return self._known.restricted(order, odd)


class Library:
    """The inclusions of one or more studies, for a method and a spacing. A `folder` keeps their perturbators."""

    def __init__(
        self,
        folder: str | PathLike[str] | None = None,
        method: str | None = None,
        spacing: float | None = None,
        comm: Comm | None = None,
    ) -> None:
        if method is not None:
            require_choice("method", method, ("galerkin", "lattice"))
        if spacing is not None:
            require_positive("spacing", spacing)
        self.folder, self.method, self.spacing = None if folder is None else Path(folder), method, spacing
        self.comm, self.started = world(comm), time.perf_counter()
        self.inclusions: dict[str, Inclusion] = {}
        self.timings = {"assemble": 0.0, "solve": 0.0}

    def __getitem__(self, cell: Cell) -> Inclusion:
        new = Inclusion(cell, self)
        return self.inclusions.setdefault(new.key, new)

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.timings[name] += time.perf_counter() - start

    def _problems(self) -> list[IsolatedProblem]:
        return [one.problem for one in self.inclusions.values() if "problem" in vars(one)]

    def work(self) -> dict[str, Any]:
        """Return the arguments of a `Run`, for all that was solved so far. This is collective."""
        iterations, problems = list[int](), self._problems()
        for problem in problems:
            copies = self.comm.size // problem.comm.size
            iterations += [n for counts in self.comm.allgather(problem.iterations)[:copies] for n in counts]
        return {
            "method": next((one.method for one in self.inclusions.values()), self.method or "lattice"),
            "unknowns": max((problem.unknowns for problem in problems), default=0),
            "iterations": iterations,
            "timings": {**self.timings, "total": time.perf_counter() - self.started},
            "comm": self.comm,
        }

    def close(self) -> None:
        for problem in self._problems():
            problem.close()
