"""What bgmgen raises and warns of. Tell them apart by class or ``code``: their wording may change."""

from __future__ import annotations

import re
from ast import literal_eval
from collections.abc import Callable
from typing import Any

__all__ = ["ArgumentError", "BGMError", "DataError", "FileError", "Remedy", "ResultError", "TooLargeError"]

Spelling = Callable[[str, Any], str | None]
"""How an interface writes an argument and its value, or None if it has no word of its own."""


class Remedy:
    """Something that the user can do. ``str`` gives the sentence.

    Attributes
    ----------
    arguments
        The arguments that it names, as pairs of a name and a value. The value is ``...`` if the user is to choose it.
    """

    def __init__(self, template: str, /, *texts: object, **values: Any) -> None:
        # {} takes the next of the texts. {name}, {name=} and {name='literal'} are arguments, as Python writes them,
        # and {name='literal'|words} is one for which Python has other words.
        self._parts: list[tuple[str, str, Any]] = []
        rest = iter(texts)
        for place, piece in enumerate(re.split(r"\{(.*?)\}", template)):
            if place % 2 == 0 or not piece:
                self._parts.append((str(next(rest)) if place % 2 else piece, "", ...))
                continue
            argument, _, words = piece.partition("|")
            name, _, literal = argument.partition("=")
            value = literal_eval(literal) if literal else values.get(name, ...)
            self._parts.append((f"{name}={value!r}" if name in values else words or piece, name, value))
        self.arguments = [(name, value) for _, name, value in self._parts if name]

    def _worded(self, spell: Spelling) -> str:
        return "".join((name and spell(name, value)) or text for text, name, value in self._parts)

    def __str__(self) -> str:
        return "".join(text for text, _, _ in self._parts)

    def __repr__(self) -> str:
        return f"Remedy({str(self)!r})"


class Message(str):
    """A text that knows its parts. The first states the matter, and later plain strings are remedies."""

    parts: list[str | Remedy]
    code: str

    def __new__(cls, *parts: str | Remedy, code: str = "") -> Message:
        flat: list[str | Remedy] = []
        for part in filter(None, parts):
            if isinstance(part, Message):
                flat, code = flat + part.parts, code or part.code
            else:
                flat.append(Remedy("{}", part) if flat and isinstance(part, str) else part)
        message = super().__new__(cls, " ".join(map(str, flat)).replace(" \n", "\n"))
        message.parts, message.code = flat, code
        return message

    @property
    def remedies(self) -> list[Remedy]:
        return [part for part in self.parts if isinstance(part, Remedy)]

    def worded(self, spell: Spelling, told: set[str]) -> str:
        """In the words of another interface, without the remedies that it has ``told`` already."""
        parts = [part for part in self.parts if str(part) not in told]
        told.update(map(str, self.remedies))
        return " ".join(part if isinstance(part, str) else part._worded(spell) for part in parts)


class BGMWarning(UserWarning):
    """Something about the data or the fit that may change how a result should be read.

    Attributes
    ----------
    code
        What kind of warning it is, such as ``"undeclared-samples"``.
    remedies
        A list of `bgmgen.errors.Remedy`.
    """

    code = ""
    remedies: list[Remedy]


class BGMError(Exception):
    """The base of the errors below. A file that is absent, damaged or unwritable is an OSError instead.

    Attributes
    ----------
    remedies
        A list of `Remedy`.
    """

    def __init__(self, *parts: str | Remedy) -> None:
        self._message = Message(*parts)
        self.remedies = self._message.remedies
        super().__init__(str(self._message))


class ArgumentError(BGMError, ValueError):
    """An argument has a value that it cannot take, or names something that is not there."""


class FileError(BGMError, ValueError):
    """A file's content cannot be read, or could be read in more than one way."""


class DataError(BGMError, ValueError):
    """The data cannot be prepared, fitted or matched to a panel as they are."""


class ResultError(BGMError, ValueError):
    """A stored result is absent, incomplete, or no longer belongs to the data."""


class TooLargeError(BGMError, MemoryError):
    """The work would need more memory than there is."""


def message_of(problem: BaseException | str) -> Message:
    """The message of an error or a warning, whoever made it."""
    return getattr(problem, "_message", None) or Message(str(problem))
