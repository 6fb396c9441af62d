"""Select the genes or mutations that matter for an outcome, at a stated false discovery rate."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._utils import settings
from .errors import BGMWarning

if TYPE_CHECKING:
    from . import datasets, errors, get, io, pl, pp, reproduce, tl
    from ._panels import afsr
    from ._report import report
    from ._selector import BGMSelector

__version__ = "0.2.0"
__all__ = [
    "BGMSelector",
    "BGMWarning",
    "afsr",
    "datasets",
    "errors",
    "get",
    "io",
    "pl",
    "pp",
    "report",
    "reproduce",
    "settings",
    "tl",
]

_HOMES = {"BGMSelector": "._selector", "afsr": "._panels", "report": "._report"}


def __getattr__(name: str) -> Any:
    """Load each part on first use, so that importing the package stays quick."""
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
