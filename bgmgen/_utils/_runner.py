"""Threads, progress and interruption for one fit."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

from ._blas import limit_this_thread, one_blas_thread

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


class Runner:
    """Runs a fit's tasks. Tasks are cut the same way for any number of threads, so results are too.

    ``report`` receives each finished share of the fit. Once ``stop`` is set, the next `advance` raises.
    """

    def __init__(
        self,
        n_threads: int = 1,
        report: Callable[[float], Any] | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self.n_threads = n_threads
        self._report = report
        self._stop = stop or threading.Event()
        self._pool: ThreadPoolExecutor | None = None
        self._held = ExitStack()

    def __enter__(self) -> Runner:
        self._held.enter_context(one_blas_thread())
        if self.n_threads > 1:
            self._pool = ThreadPoolExecutor(self.n_threads, "bgmgen", limit_this_thread)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is not None and not issubclass(kind, Exception):
                self._stop.set()
            if self._pool is not None:
                self._pool.shutdown(cancel_futures=True)
        finally:
            self._pool = None
            self._held.close()

    def map(self, function: Callable[[_Item], _Value], items: Iterable[_Item]) -> list[_Value]:
        """Apply a function to each item, in order. It must not call `map` itself."""
        tasks = list(items)
        if self._pool is None or len(tasks) < 2:
            return [function(task) for task in tasks]
        return list(self._pool.map(function, tasks))

    def advance(self, share: float = 0.0) -> None:
        if self._stop.is_set():
            raise CancelledError
        if self._report is not None:
            self._report(share)
