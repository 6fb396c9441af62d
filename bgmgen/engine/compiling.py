"""Compile kernels with Numba: serial, free of the GIL, and cached on disk where that is possible."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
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
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written to.
        return numba.njit(**_OPTIONS)(function)
    if cache := getattr(compiled, "_cache", None):
        cache.load_overload, cache.save_overload = (
            _forgiving(cache, step) for step in (cache.load_overload, cache.save_overload)
        )
    return compiled


def _forgiving(cache: Any, step: Callable[..., Any]) -> Callable[..., Any]:
    """Let a full disk or a damaged file cost only the cache. Numba has no public way to ask for that."""

    def attempt(*arguments: Any) -> Any:
        try:
            return step(*arguments)
        except (OSError, EOFError, UnpicklingError):
            # Numba writes its index first, which could now point at the code of an older kernel.
            with suppress(OSError):
                os.unlink(cache._cache_file._index_path)
            return None

    return attempt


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
