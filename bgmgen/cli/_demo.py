"""``bgmgen demo``."""

from __future__ import annotations

from pathlib import Path

import click

from . import _output

_NOTE = (
    "These cell types were themselves derived from expression, so the lists illustrate the method and are no "
    "independent discovery. Expect them to be short: a gene is selected only if it adds to all the others."
)


@click.command()
@click.option("--out", type=_output.FOLDER, default="results/demo", show_default=True, help=_output.HELP)
def demo(out: Path) -> None:
    """Select genes, and find signals, for each cell type of 700 real blood cells.

    The data ships inside scanpy, so nothing is downloaded.
    """
    from .. import datasets, tl

    _output.check(out, [])
    adata = datasets.pbmc()
    tl.bgm(adata, "bulk_labels")
    tl.signals(adata, "bulk_labels")
    keys = ["bgm", "signals"]
    paths = _output.write(adata, out, keys=keys, title="Cell types of 700 blood cells", note=_NOTE)
    _output.show(adata, keys, paths, note=_NOTE)
