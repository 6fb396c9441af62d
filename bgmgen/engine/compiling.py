"""Compile kernels with Numba: serial, free of the GIL, and cached on disk where that is possible."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from .._utils import inform

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordered sums let loops use vector instructions. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: _Function) -> _Function:
    """Compile a function on first use."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written to.
        return numba.njit(**_OPTIONS)(function)


class _Announcer(event.Listener):
    """Explain the pause when a kernel is compiled rather than loaded from the cache."""

    told = False

    def on_start(self, event: Any) -> None:
        if not self.told and event.data["dispatcher"].py_func.__module__.startswith(__package__):
            _Announcer.told = True
            inform("Compiling bgmgen's numerical kernels. This happens once per install.")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
