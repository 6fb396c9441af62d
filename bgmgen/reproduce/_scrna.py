"""The paper's single-cell case study."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _panels, datasets, get, io, pl, pp
from .._results import check_folder
from .._utils import PathLike, inform, listing, seed_of
from ..errors import ArgumentError
from . import _case_study
from ._case_study import CaseStudy
from ._repetitions import choose

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_LEVELS = (0.1, 0.2)
_RULES = ("bgm", "calibrated")
_SHOWN = 50
_DATASETS = {
    "gse141834": "GSE141834, the paper's data: T47D breast cancer cells (Hoffman et al. 2020)",
    "a549_dex": "a549_dex, which is NOT the paper's data: A549 lung cancer cells (Cao et al. 2018)",
}
_FILES = _case_study.file_names(
    tables=("afsr", "selected"),
    figures=[f"{kind}_{level}" for kind in ("discoveries", "comparison") for level in _LEVELS]
    + [f"levels_{rule}" for rule in _RULES],
    data=["cells"],
)
# As printed in the paper's last table, for GSE141834: the genes selected, those outside S, and those outside S⁺ too.
_PUBLISHED = {
    (0.1, "BGM"): (7, 0, 0),
    (0.1, "Knockoffs"): (5, 3, 2),
    (0.1, "DS"): (16, 5, 4),
    (0.1, "MDS"): (26, 6, 6),
    (0.2, "BGM"): (23, 4, 1),
    (0.2, "MDS"): (35, 12, 9),
}


def scrna(
    out: PathLike | None = None,
    *,
    data: str | PathLike | AnnData = "gse141834",
    response: str = "treated",
    reference: Any = None,
    panel: _panels.Panel | None = None,
    normalize: bool | None = None,
    methods: str | Sequence[str] | None = None,
    rng: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
) -> CaseStudy:
    """Select the genes of the glucocorticoid response with every method, at levels 0.1 and 0.2.

    As in the paper, the 500 genes of highest variance among those detected in 10% of the cells are tested, and
    cells count as independent. Each method is fitted once and cut at both levels. bgmgen has never been run on the
    real GSE141834 file, only on files written in its layout.

    Parameters
    ----------
    out
        A folder for the tables (``.tsv``), the figures (``.png``), the report ``cells.html`` and the data
        ``cells.h5ad``. By default nothing is written.
    data
        ``"gse141834"`` (the paper's), ``"a549_dex"``, a file for `bgmgen.io.read`, or an AnnData of counts.
        `bgmgen.pp.recipe_scrna` prepares a copy, in memory.
    response, reference
        The ``obs`` column of the treatment, and its control group, as in `bgmgen.tl.bgm`.
    panel
        Known genes, as for `bgmgen.tl.annotate`. By default the paper's S and S⁺.
    normalize
        Normalise and take logarithms, or fit the counts as they are. By default GSE141834 is fitted as counts, as
        the authors did, and other data is normalised.
    methods
        Some of ``"bgm"`` (the paper's rule), ``"calibrated"``, ``"knockoffs"``, ``"ds"`` and ``"mds"``. By default
        all.
    rng, n_jobs
        As in `bgmgen.tl.bgm`. Every method gets the same seed.

    Returns
    -------
    A `CaseStudy` with the data ``"cells"``, figures, and these tables:

    - ``afsr``: a row per level and method, with the ``data``, the scores of `bgmgen.get.afsr`, ``least_fdr`` and the
      ``genes``. With the default panels, ``paper_n_selected``, ``paper_afsr`` and ``paper_afsr_plus`` quote the
      paper's table, which is for GSE141834 whatever was analysed here;
    - ``selected``: who selects which gene at each level, as in `bgmgen.get.comparison`.
    """
    seed, chosen = seed_of(rng), _logistic_methods(methods)
    if out is not None:
        source = data if isinstance(data, str | os.PathLike) else _case_study.check_anndata(data).filename
        check_folder(out, _FILES, [source])
    adata, name = _load(data)
    normalize = name != "gse141834" if normalize is None else normalize
    values = "log-normalised" if normalize else "fitted as they are, without normalising"
    note = (
        f"These results are from {_DATASETS.get(name, name)}. Values are {values}. "
        "The calibrated rule is bgmgen's extension, and is not in the paper."
    )
    inform(note)
    pp.recipe_scrna(adata, n_top_genes=500, min_fraction=0.1, normalize=normalize)
    papers = {"S": datasets.glucocorticoid_panel(), "S+": datasets.glucocorticoid_panel(expanded=True)}
    known = _case_study.check_panel(adata, papers if panel is None else panel)
    options = {"reference": reference, "fdr": _LEVELS[0], "rng": seed, "n_jobs": n_jobs}
    _case_study.fit_all(adata, response, chosen, panel=known, **options)

    afsr = pd.concat([_scores(adata, chosen, level) for level in _LEVELS], ignore_index=True)
    afsr.insert(0, "data", name)
    if panel is None:
        tested = afsr.loc[afsr["panel"] == "S", "n_tested"].max()
        note += (
            f" The tested genes include {tested} of the {len(papers['S'])} in S, so no list can hold more."
        )
    selected = pd.concat(
        {level: get.comparison(adata, chosen, fdr=level) for level in _LEVELS}, names=["fdr"]
    )
    tables = {
        "afsr": _beside_the_paper(afsr) if panel is None else afsr,
        "selected": selected.reset_index(level=0).reset_index(drop=True),
    }
    study = CaseStudy({"cells": adata}, chosen, tables, note, _plots(adata, chosen))
    if out is not None:
        _case_study.write(study, out, titles={"cells": f"Response to treatment: {name}"}, stale=_FILES)
    return study


def _logistic_methods(methods: str | Sequence[str] | None) -> list[str]:
    chosen = choose(methods)
    if "gm" in chosen and methods is not None:
        raise ArgumentError(
            "Gaussian mirrors fit linear models only, and this study is logistic.", "Leave out 'gm'."
        )
    return [method for method in chosen if method != "gm"]


def _load(data: str | PathLike | AnnData) -> tuple[AnnData, str]:
    """The cells, and what to call them."""
    if not isinstance(data, str | os.PathLike):
        adata = _case_study.check_anndata(data).to_memory(copy=True)
        return adata, str(adata.uns.get("dataset", {}).get("name", "your own data"))
    if isinstance(data, str) and data.lower() in _DATASETS:
        return getattr(datasets, data.lower())(), data.lower()
    path = Path(data).expanduser()
    if not path.exists():
        raise FileNotFoundError(
            f"There is no file or data set {str(data)!r}. The data sets are {listing(_DATASETS)}."
        )
    return io.read(path), f"the file {path.name}"


def _scores(adata: AnnData, methods: list[str], fdr: float) -> pd.DataFrame:
    table = _case_study.scores(adata, methods, fdr)
    lists = {method: get.results(adata, method, fdr=fdr).query("selected") for method in methods}
    table["genes"] = [
        ", ".join(lists[key].loc[lists[key]["contrast"] == contrast, "feature"])
        for key, contrast in zip(table["key"], table["contrast"], strict=True)
    ]
    about = ["contrast", "fdr", "method", "panel", "n_selected", "n_in_panel", "afsr", "afsr_plus"]
    return table[[*about, "recall", "recall_tested", "n_tested", "least_fdr", "genes"]]


def _beside_the_paper(afsr: pd.DataFrame) -> pd.DataFrame:
    """The rows of S, which hold AFSR⁺ too, with the published figures."""
    published = pd.DataFrame(
        [(*row, n, outside / n, beyond / n) for row, (n, outside, beyond) in _PUBLISHED.items()],
        columns=["fdr", "method", "paper_n_selected", "paper_afsr", "paper_afsr_plus"],
    )
    table = afsr[afsr["panel"] == "S"].merge(published, how="left").astype({"paper_n_selected": "Int64"})
    return table[[*table.columns.drop("genes"), "genes"]]


def _plots(adata: AnnData, methods: list[str]) -> dict[str, Callable[[], Axes]]:
    plots: dict[str, Callable[[], Axes]] = {}
    for level in _LEVELS:
        plots[f"discoveries_{level}"] = partial(pl.discoveries, adata, methods, fdr=level)
        plots[f"comparison_{level}"] = partial(pl.comparison, adata, methods, fdr=level, n_top=_SHOWN)
    return plots | {f"levels_{key}": partial(pl.levels, adata, key=key) for key in _RULES if key in methods}
