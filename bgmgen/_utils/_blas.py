"""One BLAS thread for each of ours.

The limit is process-wide for OpenBLAS from PyPI, and per thread for MKL and for OpenBLAS on OpenMP. So every thread of
a fit sets it. Overlapping fits must not undo a process-wide limit for one another, and threadpoolctl lets only the
thread that set it restore it, so a thread of its own keeps it from the first fit's start to the last one's end.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded to be found.)

    return ThreadpoolController()


def limit_this_thread() -> Any:
    return _controller().limit(limits=1, user_api="blas")


class _Keeper(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="bgmgen-blas", daemon=True)
        self.holding, self.done = threading.Event(), threading.Event()

    def run(self) -> None:
        try:
            with limit_this_thread():
                self.holding.set()
                self.done.wait()
        finally:
            self.holding.set()


class _Limit:
    def __init__(self) -> None:
        self._lock, self._holders, self._keeper = threading.Lock(), 0, _Keeper()

    @contextmanager
    def held(self) -> Iterator[None]:
        _controller()
        with self._lock:
            if not self._holders:
                self._keeper = _Keeper()
                self._keeper.start()
            self._holders += 1
        try:
            self._keeper.holding.wait()
            with limit_this_thread():
                yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._keeper.done.set()
                    self._keeper.join()


one_blas_thread = _Limit().held
