"""The `nonlocal-fe` command. Each module imports the numerics only when its command runs."""

from .app import main

__all__ = ["main"]
