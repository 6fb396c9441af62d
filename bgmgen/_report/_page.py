"""Gather a result's tables and figures, and fill the template with them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _results, get
from .._utils import PathLike, atomic_path, listing, progress, refuse_overwrite
from ..errors import ArgumentError
from . import _figures
from ._methods import methods, preparation
from ._signals import signal_sections

_ILLUSTRATED = 30
"""Only this many contrasts get figures of their own, which bounds the time and the file's size."""


def report(
    adata: AnnData,
    path: PathLike,
    *,
    key: str | Sequence[str] = "bgm",
    fdr: float | None = None,
    title: str = "Feature selection report",
    note: str | None = None,
) -> Path:
    """Write one HTML file that presents a stored result. It needs no network and runs no script.

    The report says what was compared, and has the warnings, the selected features and those correlated with
    them, the panels, figures, the audit, a methods paragraph, and the parameters and versions. The first 30
    contrasts get figures of their own. The file is written whole or not at all.

    Parameters
    ----------
    adata
        Holds the result. It is not changed.
    path
        The file to write, ending in ``.html``.
    key
        The result. Of several, the first is presented in full and then compared with the others. Signals
        get a section of their own.
    fdr
        Cut at this level instead of that of the fit. The methods paragraph then says so.
    title, note
        The heading, and plain text to put under it.

    Returns
    -------
    The path of the file.
    """
    from jinja2 import Environment, PackageLoader, StrictUndefined

    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        raise ArgumentError(f"The report's file name must end in .html; got {str(path)!r}.")
    refuse_overwrite([target], [adata.filename])
    keys = _results.as_keys(adata, key)
    analyses = [_analysis(adata, each, fdr) for each in keys]
    analyses.sort(key=lambda analysis: analysis["unit"] == "signals")
    main = analyses[0]
    for analysis in analyses:
        if analysis["unit"] == "signals":
            analysis["signals"] = signal_sections(adata, analysis, fdr, _ILLUSTRATED)
    compared = [analysis for analysis in analyses if analysis["unit"] == "features"]
    compared_keys = [analysis["key"] for analysis in compared]
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, level=_level, setting=_setting)
    page = environment.get_template("report.html.jinja").render(
        title=title,
        note=note,
        main=main,
        analyses=analyses,
        preparation=preparation(main["fitted_on"]),
        overview=_figures.overview(adata, main["key"], fdr),
        compared=compared,
        sections=_sections(adata, compared[0], fdr) if compared else [],
        scores=_scores(adata, [each for each in analyses if each["panels"]], fdr),
        comparison=_comparison(adata, compared_keys, fdr) if len(compared) > 1 else None,
        illustrated=_ILLUSTRATED,
    )
    with atomic_path(target) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return target


def _analysis(adata: AnnData, key: str, fdr: float | None) -> dict[str, Any]:
    info, contrasts = get.info(adata, key), get.contrasts(adata, key, fdr=fdr)
    audits = []
    if info["audit_limits"] is not None:
        for place, (name, rows) in enumerate(get.audit(adata, key).groupby("contrast", sort=False)):
            figures = _figures.audit(adata, key, str(name)) if place < _ILLUSTRATED else []
            audits.append({"contrast": name, "rows": rows.to_dict("records"), "figures": figures})
    return {
        **info,
        "key": key,
        "fdr": contrasts["fdr"].iloc[0],
        "contrasts": contrasts.to_dict("records"),
        "methods": methods(info, contrasts),
        "audits": audits,
    }


def _sections(adata: AnnData, analysis: dict[str, Any], fdr: float | None) -> list[dict[str, Any]]:
    key = analysis["key"]
    results, pairs = get.results(adata, key, fdr=fdr), get.correlated(adata, key, fdr=fdr)
    labels = _results.feature_labels(adata)
    sections = []
    for place, about in enumerate(progress(analysis["contrasts"], desc="Report", unit="contrast")):
        name = about["contrast"]
        table, close = results[results["contrast"] == name], pairs[pairs["contrast"] == name]
        selected = _features(table[table["selected"]], analysis["panels"])
        for row in selected:
            own = close[close["var_index"] == row["var_index"]]
            row["close"] = list(zip(labels[own["other_index"].to_numpy()], own["correlation"], strict=True))
        drawn = (about["least_fdr"] < 1 or len(analysis["contrasts"]) == 1) and place < _ILLUSTRATED
        sections.append(
            {
                "about": about,
                "summary": analysis["summaries"][place] if about["fdr"] == analysis["params"]["fdr"] else "",
                "selected": selected,
                "voted": table["frequency"].notna().any(),
                "removed": 0 if about["skipped"] else about["n_tested"] - table["qvalue"].notna().sum(),
                "excluded": table.loc[table["excluded"] != "", "excluded"].value_counts().to_dict(),
                "figures": _figures.contrast(adata, key, name, fdr, table) if drawn else [],
            }
        )
    return sections


def _features(table: pd.DataFrame, panels: Sequence[str]) -> list[dict[str, Any]]:
    """Rows for the template, each with its name for reading and the panels that it is in."""
    return [
        {
            **{column: value for column, value in row.items() if column in _results.COLUMNS},
            "name": row.get("label", row["feature"]),
            "panels": [panel for panel in panels if row[panel]],
        }
        for row in table.to_dict("records")
    ]


def _scores(adata: AnnData, analyses: list[dict[str, Any]], fdr: float | None) -> dict[str, Any] | None:
    if not analyses:
        return None
    table = get.afsr(adata, [each["key"] for each in analyses], fdr=fdr)
    table = table.iloc[np.argsort(pd.factorize(table["contrast"])[0], kind="stable")]
    return {"rows": table.to_dict("records"), "plus": table["afsr_plus"].notna().any()}


def _comparison(adata: AnnData, keys: list[str], fdr: float | None) -> dict[str, Any]:
    table = get.comparison(adata, keys, fdr=fdr)
    panels = list(table.columns[list(table.columns).index("n_methods") + 1 :])
    sections = []
    for place, (name, rows) in enumerate(table.groupby("contrast", sort=False)):
        votes = rows[keys].astype(object).where(rows[keys].notna(), None).to_numpy().tolist()
        figures = _figures.comparison(adata, keys, str(name), fdr) if place < _ILLUSTRATED else []
        features = list(zip(_features(rows, panels), votes, strict=True))
        sections.append({"contrast": name, "rows": features, "figures": figures})
    return {"figures": _figures.by_method(adata, keys, fdr), "sections": sections, "panels": panels}


def _number(value: float, style: str = ".3g") -> str:
    return "–" if pd.isna(value) else format(value + 0, style).replace("-", "−")


def _level(value: float) -> str:
    return "–" if pd.isna(value) else _results.round_up(value)


def _setting(value: Any) -> str:
    """A parameter's value. A mask is counted, and a long list is cut."""
    if not isinstance(value, list | np.ndarray):
        return str(value)
    if np.asarray(value).dtype == bool and len(value) > 2:
        return f"{np.sum(value):,} of {len(value):,}"
    return listing(value, 30)
