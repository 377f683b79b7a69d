"""nonlocal-fe example."""

from importlib import resources

import typer


def example() -> None:
    """Print a commented starter case."""
    typer.echo(resources.files(__package__).joinpath("example.toml").read_text(encoding="utf-8"), nl=False)
