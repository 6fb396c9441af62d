"""Stored results as tables. Nothing here fits a model or changes the AnnData."""

from ._afsr import afsr
from ._analysis import audit, contrasts, info
from ._comparison import comparison
from ._correlated import correlated
from ._enrichment import enrichment
from ._features import results, selected
from ._signals import signals

__all__ = [
    "afsr",
    "audit",
    "comparison",
    "contrasts",
    "correlated",
    "enrichment",
    "info",
    "results",
    "selected",
    "signals",
]
