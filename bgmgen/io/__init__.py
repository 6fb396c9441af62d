"""Read users' files into AnnData objects and panel tables."""

from ._read import read
from ._read_panel import read_panel
from .hiv import read_hivdb

__all__ = ["read", "read_hivdb", "read_panel"]
