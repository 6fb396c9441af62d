"""Signals, bgmgen's extension: small sets of correlated features of which at least one matters."""

from ._rule import find_signals
