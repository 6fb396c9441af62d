"""How the package talks to its user: notes, warnings, progress bars and spelling help."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from ..errors import ArgumentError, BGMWarning, Message, Remedy

_PACKAGE = str(Path(__file__).parents[1])
_wordings: list[Callable[[Message], str]] = [str]
_recorders: ContextVar[tuple[list[str], ...]] = ContextVar("recorders", default=())


@dataclass(slots=True)
class _Settings:
    """Package-wide switches. ``verbose = False`` silences summaries and progress bars, not warnings."""

    verbose: bool = True


settings = _Settings()


def _stream() -> TextIO:
    # Jupyter paints standard error red, as if it were a fault.
    return sys.stdout if "ipykernel" in sys.modules else sys.stderr


def _printable(text: str, stream: TextIO) -> str:
    """The text, with escapes such as ``\\u03b3`` for whatever would make the stream raise an error."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        text.encode(encoding, getattr(stream, "errors", None) or "strict")
    except UnicodeEncodeError:
        return text.encode(encoding, "backslashreplace").decode(encoding)
    return text


@contextmanager
def worded_by(wording: Callable[[Message], str]) -> Iterator[None]:
    """Let another interface word the notes inside the block."""
    _wordings.append(wording)
    try:
        yield
    finally:
        _wordings.pop()


@contextmanager
def recording() -> Iterator[list[str]]:
    """Collect the warnings of the block, which are issued all the same."""
    texts: list[str] = []
    token = _recorders.set((*_recorders.get(), texts))
    try:
        yield texts
    finally:
        _recorders.reset(token)


def inform(*parts: str | Remedy) -> None:
    """Print a note without breaking a progress bar."""
    if settings.verbose:
        from tqdm import tqdm

        tqdm.write(_printable(_wordings[-1](Message(*parts)), _stream()), file=_stream())


def warn(*parts: str | Remedy, code: str = "", category: type[Warning] = BGMWarning) -> None:
    """Issue a warning that points at the caller's line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    message = Message(*parts, code=code)
    for texts in _recorders.get() if category is BGMWarning else ():
        texts.append(str(message))
    warning = category(_printable(str(message), sys.stderr))
    vars(warning).update(_message=message, code=message.code, remedies=message.remedies)
    warnings.warn(warning, stacklevel=level)


def progress(iterable: Iterable[Any] | None = None, **options: Any) -> Any:
    """A text progress bar for terminals and Jupyter. It appears once the work has taken two seconds."""
    from tqdm import tqdm

    stream = _stream()
    in_log = stream is sys.stderr and not stream.isatty()  # A log keeps every redraw.
    options = {"delay": 2, "leave": False, "mininterval": 10 if in_log else 0.1, **options}
    if options.get("desc"):
        options["desc"] = _printable(options["desc"], stream)
    return tqdm(iterable, file=stream, disable=not settings.verbose, **options)


def listing(names: Iterable[object], limit: int = 8) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest


def once_each(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Pairs of a subject and a text, as one line per distinct text."""
    subjects: dict[str, list[str]] = {}
    for subject, text in notes:
        subjects.setdefault(text, []).append(subject)
    return [Message(f"For {listing(names, 3)}:", Message(text)) for text, names in subjects.items()]


def not_found(kind: str, name: object, choices: Iterable[object]) -> ArgumentError:
    """The error for an unknown name. It offers the closest known ones."""
    known = [str(choice) for choice in choices if choice is not None]
    folded = {choice.casefold(): choice for choice in known}
    close = [folded[match] for match in difflib.get_close_matches(str(name).casefold(), folded, cutoff=0.5)]
    if close:
        hint = f"Did you mean {listing(close)}?"
    else:
        hint = f"The choices are {listing(known)}." if known else "There are none."
    return ArgumentError(f"There is no {kind} {str(name)!r}.", hint)
