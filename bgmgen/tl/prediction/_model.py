"""Apply each contrast's stored model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import _results
from ..._utils import inform, listing, once_each, require_memory, warn
from ...engine.families import FAMILIES
from ...errors import DataError, Message, ResultError
from ..pipeline import column, labels, numbers
from ._genes import gene_values
from ._mutations import mutation_values

_FAR = 3.0  # In standard deviations of the training data.


def predictions(adata: AnnData, new: AnnData, key: str) -> pd.DataFrame:
    if not isinstance(new, AnnData):
        raise TypeError(f"new must be an AnnData; got {type(new).__name__}. Open a file with bg.io.read.")
    result = _results.read(adata, key)
    if "model" not in result.tables:
        raise ResultError(
            f"The result {key!r} was stored without a model, by bgmgen {result.versions['bgmgen']}.",
            "Run the analysis again to predict from it.",
        )
    model, names = result.tables["model"], result.contrasts["contrast"]
    features = model[model["term"] == "feature"].drop_duplicates("feature")
    values = _values(adata, result, new, features)
    out, notes = np.full((new.n_obs, len(names)), np.nan), []
    for at, terms in model.groupby("contrast"):
        own, contrast = terms[terms["term"] == "feature"], result.contrasts.iloc[at]
        departures = (
            values[:, pd.Index(features["feature"]).get_indexer(own["feature"])] - own["mean"].to_numpy()
        )
        eta = terms["weight"].iloc[0] + np.nan_to_num(departures) @ own["weight"].to_numpy()
        found = _doubts(own, departures, new.obs_names)
        if len(own):
            eta[np.isnan(departures).all(axis=1)] = np.nan
        for name, rows in terms[terms["term"].isin(["number", "level"])].groupby("name", sort=False):
            eta += _covariate(pd.DataFrame(new.obs), str(name), rows, found)
        out[:, at] = FAMILIES[contrast["family"]].mean(eta)
        notes += [(contrast["contrast"], text) for text in found]
    for note in once_each(notes):
        warn(note)
    if seen := int(_results.seen_rows(result, new.obs_names).sum()):
        inform(
            f"{seen:,} of these {new.n_obs:,} rows have the names of training rows, so they may not be held out."
        )
    return pd.DataFrame(out, index=new.obs_names.copy(), columns=names.tolist())


def _values(adata: AnnData, result: _results.Result, new: AnnData, features: pd.DataFrame) -> np.ndarray:
    """Rows by the model's features, on the training data's scale, and NaN where they are unknown."""
    if features.empty or not new.n_obs:
        return np.empty((new.n_obs, len(features)))
    require_memory(24 * new.n_obs * len(features), "Predicting", "Predict the rows in parts.")
    of_hiv = "gene" in result.fitted_on or _results.is_hiv(pd.DataFrame(adata.var))
    values = mutation_values(result, new, features) if of_hiv else gene_values(adata, result, new, features)
    values[np.isinf(values)] = np.nan
    if np.isnan(values).all():
        raise DataError(
            f"The new data has none of the selected features, such as {listing(features['detail'], 4)}. It has "
            f"{listing(new.var_names, 4)}.",
            "They must have the same names, symbols or gene ids.",
        )
    return values


def _doubts(features: pd.DataFrame, departures: np.ndarray, rows: pd.Index) -> list[str]:
    if features.empty:
        return [
            Message("Nothing was selected, so the prediction is only the baseline.", code="baseline-only")
        ]
    names, unknown, found = features["detail"].to_numpy(), np.isnan(departures), []
    absent, gaps = unknown.all(axis=0), unknown.any(axis=0) & ~unknown.all(axis=0)
    if absent.any():
        found.append(f"The new data lacks the selected {listing(names[absent], 30)}.")
    if gaps.any():
        partial = rows[unknown[:, gaps].any(axis=1)]
        found.append(
            f"{len(partial):,} rows ({listing(partial, 3)}) are not sequenced or have no value at the selected "
            f"{listing(names[gaps], 30)}."
        )
    if found:
        blank = int(unknown.all(axis=1).sum())
        text = "The training mean stands in" + (
            f"; {blank:,} rows with no value at all get NaN." if blank else "."
        )
        found = [Message(" ".join([*found, text]), code="missing-features")]
    if len(rows) and not absent.all():
        shift = np.abs(np.nanmean(departures[:, ~absent], axis=0)) / features["sd"].to_numpy()[~absent]
        if np.median(shift) > _FAR and len(rows) >= 10:
            text = (
                f"The selected features lie typically {np.median(shift):.0f} standard deviations from their training "
                "means, so the predictions are extrapolations."
            )
            found.append(Message(text, "Check that both data sets have the same units.", code="other-scale"))
    return found


def _covariate(obs: pd.DataFrame, name: str, terms: pd.DataFrame, found: list[str]) -> np.ndarray:
    """The covariate's part of eta, which is 0 at its training mean."""
    everywhere, weight, mean = np.ones(len(obs), bool), terms["weight"].to_numpy(), terms["mean"].to_numpy()
    if name not in obs:
        part, cause = np.full(len(obs), np.nan), "is not in obs"
    elif terms["term"].iloc[0] == "number":
        values = pd.to_numeric(column(obs, name).astype(object), errors="coerce")
        part, cause = weight[0] * (numbers(values, everywhere, "covariate") - mean[0]), "has no number"
    else:
        codes, levels = labels(column(obs, name), everywhere)
        known = pd.Index(terms["detail"]).get_indexer(levels)
        part = np.append(weight - weight @ mean, np.nan)[np.append(known, -1)[codes]]
        unseen = np.array(levels)[known < 0]
        cause = (
            f"has a level that the fit has not seen ({listing(unseen, 3)})" if len(unseen) else "is missing"
        )
    if count := int(np.isnan(part).sum()):
        text = f"The covariate {name!r} {cause} for {count:,} rows. The training mean stands in."
        found.append(Message(text, code="missing-covariate"))
    return np.nan_to_num(part)
