"""The ``bgmgen`` command, and how every subcommand reports mistakes, warnings and interrupts."""

from __future__ import annotations

import io
import os
import re
import sys
import warnings
from typing import Any

import click

from .. import __version__
from .._utils import BGMWarning, settings

_INTERRUPTED = 130
_ARGUMENT = re.compile(r"(?<![\w(.-])(\w+)=(True\b|False\b)?")


class _Group(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        # Redirected output is cp1252 on Windows, and a label that it cannot spell must not fail the run.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                spells_all = (stream.encoding, stream.errors) == ("utf-8", "surrogateescape")
                if not spells_all and stream.errors in {"strict", "surrogateescape", "surrogatepass"}:
                    stream.reconfigure(errors="backslashreplace")
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        verbose, settings.verbose = settings.verbose, settings.verbose and not ctx.params["quiet"]
        os.environ.setdefault("MPLBACKEND", "agg")  # Figures only go to files, so no window system is needed.
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", BGMWarning)
                warnings.showwarning = lambda message, *_, **__: self._warn(ctx, message)
                return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(_INTERRUPTED)
        except (ValueError, OSError, MemoryError, ImportError) as error:
            if ctx.params["debug"] or isinstance(error, BrokenPipeError):
                raise
            raise click.ClickException(self._as_options(ctx, str(error)) or type(error).__name__) from error
        finally:
            settings.verbose = verbose

    def _warn(self, ctx: click.Context, message: Warning | str) -> None:
        from tqdm import tqdm

        tqdm.write(f"Warning: {self._as_options(ctx, str(message))}", file=sys.stderr)

    def _as_options(self, ctx: click.Context, message: str) -> str:
        """Turn the library's advice, such as "pass orientation=", into the options of the command."""
        command = self.commands.get(ctx.invoked_subcommand or "")
        options = {p.name: p for p in command.params if isinstance(p, click.Option)} if command else {}

        def as_option(found: re.Match[str]) -> str:
            if found[0] == "sample_key=False" and "independent" in options:
                return options["independent"].opts[0]
            option = options.get(found[1])
            if option is None:
                return found[0]
            if found[2]:
                flags = option.opts if found[2] == "True" else option.secondary_opts
                return flags[0] if option.is_flag and flags else found[0]
            return option.opts[0] + " " * bool(re.match(r"['\"\w]", message[found.end() :]))

        return _ARGUMENT.sub(as_option, message)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="bgmgen")
@click.option("--quiet", "-q", is_flag=True, help="Hide notes and progress bars, but not warnings.")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def main(quiet: bool, debug: bool) -> None:
    """Select the genes or mutations that matter for an outcome, at a stated false discovery rate."""
