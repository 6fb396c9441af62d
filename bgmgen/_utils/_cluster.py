"""Run tasks on the Dask cluster of a joblib backend, and give up on one that has no workers."""

from __future__ import annotations

import asyncio
import math
import os
import sys
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from contextlib import suppress
from typing import Any, TypeVar

from ..errors import ArgumentError

_Value = TypeVar("_Value")
_TIMEOUT = "BGMGEN_WORKER_TIMEOUT"


def in_dask_worker(client: Any) -> bool:
    """Whether this code runs for a Dask task. ``client`` is that of the active backend, if it has one."""
    if "distributed" not in sys.modules:
        return False
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        # A thread that a task has started is unknown to Dask, but it is given the worker's own client.
        return client is not None and client.id.startswith("Client-worker-")
    return True


def on_dask(
    backend: Any,
    function: Callable[[Any, Any], _Value],
    shared: Any,
    items: Sequence[Any],
    report: Callable[[float], None],
) -> list[_Value]:
    """``function(shared, item)`` for each item, in order.

    A worker plugin carries ``shared``: unlike scattered data, it also reaches a worker that joins later. The tasks
    are submitted even if there is no worker yet, because they are what makes an adaptive cluster start some.
    """
    import distributed

    class Carrier(distributed.WorkerPlugin):
        def __init__(self, cargo: Any) -> None:
            self.cargo = cargo

    client, patience, name = backend.client, _patience(backend), f"bgmgen-{uuid.uuid4().hex}"
    tasks, values = [], []
    try:
        client.register_plugin(Carrier(shared), name=name)
        for item in items:
            tasks.append(client.submit(_call_on_worker, function, name, _Opaque(item), pure=False))
            values.append(asyncio.run_coroutine_threadsafe(_fetch(tasks[-1]), client.loop.asyncio_loop))
        _watch(client, values, patience, report)
        return [value.result() for value in values]
    finally:
        for value in values:
            value.cancel()
        # A cluster that is falling apart must not hide the results, or the first error.
        with suppress(Exception):
            client.cancel(tasks)
        with suppress(Exception):
            client.unregister_worker_plugin(name)


def _patience(backend: Any) -> float:
    """The seconds for which a cluster may be without workers. As in joblib, 0 sets no limit."""
    if not (text := os.environ.get(_TIMEOUT)):
        return backend.wait_for_workers_timeout or math.inf
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text) or math.inf
    raise ArgumentError(f"{_TIMEOUT} must be a number of seconds, or 0 for no limit; got {text!r}.")


async def _fetch(task: Any) -> Any:
    """Take a result off its worker at once, so that it outlives the worker.

    This runs on the client's loop, since a blocking fetch would wait for ever if the last worker died meanwhile.
    """
    value = await task
    task.release()
    return value


def _watch(client: Any, values: list[Future[Any]], patience: float, report: Callable[[float], None]) -> None:
    """Wait for every value, unless one fails or the cluster goes without workers for too long."""
    pending, empty_since = set(values), None
    while pending:
        done, pending = wait(pending, timeout=0.25, return_when=FIRST_EXCEPTION)
        for value in done:
            value.result()
            report(1.0)
        if done or client.nthreads():
            empty_since = None
        elif empty_since is None:
            empty_since = time.monotonic()
        elif time.monotonic() - empty_since >= patience:
            setting = f"set the environment variable {_TIMEOUT}"
            if not os.environ.get(_TIMEOUT):
                setting += " (or, in Python, wait_for_workers_timeout in joblib.parallel_config)"
            raise TimeoutError(
                f"The Dask cluster at {client.scheduler.address} has had no workers for {patience:g} seconds, with "
                f"{len(pending):,} of {len(values):,} tasks left. Start some. If they come late, as from a queue, "
                f"{setting} to the seconds to wait, or to 0 for no limit."
            )


class _Opaque:
    """Keeps Dask from searching an item for tasks and keys."""

    def __init__(self, item: Any) -> None:
        self.item = item


def _call_on_worker(function: Callable[[Any, Any], _Value], name: str, wrapped: _Opaque) -> _Value:
    from distributed import get_worker

    return function(get_worker().plugins[name].cargo, wrapped.item)  # type: ignore[attr-defined]
