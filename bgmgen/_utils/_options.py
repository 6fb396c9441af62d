"""Check the options that `tl.bgm`, the other methods and `BGMSelector` share."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import ArgumentError
from ._messages import not_found

MIN_ROWS = 6
MIN_CLASS = 3


def check_level(fdr: Any) -> float:
    if isinstance(fdr, bool) or not isinstance(fdr, int | float | np.number) or not 0 < fdr < 1:
        raise ArgumentError(f"fdr must be a number above 0 and below 1, such as 0.1 for 10%; got {fdr!r}.")
    return float(fdr)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise not_found(name, value, choices)
    return value


def check_count(name: str, value: Any, least: int, most: int = 2**31) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least}" if most == 2**31 else f"from {least} to {most}"
        raise ArgumentError(f"{name} must be a whole number {span}; got {value!r}.")
    return int(value)


def seed_of(rng: Any) -> int:
    """One integer that reproduces the run and can be stored."""
    if isinstance(rng, Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        if int(rng) < 2**63:
            return int(rng)
    elif isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**63, dtype=np.int64))
    elif rng is not None and not isinstance(rng, np.random.Generator | np.random.SeedSequence):
        raise ArgumentError(
            f"The seed must be a whole number from 0, a NumPy Generator or None; got {rng!r}."
        )
    return int(np.random.default_rng(rng).integers(2**63))  # type: ignore[arg-type]


def thread_count(n_jobs: Any) -> int:
    """None or -1 is every available core, -2 all but one, and so on."""
    from joblib import cpu_count

    if n_jobs is None:
        return int(cpu_count())
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ArgumentError(
            f"n_jobs must be a whole number other than 0, or None for all cores; got {n_jobs!r}."
        )
    return int(n_jobs) if int(n_jobs) > 0 else max(int(cpu_count()) + 1 + int(n_jobs), 1)
