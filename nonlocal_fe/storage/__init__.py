"""Files that appear whole or not at all, and that say which format they have."""

from .atomic import recover, settle_open, staged
from .checkpoint import Checkpoint
from .identity import describe
from .paths import locate
from .text import decode, read_text
from .versioned import read_json, write_json

__all__ = [
    "Checkpoint",
    "decode",
    "describe",
    "locate",
    "read_json",
    "read_text",
    "recover",
    "settle_open",
    "staged",
    "write_json",
]
