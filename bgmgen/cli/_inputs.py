"""From the options of ``bgmgen run`` to a prepared AnnData and its panels."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd
from anndata import AnnData

from .. import _data, _panels, datasets, io, pp
from .._panels import find_members
from .._utils import inform, listing, settings
from ..errors import ArgumentError, BGMWarning
from ..io.hiv import gene_of_drug
from ..io.tables import open_table

_HIV_OPTIONS = {"gene", "consensus", "drugs"}
_TEXT_OPTIONS = {"sheet", "encoding", "decimal", "labels"}
_STORES = {".h5ad", ".h5", ".loom"}


def read(file: Path, options: dict[str, Any], needed: Sequence[str], gene: str | None = None) -> AnnData:
    """Read the data. A table's numeric columns that the analysis names are no features.

    `gene` is the one to take from HIV genotypes, unless the options name another.
    """
    if gene and file.is_file() and file.suffix.lower() not in _STORES:
        options = {"gene": gene, **options}
    if options.keys() - _TEXT_OPTIONS == {"gene", "element"}:
        return io.read(file, **options)
    if options.keys() & _HIV_OPTIONS:
        if others := options.keys() - _HIV_OPTIONS - _TEXT_OPTIONS:
            raise click.UsageError(
                f"--gene, --consensus and --drug cannot be combined with {listing(others)}."
            )
        return io.read_hivdb(file, **options)
    adata = io.read(file, **options)
    among_features = [
        name for name in dict.fromkeys(needed) if name not in adata.obs and name in adata.var_names
    ]
    if among_features and file.is_file() and file.suffix.lower() not in _STORES and "hivdb" not in adata.uns:
        inform(f"Reading {file.name} again, with {listing(among_features)} set apart from the features.")
        return io.read(file, **{**options, "obs_columns": [*options.get("obs_columns", ()), *among_features]})
    return adata


def every_drug(adata: AnnData) -> list[str]:
    """The responses of a run that names none. A drug without values stays in, and is skipped with its reason."""
    drugs = [str(drug) for drug in adata.uns.get("hivdb", {}).get("drugs", ())]
    gene = adata.uns.get("hivdb", {}).get("gene")
    others = [drug for drug in drugs if gene and gene_of_drug(drug) not in ("", gene)]
    if 0 < len(others) < len(drugs):
        inform(f"Left out the drugs that do not target {gene}: {listing(others, 30)}.")
        drugs = [drug for drug in drugs if drug not in others]
    if not drugs and "hivdb" in adata.uns:
        raise click.UsageError(
            "These genotypes have no drugs. Give their table with --labels, or name a --response."
        )
    if not drugs:
        raise click.UsageError(
            f"Missing option '--response'. The columns are {listing(adata.obs.columns) or 'none'}."
        )
    inform(f"No --response was given, so every drug is analysed: {listing(drugs, 30)}.")
    return drugs


def prepare(adata: AnnData, recipe: str, options: dict[str, Any], layer: str | None) -> None:
    """Run a recipe. `options` holds those of the single-cell recipe that the user gave."""
    if recipe == "auto":
        recipe = "scrna" if options else _fitting_recipe(adata, layer)
    if options and recipe != "scrna":
        raise click.UsageError("--n-top-genes, --min-fraction and --no-normalize need --recipe scrna.")
    if recipe == "hiv":
        pp.recipe_hiv(adata)
    elif recipe == "scrna":
        if options.get("n_top_genes") == 0:
            options = {**options, "n_top_genes": None}
        pp.recipe_scrna(adata, **options)


def _fitting_recipe(adata: AnnData, layer: str | None) -> str:
    if "hivdb" in adata.uns:
        recipe, reason = "hiv", "These are HIV genotypes"
    elif layer is not None:
        recipe, reason = "none", "A layer was named"
    elif "recipe_scrna" in adata.uns:
        recipe, reason = "none", "The data has been prepared already"
    elif _data.looks_like_counts(_data.source_of(adata)):
        recipe, reason = "scrna", "The values look like raw counts"
    else:
        recipe, reason = "none", "The values are not raw counts"
    inform(f"{reason}, so the recipe is {recipe!r}. Choose another with --recipe.")
    return recipe


def read_panels(sources: Sequence[str], layout: str | None) -> list[pd.DataFrame]:
    """Each file or built-in panel as a long table."""
    tables = [_panels.as_table(_panel(source, layout)) for source in sources]
    names = pd.Index([name for table in tables for name in table["panel"].unique()])
    if names.has_duplicates:
        raise ArgumentError(
            f"Two panels are named {listing(names[names.duplicated()])}.", "Rename one, or drop it."
        )
    return tables


def _panel(source: str, layout: str | None) -> _panels.Panel:
    kind, _, drug_class = source.lower().partition(":")
    if not Path(source).expanduser().is_file():
        if source.lower() == "glucocorticoid":
            return {"S": datasets.glucocorticoid_panel(), "S+": datasets.glucocorticoid_panel(expanded=True)}
        if kind == "tsm":
            return datasets.tsm_panel(drug_class)
        if kind in ("drm", "sdrm"):
            return datasets.drm_panel(drug_class, surveillance=kind == "sdrm")
    return io.read_panel(source, layout=layout)  # type: ignore[arg-type]


def read_aliases(file: Path) -> pd.DataFrame:
    """A table of old and current symbols. A header row does no harm, since it matches no gene."""
    with open_table(file) as table:
        rows = [(row.line, row.filled) for row in (*table.head, *table.rest)]
    for line, cells in rows:
        if len(cells) != 2:
            raise ArgumentError(
                f"{file}, line {line}: give an old and a current symbol; got {listing(cells)}."
            )
    return pd.DataFrame([cells for _, cells in rows], columns=["old", "current"])


def check_panels(adata: AnnData, panels: Sequence[pd.DataFrame], options: dict[str, Any]) -> None:
    """Refuse a panel that does not fit the data before the fit, and leave the notes for afterwards."""
    verbose, settings.verbose = settings.verbose, False
    try:
        with warnings.catch_warnings(action="ignore", category=BGMWarning):
            for panel in panels:
                find_members(adata, panel, **options)
    finally:
        settings.verbose = verbose
