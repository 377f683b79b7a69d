"""Files that appear whole or not at all, and that say which format they have."""

from .atomic import staged
from .checkpoint import Checkpoint, describe
from .versioned import read_json, write_json

__all__ = ["Checkpoint", "describe", "read_json", "staged", "write_json"]
