"""What the commands write into ``--out``, and what they print."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .._utils import atomic_path, write_table

if TYPE_CHECKING:
    from anndata import AnnData

FOLDER = click.Path(file_okay=False, path_type=Path)
HELP = "The folder for results.tsv, report.html, results.h5ad and the other tables."
_TABLES = ("results", "contrasts", "correlated", "afsr", "audit")
_FILES = (*(f"{name}.tsv" for name in _TABLES), "report.html", "results.h5ad")
_PRINTED = 50


def check(folder: Path, inputs: Iterable[Path | str | None]) -> None:
    """Refuse now, and not after a long fit, a folder that cannot take the outputs."""
    from .._results import check_folder

    check_folder(folder, _FILES, inputs)


def write(adata: AnnData, folder: Path, *, key: str, title: str, note: str | None = None) -> list[Path]:
    """Write the outputs. None takes its place until all are complete, so a folder never mixes two runs."""
    from .. import get
    from .._report import report
    from .._results import write_h5ad

    info = get.info(adata, key)
    absent = {"afsr": not info["panels"], "audit": info["audit_limits"] is None}
    tables = {f"{name}.tsv": getattr(get, name)(adata, key) for name in _TABLES if not absent.get(name)}
    paths = {name: folder.expanduser() / name for name in (*tables, "report.html", "results.h5ad")}
    with ExitStack() as stack:
        partial = {name: stack.enter_context(atomic_path(path)) for name, path in paths.items()}
        for name, table in tables.items():
            write_table(table, partial[name])
        report(adata, partial["report.html"], key=key, title=title, note=note)
        write_h5ad(adata, partial["results.h5ad"])
        if adata.isbacked:
            adata.file.close()
    for stale in set(_FILES) - set(paths):
        (folder.expanduser() / stale).unlink(missing_ok=True)
    return list(paths.values())


def show(adata: AnnData, key: str, paths: list[Path], *, note: str | None = None) -> None:
    """Print each contrast's selection, best first, and where the files are."""
    from .. import _results, get

    width = min(shutil.get_terminal_size().columns, 110)
    table = get.results(adata, key)
    click.echo()
    for row in get.contrasts(adata, key).to_dict("records"):
        chosen = table[table["selected"] & (table["contrast"] == row["contrast"])]
        names = chosen["label" if "label" in chosen else "feature"].tolist()
        if row["skipped"]:
            outcome, text = "not fitted: see the warning above", ""
        else:
            outcome = f"{len(names)} selected at FDR {row['fdr']:g}"
            rest = f" and {len(names) - _PRINTED} more" if len(names) > _PRINTED else ""
            text = ", ".join(names[:_PRINTED]) + rest
            if not names and row["least_fdr"] < 1:
                text = f"The least level that selects something is {_results.round_up(row['least_fdr'])}."
        click.echo(f"{click.style(row['contrast'], bold=True)} ({outcome})")
        for line in textwrap.wrap(text, width - 2, break_on_hyphens=False, break_long_words=False):
            click.echo(f"  {line}")
    if note:
        click.echo("\n" + textwrap.fill(note, width))
    click.echo(f"\nWrote {', '.join(path.name for path in paths)} to {paths[0].parent}")
