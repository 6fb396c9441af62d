"""The ``bgmgen`` command, and how every subcommand reports mistakes, warnings and interrupts."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
import warnings
from functools import partial
from typing import Any

import click

from .. import __version__
from .._utils import settings, worded_by
from ..errors import BGMWarning, Message, message_of

_INTERRUPTED = 130


class _Group(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        # Redirected output is cp1252 on Windows, and a label that it cannot spell must not fail the run.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                spells_all = (stream.encoding, stream.errors) == ("utf-8", "surrogateescape")
                if not spells_all and stream.errors in {"strict", "surrogateescape", "surrogatepass"}:
                    stream.reconfigure(errors="backslashreplace")
        # The libraries hold a million lasting objects. Searching them for garbage takes a fifth of a short run.
        thresholds = gc.get_threshold()
        gc.set_threshold(50_000, *thresholds[1:])
        atexit.register(gc.freeze)
        try:
            return super().main(*args, **kwargs)
        finally:
            gc.set_threshold(*thresholds)

    def invoke(self, ctx: click.Context) -> Any:
        told: set[str] = set()

        def word(message: Message) -> str:
            return message.worded(partial(_flag, self.commands.get(ctx.invoked_subcommand or "")), told)

        def show(warning: Warning | str, *_: Any, **__: Any) -> None:
            from tqdm import tqdm

            tqdm.write(f"Warning: {word(message_of(warning))}", file=sys.stderr)

        verbose, settings.verbose = settings.verbose, settings.verbose and not ctx.params["quiet"]
        os.environ.setdefault("MPLBACKEND", "agg")  # Figures only go to files, so no window system is needed.
        try:
            with warnings.catch_warnings(), worded_by(word):
                warnings.simplefilter("default", BGMWarning)
                warnings.showwarning = show  # type: ignore[assignment]
                return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(_INTERRUPTED)
        except (ValueError, OSError, MemoryError, ImportError) as error:
            if ctx.params["debug"] or isinstance(error, BrokenPipeError):
                raise
            told.clear()  # An error must make sense on its own.
            raise click.ClickException(word(message_of(error)) or type(error).__name__) from error
        finally:
            settings.verbose = verbose
            sys.stderr.flush()


def _flag(command: click.Command | None, name: str, value: Any) -> str | None:
    """How a command, or one of its subcommands, takes an argument of the library."""
    if (name, value) == ("sample_key", False):
        name, value = "independent", True
    if (name, value) == ("n_top_genes", None):
        value = 0
    for each in getattr(command, "commands", {"": command} if command else {}).values():
        for option in each.params:
            if isinstance(option, click.Option) and option.name == name:
                if option.is_flag:
                    return next(iter(option.secondary_opts if value is False else option.opts), None)
                return option.opts[0] if value is ... else f"{option.opts[0]} {value!r}"
    return None


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="bgmgen")
@click.option("--quiet", "-q", is_flag=True, help="Hide notes and progress bars, but not warnings.")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def main(quiet: bool, debug: bool) -> None:
    """Select the genes or mutations that matter for an outcome, at a stated false discovery rate."""
