"""Gather a result's tables and figures, and fill the template with them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _results, get
from .._utils import PathLike, atomic_path, listing, refuse_overwrite
from ..errors import ArgumentError
from . import _figures
from ._features import feature_rows, feature_sections
from ._methods import methods, preparation, question
from ._signals import signal_sections

_ILLUSTRATED = 30
"""Only this many contrasts get figures of their own, which bounds the time and the file's size."""
_SCORED = 5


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

    The report opens with every warning, what was compared and what was found. Then come the selected features and
    those correlated with them, the panels, the audit, a methods paragraph, and the parameters and versions. Long tables
    fold, and the first 30 contrasts get figures of their own. The file is written whole or not at all.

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
    sections = feature_sections(adata, compared[0], fdr, _ILLUSTRATED) if compared else []
    for section in sections:
        section["about"]["found"] = [row["label"] for row in section["selected"]]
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
        sections=sections,
        short={about["contrast"]: about["short"] for about in main["contrasts"]},
        question=question(main["params"], pd.DataFrame(main["contrasts"])),
        warnings=_warnings(analyses),
        notes=list(adata.uns.get("hivdb", {}).get("notes", ())),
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
        "contrasts": contrasts.assign(short=_results.short_names(contrasts)).to_dict("records"),
        "methods": methods(info, contrasts),
        "audits": audits,
    }


def _warnings(analyses: list[dict[str, Any]]) -> list[tuple[dict[str, Any] | None, str]]:
    """Each warning once, with its analysis unless they all have it. Those of the fits come first."""
    owners: dict[str, list[dict[str, Any]]] = {}
    for part in ("warnings", "other_warnings"):
        for analysis in analyses:
            for text in analysis[part]:
                owners.setdefault(text, []).append(analysis)
    return [
        (owner, text)
        for text, found in owners.items()
        for owner in ([None] if len(found) >= len(analyses) else found)
    ]


def _scores(adata: AnnData, analyses: list[dict[str, Any]], fdr: float | None) -> dict[str, Any] | None:
    """AFSR for a few panels. A collection of gene sets is ranked instead, for the first result."""
    if not analyses:
        return None
    key, ranked, rows = analyses[0]["key"], [], pd.DataFrame({"afsr_plus": []})
    if _results.is_collection(_results.read(adata, key)):
        table = get.enrichment(adata, key, fdr=fdr).query("n_in_panel > 0")
        short = {about["contrast"]: about["short"] for about in analyses[0]["contrasts"]}
        ranked = [
            (short[name], own.to_dict("records")) for name, own in table.groupby("contrast", sort=False)
        ]
    if len(analyses[0]["panels"]) <= _SCORED:
        rows = get.afsr(adata, [each["key"] for each in analyses], fdr=fdr)
        rows = rows.iloc[np.argsort(pd.factorize(rows["contrast"])[0], kind="stable")]
    return {"ranked": ranked, "rows": rows.to_dict("records"), "plus": rows["afsr_plus"].notna().any()}


def _comparison(adata: AnnData, keys: list[str], fdr: float | None) -> dict[str, Any]:
    table = get.comparison(adata, keys, fdr=fdr)
    table["label"] = _results.feature_labels(adata)[table["var_index"].to_numpy(int)]
    sections = []
    for place, (name, rows) in enumerate(table.groupby("contrast", sort=False)):
        votes = rows[keys].astype(object).where(rows[keys].notna(), None).to_numpy().tolist()
        drawn = place < _ILLUSTRATED and len(rows) > 1
        features = [
            row | {"votes": own} for row, own in zip(feature_rows(rows, adata, keys[0]), votes, strict=True)
        ]
        figures = _figures.comparison(adata, keys, str(name), fdr) if drawn else []
        sections.append({"contrast": name, "rows": features, "figures": figures})
    return {"figures": _figures.by_method(adata, keys, fdr) if sections else [], "sections": sections}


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
