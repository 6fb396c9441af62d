"""What the commands write into ``--out``, and what they print."""

from __future__ import annotations

import math
import shutil
import textwrap
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._utils import atomic_path, write_table, write_workbook

if TYPE_CHECKING:
    from anndata import AnnData

FOLDER = click.Path(file_okay=False, path_type=Path)
HELP = "The folder for results.tsv, report.html, results.h5ad and the other tables."
_TABLES = ("results", "contrasts", "correlated", "afsr", "enrichment", "audit", "signals")
_DOCUMENTS = ("results.xlsx", "report.html", "results.h5ad")
_FILES = (*(f"{name}.tsv" for name in (*_TABLES, "selected")), *_DOCUMENTS)
_PRINTED, _MEMBERS = 50, 6
_SIGNALS = "Signals, an extension that is not BGM. The FDR is over signals, not over their members."


def check(folder: Path, inputs: Iterable[Path | str | None]) -> None:
    """Refuse now, and not after a long fit, a folder that cannot take the outputs."""
    from .._results import check_folder

    check_folder(folder, _FILES, inputs)


def write(
    adata: AnnData, folder: Path, *, keys: list[str], title: str, note: str | None = None
) -> list[Path]:
    """Write the outputs. All take their places together, so a folder never mixes two runs."""
    from .. import get
    from .._report import report
    from .._results import is_collection, read, short_names, write_h5ad

    info = get.info(adata, keys[0])
    absent = {"afsr": not info["panels"], "audit": info["audit_limits"] is None, "signals": True}
    absent["enrichment"] = not is_collection(read(adata, keys[0]))
    tables = {f"{name}.tsv": getattr(get, name)(adata, keys[0]) for name in _TABLES if not absent.get(name)}
    results, contrasts = tables["results.tsv"], tables["contrasts.tsv"]
    tables["selected.tsv"] = results[results["selected"]]
    tested = results[results["qvalue"].notna()]
    sheets = (tested[tested["contrast"] == name] for name in contrasts["contrast"])
    for key in keys:
        if get.info(adata, key)["unit"] == "signals":
            tables["signals.tsv"] = get.signals(adata, key)
    documents: dict[str, Callable[[Path], object]] = {
        "results.xlsx": lambda path: write_workbook(zip(short_names(contrasts), sheets, strict=True), path),
        "report.html": lambda path: report(adata, path, key=keys, title=title, note=note),
        "results.h5ad": lambda path: write_h5ad(adata, path),
    }
    folder, written, failures = folder.expanduser(), list(tables), {}
    with ExitStack() as stack:
        for name, table in tables.items():
            write_table(table, stack.enter_context(atomic_path(folder / name)))
        for name, writer in documents.items():
            try:
                with ExitStack() as attempt:
                    writer(attempt.enter_context(atomic_path(folder / name)))
                    stack.push(attempt.pop_all())
                written.append(name)
            except Exception as error:  # Whatever the cause, the fit must not be lost with it.
                failures[name] = error
        if adata.isbacked:
            adata.file.close()
    for stale in set(_FILES) - set(written):
        (folder / stale).unlink(missing_ok=True)
    if failures:
        causes = "; ".join(f"{name} ({error})" for name, error in failures.items())
        raise OSError(f"The tables are in {folder}, but bgmgen could not write {causes}.") from next(
            iter(failures.values())
        )
    return [folder / name for name in written]


def show(adata: AnnData, keys: list[str], paths: list[Path], *, note: str | None = None) -> None:
    """Print each contrast's selection, best first, and where the files are."""
    from .. import _results, get

    width = min(shutil.get_terminal_size().columns, 110)
    for key in keys:
        of_signals = get.info(adata, key)["unit"] == "signals"
        table = get.signals(adata, key) if of_signals else get.results(adata, key).query("selected")
        table = _results.for_display(adata, key, table)
        result = _results.read(adata, key)
        if not of_signals and (_results.is_log_fold(result) or "event" in result.params):
            form = "HR\u00a0{:.3g}" if "event" in result.params else "{:.3g}x"
            pairs = zip(table["label"], table[_results.EFFECT], strict=True)
            table["label"] = [
                f"{label}\u00a0({form.format(math.exp(min(effect, 700)))})" for label, effect in pairs
            ]
        click.echo(f"\n{_SIGNALS}" if of_signals else "")
        for row in get.contrasts(adata, key).to_dict("records"):
            chosen = table[table["contrast"] == row["contrast"]]
            names, mixed = chosen["label"], chosen[_results.MIXTURE]
            outcome, lines = f"{row['n_selected']} selected", [_some(names[~mixed].tolist(), _PRINTED)]
            if mixed.any():
                lines.append(f"Not mutations: {_some(names[mixed].tolist(), _PRINTED)}")
            if of_signals:
                sets = [own.tolist() for _, own in names.groupby(chosen["signal"])]
                outcome = f"{len(sets)} signal{'s' * (len(sets) != 1)}"
                alone = [own[0] for own in sets if len(own) == 1]
                lines = ["each of " * (len(alone) > 1) + _some(alone, _PRINTED)]
                lines += [f"one of {_some(own, _MEMBERS)}" for own in sets if len(own) > 1][:_PRINTED]
            if names.empty and row["least_fdr"] < 1:
                lines = [f"The least level that selects something is {_results.round_up(row['least_fdr'])}."]
            outcome = (
                "not fitted: see the warning above" if row["skipped"] else f"{outcome} at FDR {row['fdr']:g}"
            )
            click.echo(f"{click.style(row['contrast'], bold=True)} ({outcome})")
            for text in lines:
                for line in textwrap.wrap(text, width - 2, break_on_hyphens=False, break_long_words=False):
                    click.echo(f"  {line}".replace("\u00a0", " "))
    if note:
        click.echo("\n" + textwrap.fill(note, width))
    click.echo(f"\nWrote {', '.join(path.name for path in paths)} to {paths[0].parent}")


def _some(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
