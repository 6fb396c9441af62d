"""``bgmgen run``. Each option has the name of the library's argument that it sets."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from .. import tl
from .._utils import check_level, recording
from ..engine.families import FAMILIES
from ..tl.registry import METHODS
from . import _output

_FILE = click.Path(path_type=Path)
_COUNT = click.IntRange(min=1)


def _option(*names: str, text: str, choices: str = "", **settings: Any) -> click.Option:
    if choices:
        settings["type"] = click.Choice(choices.split(), case_sensitive=False)
    return click.Option(names, help=text, show_default=True, **settings)


def _column(*names: str, text: str, **settings: Any) -> click.Option:
    return _option(*names, text=text, metavar="COLUMN", **settings)


def _method_options() -> Iterator[click.Option]:
    yield _option("--method", text="The method.", choices=" ".join(METHODS), default="bgm")
    for name, option in {each.name: each for method in METHODS.values() for each in method.options}.items():
        defaults = [
            f"{each.defaults[name]} ({each.name})" for each in METHODS.values() if name in each.defaults
        ]
        text = f"{option.help} Default: {', '.join(defaults)}."
        yield _option(
            f"--{name.replace('_', '-')}",
            text=text,
            choices=" ".join(option.choices),
            type=type(option.span[0]),
        )


_SECTIONS = {
    "Analysis": [
        _column(
            "--response", text="The outcome. Repeat for several. Default for HIV: every drug.", multiple=True
        ),
        _column("--event", text="For survival: whether the event was seen. The response is then the time."),
        _option("--group", "groups", text="A case group; repeatable. Default: all.", multiple=True),
        _option("--reference", text="The group to compare against. Default: the rest."),
        _option("--family", text="The model.", choices=" ".join(["auto", *FAMILIES]), default="auto"),
        _option("--fdr", text="The false discovery rate to aim for.", default=0.1),
        _column("--covariate", "covariates", text="Adjust for this; repeatable.", multiple=True),
        _column("--sample-key", text="The donor or sample of each cell."),
        _option("--independent", text="The rows are independent: do not warn about donors.", is_flag=True),
        _column("--split-by", text="Fit each level of this apart, such as each cell type."),
        _option("--layer", text="Test this layer instead of X."),
        _column("--mask-var", text="A True/False column of var: the features to test."),
        _column("--mask-obs", text="A True/False column of obs: the rows to use."),
        _option("--min-obs", text="Leave out features that are non-zero in fewer rows.", default=3),
        _option("--seed", "--rng", "rng", text="The random seed.", default=0),
        _option("--n-jobs", text="Threads to use. Default: all cores.", type=int),
        _option("--key-added", text="The result's name in the .h5ad. Default: the method's."),
    ],
    "Method": list(_method_options()),
    "Reading": [
        _option("--labels", text="A table with a row per cell, joined by name.", type=_FILE),
        _option("--orientation", text="Which way round a table is.", choices="genes-in-rows cells-in-rows"),
        _column("--obs-column", "obs_columns", text="A numeric column that is no feature.", multiple=True),
        _option("--genome", text="Which genome of 10x output to read."),
        _option("--feature-type", text="Which features of 10x output to read."),
        _option("--sheet", text="The name of a workbook's sheet."),
        _option("--element", text="The object of an R file to read."),
        _option("--encoding", text="The encoding of text files."),
        _option("--decimal", text="The decimal mark.", choices=". ,"),
        _option("--backed", text="Leave the matrix of an .h5ad or Zarr on disk.", is_flag=True, default=None),
        _option("--gene", text="HIV: PR, RT or IN."),
        _option("--consensus", text="HIV: the wild-type amino acids from position 1."),
        _column("--drug", "drugs", text="HIV: holds fold resistance; repeatable.", multiple=True),
    ],
    "Recipe": [
        _option(
            "--recipe",
            text="auto is hiv for HIV tables, scrna for raw counts, and otherwise none.",
            choices="auto scrna hiv none",
            default="auto",
        ),
        _option(
            "--n-top-genes", text="scrna: genes to test, 0 for all. Default: 500.", type=click.IntRange(0)
        ),
        _option(
            "--min-fraction", text="scrna: least share of cells with the gene. Default: 0.1.", type=float
        ),
        _option(
            "--normalize/--no-normalize", text="scrna: normalise and take logs. Default: yes.", default=None
        ),
    ],
    "Panels": [
        _option(
            "--panel",
            text="A file, or glucocorticoid, tsm:CLASS, drm:CLASS or sdrm:CLASS (as in tsm:PI); repeatable.",
            multiple=True,
        ),
        _option(
            "--panel-layout", "layout", text="The layout of the panel files.", choices="list columns gmt"
        ),
        _option(
            "--match", text="How members are matched.", choices="auto name position mutation", default="auto"
        ),
        _column("--var-column", text="Match names against this column of var."),
        _option("--aliases", text="A table of old and current symbols.", type=_FILE),
    ],
    "Running": [
        _option("--out", text=_output.HELP, type=_output.FOLDER, required=True),
        _option("--audit", text="Also measure FDR and power on planted effects.", is_flag=True),
        _option("--audit-runs", text="Simulated responses per contrast; implies --audit.", type=_COUNT),
        _option("--scheduler", text="Fit on the workers of this Dask scheduler.", metavar="ADDRESS"),
    ],
}
READING = _SECTIONS["Reading"]


class _Sectioned(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([record for option in options if (record := option.get_help_record(ctx))])


@click.command(cls=_Sectioned, params=[option for options in _SECTIONS.values() for option in options])
@click.argument("file", type=_FILE)
def run(file: Path, **values: Any) -> None:
    """Select features for a response in your own FILE.

    FILE is an .h5ad, a count table, 10x output, a loom file, a Zarr store, an R file, or HIV genotypes or sequences.

    \b
    bgmgen run cells.h5ad --response condition --reference ctrl --out results
    bgmgen run PI_DATA.txt --panel tsm:PI --out results
    """
    from .. import _data
    from . import _inputs

    analysis, reading, recipe = (_given(values, title) for title in ("Analysis", "Reading", "Recipe"))
    if analysis.pop("independent"):
        if "sample_key" in analysis:
            raise click.UsageError("--independent and --sample-key contradict each other. Give one.")
        analysis["sample_key"] = False
    method, own = METHODS[values["method"]], _given(values, "Method")
    del own["method"]
    if foreign := [name for name in own if name not in method.defaults]:
        raise click.UsageError(f"--{foreign[0].replace('_', '-')} does not apply to --method {method.name}.")
    check_level(values["fdr"])
    _output.check(values["out"], [file, values["labels"], values["aliases"], *values["panel"]])
    if not values["panel"] and _given(values, "Panels") != {"match": "auto"}:
        raise click.UsageError("--panel-layout, --match, --var-column and --aliases need a --panel.")
    with recording() as warned:
        panels = _inputs.read_panels(values["panel"], values["layout"])
    aliases = _inputs.read_aliases(values["aliases"]) if values["aliases"] else None
    matching = {"match": values["match"], "var_column": values["var_column"], "aliases": aliases}
    key = analysis.setdefault("key_added", method.name)

    def finish(adata: Any) -> None:
        paths = _output.write(adata, values["out"], keys=[key], title=f"Selection in {file.name}")
        _output.show(adata, [key], paths)

    with _workers(values["scheduler"]):
        columns = [values[name] for name in ("sample_key", "split_by", "mask_obs", "event") if values[name]]
        adata = _inputs.read(file, reading, [*values["response"], *values["covariates"], *columns])
        _data.keep_warnings(adata, warned)
        if "response" not in analysis:
            analysis["response"] = _inputs.every_drug(adata)
        _inputs.prepare(adata, recipe.pop("recipe"), recipe, values["layer"])
        _inputs.check_panels(adata, panels, matching)
        method.function(adata, **analysis, **own)
        for panel in panels:
            tl.annotate(adata, panel, key=key, **matching)
        if values["audit"] or values["audit_runs"]:
            runs = {"n_runs": values["audit_runs"]} if values["audit_runs"] else {}
            try:
                tl.audit(adata, key, n_jobs=values["n_jobs"], **runs)
            except Exception:
                finish(adata)  # The fit is not lost with its audit.
                raise
    finish(adata)


def _given(values: dict[str, Any], section: str) -> dict[str, Any]:
    """A section's options that have a value, as the library's arguments."""
    chosen = {str(option.name): values[str(option.name)] for option in _SECTIONS[section]}
    return {name: list(v) if isinstance(v, tuple) else v for name, v in chosen.items() if v not in (None, ())}


@contextmanager
def _workers(address: str | None) -> Iterator[None]:
    """Send the fits inside the block to a Dask cluster, if there is one."""
    if address is None:
        yield
        return
    import joblib

    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("--scheduler needs Dask. In bgmgen's folder, run: pip install '.[dask]'") from error
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or check the address."
        ) from error
    with client, joblib.parallel_config(backend="dask"):
        yield
