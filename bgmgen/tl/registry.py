"""One record per method, for the pipeline, the audit, the report and the command line. Private.

A method's file holds its public function and its record. Neither may import pandas or the engine before it is
called, so that ``bgmgen run --help`` stays quick.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import signature
from numbers import Real
from typing import TYPE_CHECKING, Any

from .. import __version__
from .._utils import Runner, check_choice, check_count, check_level
from ..errors import ArgumentError, Remedy

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from ..engine.solver import Problem, Selection
    from .pipeline import Contrast, Fit

Params = Mapping[str, Any]
"""A call's arguments, and the ``version`` of bgmgen that ran it."""
Engine = Callable[["Problem", Runner], "Selection"]

METHODS: dict[str, Method] = {}


@dataclass(frozen=True)
class Option:
    """An argument of a method's own: one of ``choices``, or a number within ``span``, whole if its ends are."""

    name: str
    help: str
    choices: tuple[str, ...] = ()
    span: tuple[float, float] = (0, 0)
    noun: str = ""

    def check(self, value: Any) -> str | float:
        if self.choices:
            return check_choice(self.noun or self.name, value, self.choices)
        least, most = self.span
        if isinstance(least, int):
            return check_count(self.name, value, least, int(most))
        if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
            raise ArgumentError(f"{self.name} must be a number from {least:g} to {most:g}; got {value!r}.")
        return float(value)


@dataclass(frozen=True)
class Method:
    """Making one registers it."""

    function: Callable[..., Any]
    """The public function. It gives the method its name and its defaults."""
    title: Callable[[Params], str]
    """A short name, for legends and messages."""
    engine: Callable[[Params], Engine]
    describe: Callable[[Params, pd.DataFrame], list[str]]
    """For the report, given the fitted contrasts: the name to cite, then sentences on the procedure."""
    options: tuple[Option, ...] = ()
    families: tuple[str, ...] = ()
    """The only families that it fits. By default, all."""
    samples: bool = True
    """Whether it can honour a ``sample_key``."""
    censoring: bool = False
    """Whether it can honour an ``event``."""
    too_small: Callable[[Contrast, np.ndarray | None], str] = lambda contrast, samples: ""
    """Why it must skip a contrast that other methods can fit."""
    advise: Callable[[Contrast, Fit, Params], list[str]] = lambda contrast, fit, params: []
    near_copies: bool = False
    """Whether near-copies are what empties its lists, so that the summary should name them."""
    libraries: tuple[str, ...] = ()
    """Those whose versions the result records, beyond the usual ones."""

    def __post_init__(self) -> None:
        METHODS[self.name] = self

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def defaults(self) -> dict[str, Any]:
        return {name: item.default for name, item in signature(self.function).parameters.items()}

    def fits(self, family: str) -> bool:
        return not self.families or family in self.families

    def bind(self, params: Params, version: str = __version__) -> Engine:
        """The engine's function, with the level and the options checked. An absent one has its default."""
        given = self.defaults | dict(params)
        options = {option.name: option.check(given[option.name]) for option in self.options}
        return self.engine({"fdr": check_level(given["fdr"]), **options, "version": version})


def use_instead(suits: Callable[[Method], bool]) -> Remedy:
    """Name the methods that can do what another cannot."""
    *first, last = [f"{{method={name!r}|bg.tl.{name}}}" for name, method in METHODS.items() if suits(method)]
    return Remedy(f"Use {', '.join(first)}{' or ' * bool(first)}{last}.")


def title_of(name: str, params: Params) -> str:
    """A stored result's short name. One from a later release may be of a method that this one lacks."""
    return METHODS[name].title({**METHODS[name].defaults, **params}) if name in METHODS else name


def symmetric_cut(params: Params) -> str:
    """The report's sentence for the methods that have `OFFSET`."""
    false = "(1 + #{M ≤ −t})" if params["offset"] else "#{M ≤ −t}"
    return f"M was cut at the least t for which {false} / #{{M ≥ t}} was within the target."


OFFSET = Option("offset", "1 adds one to the count of false finds.", span=(0, 1))
