"""The selected genes in new data, on the scale of the training data."""

from __future__ import annotations

import re
from itertools import product

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import _data, _results
from ..._utils import listing, warn
from ...errors import DataError

_IDS = re.compile("(ensembl)?(gene|feature)ids?|ensembl(id)?")
_ENOUGH = 0.9  # Of the training data's counts, in the genes that both data sets have.
_UNLOGGED = ("counts", "codes", "linear")
_WORDS = {"signed": "scaled or centred values", "logarithms": "logarithms"}


def gene_values(adata: AnnData, result: _results.Result, new: AnnData, features: pd.DataFrame) -> np.ndarray:
    trained = _data.Scale(*result.tables["scale"].iloc[0])
    layer, given = _choose_matrix(new, trained, result.params.get("layer"))
    theirs = _spellings(new)
    same = adata.var_names.equals(new.var_names)
    counterpart = np.arange(new.n_vars) if same else _match(_spellings(adata), theirs)
    place = np.append(counterpart, -1)[_results.rows_of(result, features["feature"])]
    place = np.where(place >= 0, place, _match([features["name"], features["detail"]], theirs))
    if len(repeated := features["name"][(place < 0) & features["name"].isin(new.var_names)]):
        raise DataError(
            f"The name {listing(repeated)} repeats, so its columns cannot be matched.",
            "Give both data sets unique names, with var_names_make_unique().",
        )

    logged = given.kind == "logarithms"
    normalise = np.isfinite(trained.total) and not np.allclose(given[1:], trained[1:], rtol=1e-6)
    counted, share = _counted(result, counterpart, new.n_vars) if normalise else (np.zeros(0), 1.0)
    # Antibodies and guides that the training data kept as counts are neither scaled nor part of a total.
    apart = ~_data.are_genes(new.var) & ~np.isin(np.arange(new.n_vars), counterpart[result.share > 0])
    values, totals = np.full((new.n_obs, len(features)), np.nan), np.zeros(new.n_obs)
    for piece in _data.chunks(_data.source_of(new, layer)):
        block, first = piece.values.astype(float), piece.columns.start or 0
        if normalise:
            if logged:
                logs, genes = _data.stored(block), _data.by_value(~apart[piece.columns], block)
                np.expm1(logs * np.log(given.base), out=logs, where=genes)
            totals[piece.rows] += block @ (counted * ~apart)[piece.columns]
        inside = (place >= first) & (place < first + block.shape[1])
        part = block[:, place[inside] - first]
        values[piece.rows, inside] = part if isinstance(part, np.ndarray) else part.toarray()
    if not normalise or (place < 0).all():
        return values
    if logged and np.isfinite(given.total):
        totals[:] = given.total  # It was normalised over all its genes, whichever of them are left.
    else:
        totals /= share
        if share < _ENOUGH:
            warn(
                f"The genes that both data sets have hold {share:.0%} of the training data's counts, so each new "
                "cell's total is only an estimate.",
                "Pass all its genes if you have them.",
                code="few-genes",
            )
    scaled = values * trained.total / np.where(totals > 0, totals, np.nan)[:, None]
    return np.where(apart[place], values, np.log1p(scaled) / np.log(trained.base))


def _choose_matrix(new: AnnData, trained: _data.Scale, layer: str | None) -> tuple[str | None, _data.Scale]:
    """The first of the fit's layer, ``X`` and the counts that can be brought to the training scale."""
    seen = []
    for name in [*[layer] * (layer is not None), None, "bgm_counts", "counts"]:
        if new.X is not None if name is None else name in new.layers:
            on_disk = name is None and _data.pending_factors(new) is not None
            given = _data.Scale("counts", np.nan, np.nan) if on_disk else _data.scale_of(new, name)[0]
            if _suits(given, trained):
                return name, given
            seen.append(given.kind)
    _data.source_of(new)
    ours, theirs = (_WORDS.get(kind, "counts or other unlogged values") for kind in (trained.kind, seen[0]))
    raise DataError(
        f"The fit was on {ours}, and the new data holds {theirs}, which bgmgen cannot bring to that scale.",
        "Pass its raw counts."
        if np.isfinite(trained.total)
        else "Prepare it as you prepared the training data.",
    )


def _suits(given: _data.Scale, trained: _data.Scale) -> bool:
    """Small positive numbers need not be logarithms, so only a clear difference refuses a matrix."""
    if np.isfinite(trained.total):
        return given.kind != "signed"
    if trained.kind in _UNLOGGED:
        return not np.isfinite(given.total)
    return given.kind != "counts"


def _counted(result: _results.Result, counterpart: np.ndarray, n_new: int) -> tuple[np.ndarray, float]:
    """Which new genes count towards a cell's total, and their share of the total in the training data."""
    found = counterpart >= 0
    if found.all() and n_new > len(found) and result.share.sum() < 0.999:
        return np.ones(
            n_new
        ), 1.0  # The training data lost genes after normalising, and the new data has not.
    share = float(result.share[found].sum())
    return np.isin(np.arange(n_new), counterpart).astype(float), 1.0 if share > 0.9999 else max(share, 1e-12)


def _spellings(adata: AnnData) -> list[pd.Series]:
    """The features' names, gene ids and symbols."""
    var = pd.DataFrame(adata.var)
    ids = [values for name, values in var.items() if _IDS.fullmatch(re.sub("[^a-z]", "", str(name).lower()))]
    return [pd.Series(adata.var_names), *ids, pd.Series(_results.feature_symbols(adata))]


def _match(ours: list[pd.Series], theirs: list[pd.Series]) -> np.ndarray:
    """For each of our features, the place of theirs, or -1. A spelling that repeats on either side matches nothing."""
    place = np.full(len(ours[0]), -1)
    for one, other in product(map(_keys, ours), list(map(_keys, theirs))):
        unique = np.flatnonzero(~other.duplicated(keep=False))
        found = np.append(unique, -1)[other[unique].get_indexer(one)]
        free = (place < 0) & ~one.duplicated(keep=False) & ~np.isin(found, place[place >= 0])
        place[free] = found[free]
    return place


def _keys(names: pd.Series) -> pd.Index:
    return pd.Index(names.astype(object).map(str), dtype=object).str.replace(
        r"^(ENS\w+)\.\d+$", r"\1", regex=True
    )
