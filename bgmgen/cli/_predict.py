"""``bgmgen predict``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from .._utils import inform, refuse_overwrite, table_text, write_table
from ._run import READING

_FILE = click.Path(path_type=Path)


@click.command(params=list(READING))
@click.argument("result", type=_FILE)
@click.argument("file", type=_FILE)
@click.option("--key", help="The result's name in RESULT. Default: the only one, or else bgm.")
@click.option(
    "--out", type=_FILE, help="A .tsv file, or a folder for predictions.tsv. Default: standard output."
)
def predict(result: Path, file: Path, key: str | None, out: Path | None, **reading: Any) -> None:
    """Predict the rows of FILE from RESULT, the results.h5ad of a run.

    FILE may be raw counts, or HIV genotypes or sequences. Predictions are for research, and not for clinical use.

    \b
    bgmgen predict results/results.h5ad patients.fasta --out predictions.tsv
    """
    import numpy as np

    from .. import _results, io, tl
    from . import _inputs

    if out is not None:
        out = out if out.suffix and not out.is_dir() else out / "predictions.tsv"
        if out.suffix.lower() not in (".tsv", ".txt"):
            raise click.UsageError("--out is written with tabs, so its name must end in .tsv or .txt.")
        refuse_overwrite([out], [result, file, reading["labels"]])
    adata = io.read(result, backed=result.is_dir() or result.suffix.lower() == ".h5ad")
    keys = _results.keys(adata)
    stored = _results.read(adata, key := key or (keys[0] if len(keys) == 1 else "bgm"))
    options = {
        name: list(v) if isinstance(v, tuple) else v for name, v in reading.items() if v not in (None, ())
    }
    new = _inputs.read(file, options, stored.params.get("covariates", []), gene=stored.fitted_on.get("gene"))
    table = tl.predict(adata, new, key=key).rename_axis("name")
    if _results.is_log_fold(stored):
        table = table.join(np.exp(table).add_suffix("_fold"))
        inform("A drug's column is the natural logarithm of the fold resistance in its _fold column.")
    if "event" in stored.params:
        inform("A prediction is the natural logarithm of the hazard, relative to the mean training row.")
    inform("These predictions are for research, and not for clinical use.")
    if out is None:
        click.echo(table_text(table), nl=False)
    else:
        write_table(table, out)
        inform(f"Wrote {out}")
