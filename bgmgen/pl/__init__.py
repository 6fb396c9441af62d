"""Figures of stored results. Each takes ``ax`` and returns it, and has scanpy's ``show`` and ``save``."""

from ._discoveries import discoveries
from ._dotplot import dotplot
from ._effects import effects, positions
from ._grids import comparison, heatmap
from ._levels import audit, levels
from ._predictions import predictions
from ._signals import signals
from ._statistics import statistics
from ._survival import survival

__all__ = [
    "audit",
    "comparison",
    "discoveries",
    "dotplot",
    "effects",
    "heatmap",
    "levels",
    "positions",
    "predictions",
    "signals",
    "statistics",
    "survival",
]
