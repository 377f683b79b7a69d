"""From a dataset to a surrogate, and its errors on loads that it has not seen."""

import dataclasses
import itertools
import json
import logging
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import progress
from .._arrays import Array
from .._threads import one_thread_per_rank
from ..discretization import Run
from ..errors import ComputationError, InputError, require_choice, require_positive
from ..linalg import Comm, on_root, world
from ..materials import Field
from ..response import Dataset, Sample, read_dataset
from ..response.dataset_file import About
from ..response.grids import EvaluationPoints
from ..response.routes import solve_local
from ..storage import hdf5
from .fitting import fit_kernels
from .kernels import KernelSurrogate
from .spectra import FOLDS, load_of
from .surrogate import FORMAT_VERSION, Surrogate

log = logging.getLogger(__name__)

MODELS = ("kernel", "peridynamic-operator", "nonlocal-operator")
"""The names of the models that `learn` takes."""
# One load in five is held out, the usual split. Each costs two solves to judge, so a large dataset holds out fewer.
_EVERY = 5
_MOST_HELD = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Learned(Run):
    """A surrogate, and each field's largest error over its largest value under each held-out load."""

    surrogate: Surrogate = field(repr=False)
    radii: Array
    errors: Mapping[str, Array]
    local_errors: Mapping[str, Array]
    """The same of the local model with the effective stiffness."""
    settings: Mapping[str, Any]
    """What cross-validation or early stopping chose."""

    @property
    def subject(self) -> Any:
        return self.surrogate.case

    @property
    def unknown(self) -> Field:
        return self.surrogate.about.field


def errors_of(surrogate: Surrogate, samples: Iterable[Sample]) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the errors of a surrogate and of the local model, on each sample's two finest grids.

    A load for which the surrogate finds no equilibrium has the error one.

    Parameters
    ----------
    surrogate
        What is judged.
    samples
        From a dataset.

    Returns
    -------
    tuple
        For the surrogate and for the local model, each field's largest error over its largest value (samples,).
    """
    own: dict[str, list[float]] = {}
    local: dict[str, list[float]] = {}
    for sample in (whole.cut(2) for whole in samples):
        load = load_of(sample)
        points = EvaluationPoints.on(sample.pyramid)
        expected = sample.fields.named()
        try:
            predicted = surrogate.route_for(load).solve(load, points).states
        except ComputationError:
            predicted = np.zeros(sample.fields.states.shape)
        for errors, states in ((own, predicted), (local, solve_local(surrogate.about.local, load, points))):
            fields = dataclasses.replace(sample.fields, states=states.reshape(sample.fields.states.shape))
            for name, values in fields.named().items():
                errors.setdefault(name, []).append(np.abs(values - expected[name]).max() / np.abs(expected[name]).max())
    return {name: np.array(row) for name, row in own.items()}, {name: np.array(row) for name, row in local.items()}


@one_thread_per_rank()
def learn(
    dataset: Dataset | Sequence[Sample] | str | PathLike[str],
    model: str = "kernel",
    *,
    about: About | None = None,
    epochs: int = 400,
    seed: int = 0,
    checkpoint: str | PathLike[str] | None = None,
    comm: Comm | None = None,
) -> Learned:
    """Learn a medium's four operators. Every fifth load, up to 16 of them, is held out. The first rank does the work.

    Parameters
    ----------
    dataset
        A dataset or its file; or some of its samples, with its `about`.
    model
        "kernel", or with PyTorch "peridynamic-operator" or "nonlocal-operator".
    about
        What the samples' dataset knows of the medium.
    epochs
        The most passes of a network over the samples. It stops earlier when validation no longer improves.
    seed
        Of a network's first weights and of the order of its samples.
    checkpoint
        A folder from which a network's training resumes.
    comm
        The communicator, by default that of all ranks.

    Returns
    -------
    Learned
        The surrogate, and its errors under the loads that were held out.
    """
    require_choice("model", model, MODELS)
    require_positive("epochs", epochs)
    data: Any = read_dataset(dataset) if isinstance(dataset, str | PathLike) else dataset
    known = about or getattr(data, "about", None)
    comm = world(comm)
    started = time.perf_counter()
    if known is None:
        raise InputError("a list of samples needs about=dataset.about")
    if model != "kernel" and known.field_name:
        raise InputError(
            f"the neural models are for a displacement, not for a {known.field_name}; use the kernel model"
        )
    if len(data) < FOLDS + 2:
        raise InputError(
            f"the dataset has {len(data)} samples, and learning needs {FOLDS + 2} or more; raise dataset.loads"
        )
    held = range(_EVERY - 1, min(len(data), _EVERY * _MOST_HELD), _EVERY)
    case = getattr(data, "case", None)

    def work() -> dict[str, Any]:
        chosen = (number not in held for number in progress.track(range(len(data)), "reading samples"))
        training = itertools.compress(data, chosen)
        surrogate: Surrogate
        if model == "kernel":
            if not known.linear:
                log.warning("the dataset is nonlinear and kernels are linear; a neural model fits it better")
            surrogate, choices = fit_kernels(known, training, len(data) - len(held), case)
            settings: dict[str, Any] = {name: dataclasses.asdict(choice) for name, choice in choices.items()}
        else:
            from .neural.training import train

            surrogate, settings = train(model, known, training, case, epochs, seed, checkpoint)
        fitted = time.perf_counter() - started
        tests = (data[number] for number in progress.track(held, "held-out loads"))
        errors, local = errors_of(surrogate, tests)
        timings = {"assemble": 0.0, "solve": fitted, "total": time.perf_counter() - started}
        return {
            "arrays": surrogate.arrays(),
            "errors": errors,
            "local_errors": local,
            "settings": settings,
            "timings": timings,
        }

    found = on_root(comm, work)
    arrays = found.pop("arrays")
    radii = np.array([data[number].load.radius for number in held])
    unknowns = sum(np.size(values) for values in arrays.values())
    return Learned(
        surrogate=_built(model, arrays, known, case),
        radii=radii,
        method=model,
        unknowns=unknowns,
        iterations=[],
        comm=comm,
        **found,
    )


def _built(model: str, arrays: Mapping[str, Any], about: About, case: Any) -> Surrogate:
    if model == "kernel":
        return KernelSurrogate.of(arrays, about=about, case=case)
    from .neural.operators import NeuralSurrogate

    return NeuralSurrogate.of(model, arrays, about, case)


def read_surrogate(path: str | PathLike[str]) -> Surrogate:
    """Read a surrogate, or the one in a folder. The file holds no code.

    Parameters
    ----------
    path
        A surrogate.h5, or the folder that holds one.

    Returns
    -------
    Surrogate
        Its `predict` gives the mean fields under a new load.
    """
    path = Path(path) / "surrogate.h5" if Path(path).is_dir() else Path(path)
    with hdf5.reading(path, "surrogate", FORMAT_VERSION) as file:
        if (model := file.attrs["model"]) not in MODELS:
            raise InputError(f"{path} holds the model {model!r}, which this release does not know; upgrade nonlocal-fe")
        arrays = {name: values[()] for name, values in file["model"].items()}
        return _built(model, arrays, About.read(file), json.loads(file["case"][()]))
