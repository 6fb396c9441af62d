"""The paper's HIV case study."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _panels, datasets, get, pl, pp
from .._results import check_folder
from .._utils import PathLike, check_choice, check_level, inform, listing, not_found, seed_of
from ..errors import ArgumentError
from . import _case_study
from ._case_study import CaseStudy
from ._repetitions import choose

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_CLASSES = ("PI", "NRTI", "NNRTI")
_TABLES = ("sizes", "afsr", "totals", "best", "selected")
_COUNTS = ["n_selected", "n_in_panel", "n_outside"]


def hiv(
    out: PathLike | None = None,
    *,
    data: str | Sequence[str] | Mapping[str, AnnData] = _CLASSES,
    panels: Mapping[str, _panels.Panel] | None = None,
    methods: str | Sequence[str] | None = None,
    fdr: float = 0.1,
    rng: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
) -> CaseStudy:
    """Select resistance mutations for each drug with every method, and score their positions against panels.

    The defaults give the paper's analysis, of 16 drugs against the treatment-selected mutations (TSM), with
    bgmgen's calibrated rule added.

    Parameters
    ----------
    out
        A folder for the tables (``.tsv``), and for each class's figure (``.png``), report (``.html``) and data
        (``.h5ad``). By default nothing is written.
    data
        Drug classes of the paper's tables, or your own tables from `bgmgen.io.read_hivdb` in a dict by class.
        `bgmgen.pp.recipe_hiv` prepares a copy of each.
    panels
        A panel by class. A class that is not named gets the paper's TSM panel.
    methods
        Some of ``"bgm"`` (the paper's rule), ``"calibrated"``, ``"knockoffs"``, ``"gm"``, ``"ds"`` and ``"mds"``. By
        default all.
    fdr
        The level, for each drug on its own.
    rng, n_jobs
        As in `bgmgen.tl.bgm`. Every method gets the same seed.

    Returns
    -------
    A `CaseStudy` with a figure per class, and these tables. All but the last count distinct positions.

    - ``sizes``: drugs, isolates and mutations per class, after the filters;
    - ``afsr``: positions inside and outside the panel, per drug and method;
    - ``totals``: their sums over the drugs, with the AFSR of the sums and the number of empty lists;
    - ``best``: per drug, the methods with most positions inside the panel, with the lowest AFSR, and with the
      largest net (inside minus outside);
    - ``selected``: who selects which mutation, as in `bgmgen.get.comparison`.
    """
    fdr, seed, chosen = check_level(fdr), seed_of(rng), choose(methods)
    tables = _load(data)
    references = _references(tables, panels or {})
    if out is not None:
        check_folder(out, _files(tables), [adata.filename for adata in tables.values()])
    prepared = {name: adata.to_memory(copy=True) for name, adata in tables.items()}
    for name, adata in prepared.items():
        pp.recipe_hiv(adata)
        references[name] = _case_study.check_panel(adata, references[name])
    for name, adata in prepared.items():
        inform(f"\n{name}")
        _case_study.fit_all(
            adata, _drugs(adata), chosen, panel=references[name], fdr=fdr, rng=seed, n_jobs=n_jobs
        )

    source = "your own tables" if isinstance(data, Mapping) else "the paper's tables (Rhee et al. 2006)"
    note = (
        f"These results are from {source}. Panels are incomplete, so a position outside one need not be false. "
        "The calibrated rule is bgmgen's extension, and is not in the paper."
    )
    plots = {name: partial(_bars, name, adata, chosen, fdr) for name, adata in prepared.items()}
    study = CaseStudy(prepared, chosen, _tables(prepared, chosen, fdr), note, dict(plots))
    if out is not None:
        titles = {name: f"HIV drug resistance: {name}" for name in prepared}
        _case_study.write(study, out, titles=titles, stale=_files(_CLASSES))
    return study


def _bars(drug_class: str, adata: AnnData, methods: list[str], fdr: float) -> Axes:
    ax = pl.discoveries(adata, methods)
    title = f"HIV resistance to {drug_class} drugs\nPositions that each method selects at FDR {fdr:g}"
    ax.set_title(title, loc="left", fontsize=ax.yaxis.label.get_fontproperties().get_size() + 1)
    return ax


def _files(classes: Iterable[str]) -> list[str]:
    return _case_study.file_names(tables=_TABLES, figures=classes, data=classes)


def _load(data: str | Sequence[str] | Mapping[str, AnnData]) -> dict[str, AnnData]:
    if not isinstance(data, str | Sequence | Mapping):
        raise TypeError("data must be drug classes, or a dict of tables by class, such as {'PI': adata}.")
    if not data:
        raise ArgumentError(
            "data is empty.", f"Name some of {listing(_CLASSES)}, or give tables of your own."
        )
    if not isinstance(data, Mapping):
        names = [data] if isinstance(data, str) else data
        classes = [check_choice("drug class", str(name).upper(), _CLASSES) for name in names]
        return {name: datasets.hiv(name) for name in dict.fromkeys(classes)}
    for name, adata in data.items():
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w .-]*", name):
            raise ArgumentError(f"The class {name!r} cannot name a file.", "Use letters, digits and hyphens.")
        _case_study.check_anndata(adata)
    return dict(data)


def _references(classes: Iterable[str], panels: Mapping[str, _panels.Panel]) -> dict[str, _panels.Panel]:
    for name in panels:
        if name not in classes:
            raise not_found("table for the panel", name, classes)
    if lacking := [name for name in classes if name not in panels and name not in _CLASSES]:
        raise ArgumentError(
            f"The paper has TSM panels for {listing(_CLASSES)} only.",
            f"Give one for {listing(lacking)} in panels.",
        )
    return {name: panels[name] if name in panels else datasets.tsm_panel(name) for name in classes}


def _drugs(adata: AnnData) -> list[str]:
    return [str(drug) for drug in adata.uns["hivdb"]["drugs"]]


def _tables(data: dict[str, AnnData], methods: list[str], fdr: float) -> dict[str, pd.DataFrame]:
    def stacked(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(parts, keys=list(data), names=["drug_class"]).reset_index(level=0)
        return table.rename(columns={"contrast": "drug"}).reset_index(drop=True)

    sizes = pd.DataFrame(
        [(name, len(_drugs(adata)), *adata.shape) for name, adata in data.items()],
        columns=["drug_class", "n_drugs", "n_isolates", "n_mutations"],
    )
    columns = ["contrast", "n_obs", "n_features", "method", "panel", "fdr", *_COUNTS, "afsr", "recall"]
    afsr = stacked(_case_study.scores(adata, methods, fdr)[columns] for adata in data.values())
    selected = stacked(get.comparison(adata, methods) for adata in data.values())
    return dict(zip(_TABLES, (sizes, afsr, _totals(afsr), _best(afsr), selected), strict=True))


def _totals(afsr: pd.DataFrame) -> pd.DataFrame:
    counted = afsr.assign(n_drugs=1, n_empty=afsr["n_selected"] == 0)
    table = counted.groupby(["panel", "method"], sort=False)[["n_drugs", "n_empty", *_COUNTS]].sum()
    return table.assign(afsr=table["n_outside"] / table["n_selected"]).reset_index()


def _best(afsr: pd.DataFrame) -> pd.DataFrame:
    """The paper does not say what makes a method best, so here are three readings. Ties are all named."""
    rows = []
    for (drug_class, drug, panel), fits in afsr.groupby(["drug_class", "drug", "panel"], sort=False):
        fits = fits[fits["n_selected"] > 0]
        merits = {
            "most_inside": fits["n_in_panel"],
            "lowest_afsr": -fits["afsr"],
            "largest_net": fits["n_in_panel"] - fits["n_outside"],
        }
        best = {name: ", ".join(fits["method"][merit == merit.max()]) for name, merit in merits.items()}
        rows.append({"drug_class": drug_class, "drug": drug, "panel": panel, **best})
    return pd.DataFrame(rows)
