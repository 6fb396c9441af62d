"""Run many fits: on threads by default, or on the backend that ``joblib.parallel_config`` names."""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

from ._blas import one_blas_thread
from ._cluster import in_dask_worker, on_dask
from ._messages import progress
from ._options import thread_count
from ._runner import Runner

_Value = TypeVar("_Value")
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def run_all(
    function: Callable[[Any, Any, Runner], _Value],
    shared: Any,
    items: Sequence[Any],
    *,
    n_jobs: int | None,
    description: str,
) -> list[_Value]:
    """``function(shared, item, runner)`` for each item, in order, with a progress bar.

    ``shared`` is the large part, such as the matrix. A Dask worker receives it once.

    A call that is itself another's parallel task stays in its worker. Waiting there for other workers could
    deadlock, and taking every core would oversubscribe the machine.
    """
    from joblib.parallel import get_active_backend

    backend, _ = get_active_backend(prefer="threads")
    if n_jobs is None and not backend.nesting_level:
        n_jobs = get_active_backend()[1]  # With a preference for threads, joblib would answer 1.
    n_threads = thread_count(n_jobs)
    client = getattr(backend, "client", None)
    in_dask = in_dask_worker(client)
    nested = in_dask or bool(backend.nesting_level)
    if nested and (n_jobs is None or n_jobs < 0):
        n_threads = 1 if in_dask else min(n_threads, _joblib_share(backend.nesting_level))
    with progress(total=len(items), desc=description, bar_format=_BAR) as bar:
        lock = threading.Lock()

        def report(share: float) -> None:
            with lock:
                bar.update(min(share, len(items) - bar.n))

        if client is not None and not in_dask:
            return on_dask(backend, partial(_call, function), shared, items, report)
        if len(items) > 1 and not nested and not getattr(backend, "supports_sharedmem", False):
            return _on_joblib(function, shared, items, report, n_jobs)
        return _on_threads(function, shared, items, report, n_threads)


def _joblib_share(nesting_level: int) -> int:
    """The threads that a joblib task may use. Only loky tells its workers how many that is."""
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    in_loky = nesting_level == 1 and multiprocessing.current_process().name.startswith("LokyProcess")
    return max(int(allowed), 1) if in_loky and allowed.isdecimal() else 1


def _call(function: Callable[..., _Value], shared: Any, item: Any, runner: Runner | None = None) -> _Value:
    with runner or Runner() as running:
        return function(shared, item, running)


def _on_threads(
    function: Callable[..., _Value],
    shared: Any,
    items: Sequence[Any],
    report: Callable[[float], None],
    n_threads: int,
) -> list[_Value]:
    stop = threading.Event()
    at_once = max(min(n_threads, len(items)), 1)

    def task(item: Any) -> _Value:
        return _call(function, shared, item, Runner(n_threads // at_once, report, stop))

    if at_once == 1:
        return [task(item) for item in items]
    # Inside a user's own threadpool_limits, only this thread can change a process-wide limit.
    with one_blas_thread():
        return _on_pool(task, items, at_once, stop)


def _on_pool(
    task: Callable[[Any], _Value], items: Sequence[Any], size: int, stop: threading.Event
) -> list[_Value]:
    pool = ThreadPoolExecutor(size, thread_name_prefix="bgmgen")
    try:
        futures = [pool.submit(task, item) for item in items]
        pending = set(futures)
        while pending:  # A wait without a timeout cannot be interrupted on every platform.
            done, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
        return [future.result() for future in futures]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _on_joblib(
    function: Callable[..., _Value],
    shared: Any,
    items: Sequence[Any],
    report: Callable[[float], None],
    n_jobs: int | None,
) -> list[_Value]:
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    backend, _ = get_active_backend()
    mode = "generator" if backend.supports_return_generator else "list"
    values = []
    for value in Parallel(n_jobs or -1, return_as=mode)(
        delayed(_call)(function, shared, item) for item in items
    ):
        values.append(value)
        report(1.0)
    return values
