"""nonlocal-fe learn."""

from pathlib import Path
from typing import Annotated

import typer

from .arguments import Out


def learn(
    dataset: Annotated[Path, typer.Argument(help="A dataset.h5.", show_default=False)],
    out: Out = Path("out"),
    model: Annotated[
        str, typer.Option(metavar="NAME", help="kernel, peridynamic-operator or nonlocal-operator.")
    ] = "kernel",
    epochs: Annotated[int, typer.Option(help="The most epochs of a network.")] = 400,
    seed: Annotated[int, typer.Option(min=0, help="Of a network's training.")] = 0,
) -> None:
    """Learn a medium's four operators from a dataset, and write DIR/surrogate.h5. Training resumes."""
    from .. import surrogates
    from .session import session

    with session(out) as run:
        result = surrogates.learn(dataset, model.lower(), epochs=epochs, seed=seed, checkpoint=out / "training")
        run.deliver(result)
