"""Read a time and its event column."""

from __future__ import annotations

import re
from difflib import SequenceMatcher

import numpy as np
import pandas as pd

from ..._utils import listing
from ...engine.families import Cox
from ...errors import ArgumentError, DataError, Message, Remedy
from . import _columns
from ._responses import Comparison

_HAPPENED = (
    r"dead|died|death|deceased|expired|event|relapsed?|recurred|recurrence|recurrent|progress(ed|ion)|metastas[ie]s"
    r"|fail(ed|ure)"
)
_YES = re.compile(rf"yes|y|true|t|({_HAPPENED})( .*)?")
_NO = re.compile(rf"no|n|false|f|(alive|living|censored)( .*)?|.*free|(no|not|non) ?({_HAPPENED})")
_OF_CENSORING = re.compile("cens|alive|living|surviv(ed|or)|free$", re.IGNORECASE)
_STATUS = re.compile(
    "event|^status$|vital|dead|death|died|deceased|relaps|recur|censor|(os|pfs|dfs|rfs|dss|surv[a-z]*).?status|^e[._]",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"time|days?|weeks?|months?|years?|surv|follow|(^|[._ ])(os|pfs|dfs|rfs|dmfs|dss)($|[._ ])", re.I
)


def survival(time: pd.Series, event: pd.Series, rows: np.ndarray) -> Comparison:
    """Rows that lack the time or the event are left out."""
    times, happened, value = read_survival(time, event, rows)
    known, y = ~np.isnan(happened), np.full(len(times), np.nan)
    y[known] = Cox.response(times[known], happened[known] == 1)
    return Comparison(str(time.name), y, Cox(), event=value)


def read_survival(time: pd.Series, event: pd.Series, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """The times; 1 for an event, 0 for censoring and NaN if either is missing; and the event's value, in words."""
    if time.dtype.kind == "m":
        time = time.dt.total_seconds() / 86_400
    elif time.dtype.kind in "Mb":
        raise DataError(
            f"{time.name!r} holds {'dates' if time.dtype.kind == 'M' else 'truth values'}, and no times."
        )
    numbers = pd.to_numeric(time.astype(object), errors="coerce")
    if (words := numbers.isna() & time.notna() & rows).any():
        raise DataError(
            f"The time {time.name!r} holds text such as {listing(time[words].unique(), 3)}.",
            "Make these numbers, or NaN if they are missing.",
        )
    times = _columns.numbers(numbers, rows, "time")
    if len(negative := np.flatnonzero(rows & (times < 0))):
        raise DataError(
            f"The time {time.name!r} is negative in {len(negative):,} rows, first in {str(time.index[negative[0]])!r}.",
            "Correct these, or set them to NaN.",
        )
    codes, levels = _columns.labels(event, rows)
    events = _events(str(event.name), levels)
    happened = np.where(np.isnan(times), np.nan, np.array([*events, np.nan], dtype=float)[codes])
    named = " or ".join(repr(level) for level, is_event in zip(levels, events, strict=True) if is_event)
    return times, happened, f"{event.name} = {named}"


def _events(name: str, levels: list[str]) -> list[bool]:
    """Which of a column's values mark the event."""
    words = [" ".join(re.findall(r"[a-z]+|-?\d+", level.casefold())) for level in levels]
    meanings = [_meaning(word) for word in words]
    if set(words) == {"1", "2"}:  # As in R's survival package.
        meanings = [word == "2" for word in words]
    bare = [word for word in words if re.fullmatch(r"\d|yes|no|y|n|true|false|t|f", word)]
    remedy = "Make a column that is True where the event was seen, and False where the row is censored."
    if None in meanings:
        raise DataError(
            f"Which value of {name!r} is the event cannot be told from {listing(levels)}.", remedy
        )
    if bare and _OF_CENSORING.search(name):
        raise DataError(f"By its name, {name!r} may mark the censored rows, and not the events.", remedy)
    return [bool(meaning) for meaning in meanings]


def _meaning(word: str) -> bool | None:
    """cBioPortal writes a code before the word, as in 1:DECEASED."""
    code, _, rest = word.partition(" ")
    if code in ("0", "1"):
        said = _meaning(rest) if rest else None
        return code == "1" if said in (None, code == "1") else None
    return False if _NO.fullmatch(word) else True if _YES.fullmatch(word) else None


def check_request(
    responses: list[str], event: object, family: str, compares: bool, covariates: list[str]
) -> None:
    if event is None:
        if family == "cox":
            raise ArgumentError(
                Remedy("The cox family needs {event=}, the column that says which times are events.")
            )
    elif family not in ("auto", "cox") or compares:
        raise ArgumentError(
            Remedy("With {event=} the response is a time, so leave out {family}, {groups} and {reference}.")
        )
    elif len(responses) > 1:
        raise ArgumentError(
            Remedy("An {event} goes with one time. Fit each time apart, with its own {key_added}.")
        )
    elif event in (*responses, *covariates) or responses[0] in covariates:
        raise ArgumentError("The time, the event and the covariates must be different columns.")


def censoring_hint(obs: pd.DataFrame, name: str) -> list[str]:
    """A warning for a time that is about to be fitted as a number, beside what looks like its event."""
    values = _columns.column(obs, name)
    if not _columns.is_numeric(values) or not _TIME.search(name) or re.search(r"(^|[^a-z])age", name.lower()):
        return []
    statuses = [
        str(other)
        for other, own in obs.items()
        if _STATUS.search(str(other)) and own.astype(str)[own.notna()].nunique() == 2
    ]
    if not statuses or values.nunique() <= 2 or values.min() < 0:
        return []
    status = max(statuses, key=lambda other: SequenceMatcher(None, other.lower(), name.lower()).ratio())
    return [
        Message(
            f"{name!r} looks like a time, and {status!r} like its event. A linear fit ignores censoring.",
            Remedy(
                "For survival, pass {event}. If it is a plain number, {family='linear'} says so.",
                event=status,
            ),
            code="censoring-ignored",
        )
    ]
