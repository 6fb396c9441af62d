"""Check the options that `tl.bgm`, the other methods and `BGMSelector` share."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from .._results import check_level
from ._messages import not_found

if TYPE_CHECKING:
    from ..engine.solver import Problem, Selection
    from ._runner import Runner

Method = Callable[["Problem", "Runner"], "Selection"]

FAMILIES = ("auto", "linear", "logistic")
MIN_ROWS = 6
MIN_CLASS = 3
_MIRROR_DEFAULTS = {"n_draws": 16, "mirrors": "support", "statistic": "product"}


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise not_found(name, value, choices)
    return value


def check_count(name: str, value: Any, least: int, most: int = 2**31) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least}" if most == 2**31 else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {span}; got {value!r}.")
    return int(value)


def seed_of(rng: Any) -> int:
    """One integer that reproduces the run and can be stored."""
    if isinstance(rng, Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        if int(rng) < 2**63:
            return int(rng)
    elif isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**63, dtype=np.int64))
    elif rng is not None and not isinstance(rng, np.random.Generator | np.random.SeedSequence):
        raise ValueError(f"The seed must be a whole number from 0, a NumPy Generator or None; got {rng!r}.")
    return int(np.random.default_rng(rng).integers(2**63))  # type: ignore[arg-type]


def thread_count(n_jobs: Any) -> int:
    """None or -1 is every available core, -2 all but one, and so on."""
    from joblib import cpu_count

    if n_jobs is None:
        return int(cpu_count())
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(
            f"n_jobs must be a whole number other than 0, or None for all cores; got {n_jobs!r}."
        )
    return int(n_jobs) if int(n_jobs) > 0 else max(int(cpu_count()) + 1 + int(n_jobs), 1)


def is_guarded(params: Mapping[str, Any], version: str = __version__) -> bool:
    """Whether a run of this version guards the mirrors of the support. The published algorithm does not."""
    if params.get("rule") != "paper" or params["mirrors"] != "support" or version == "0.1.0":
        return False
    return (params["n_draws"], params["cv_repeats"]) != (2, 1)


def bgm_method(*, fdr: Any, rule: Any, n_draws: Any, cv_repeats: Any, mirrors: Any, statistic: Any) -> Method:
    """The engine's function for these options."""
    from ..engine.bgm import paper_rule
    from ..engine.calibrated import calibrated_rule

    shared: dict[str, Any] = {
        "fdr": check_level(fdr),
        "cv_repeats": check_count("cv_repeats", cv_repeats, 1, 1000),
    }
    mirroring: dict[str, Any] = {
        "n_draws": check_count("n_draws", n_draws, 2, 256),
        "mirrors": check_choice("mirrors option", mirrors, ("support", "all")),
        "statistic": check_choice("statistic", statistic, ("product", "sum")),
    }
    if check_choice("rule", rule, ("paper", "calibrated")) == "paper":
        return partial(
            paper_rule, **shared, **mirroring, guarded=is_guarded({"rule": rule, **shared, **mirroring})
        )
    for name, value in mirroring.items():
        # The published setting, n_draws=2, stays usable with either rule.
        if name != "n_draws" and value != _MIRROR_DEFAULTS[name]:
            raise ValueError(
                f"{name}={value!r} belongs to rule='paper': the calibrated rule draws no mirrors."
            )
    return partial(calibrated_rule, **shared)
