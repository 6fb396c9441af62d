"""Figures of stored results. Each takes ``ax`` and returns it; save with ``ax.figure.savefig(path)``."""

from ._discoveries import discoveries
from ._features import effects, positions, statistics
from ._grids import comparison, heatmap
from ._levels import audit, levels
from ._signals import signals

__all__ = [
    "audit",
    "comparison",
    "discoveries",
    "effects",
    "heatmap",
    "levels",
    "positions",
    "signals",
    "statistics",
]
