"""The selected mutations in new isolates. What an isolate was not sequenced for is unknown, and not wild type."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ... import _data, _results
from ..._utils import warn
from ...errors import DataError


def mutation_values(result: _results.Result, new: AnnData, features: pd.DataFrame) -> np.ndarray:
    about, obs, names = new.uns.get("hivdb", {}), pd.DataFrame(new.obs), pd.Index(features["name"])
    _require_same_gene(result, new)
    positions = names.str.extract(r"(\d+)", expand=False).astype(float).to_numpy()
    values = _present(new, names)
    absent = ~names.isin(new.var_names)
    if "dropped_mutations" not in obs and "recipe_hiv" in new.uns and absent.any():
        _warn_of_old_table("which rare mutations its recipe dropped")
    values[:, absent & names.isin(about.get("mutations", ()))] = np.nan  # The user has removed these.

    unknown = _present(new, pd.Index([f"{position:.0f}X" for position in positions])) > 0
    unknown &= ~names.str.endswith("X")
    unknown[:, positions > about.get("n_positions", np.inf)] = True
    for row, text in _texts(obs, "unsequenced"):
        for first, last in re.findall(r"(\d+)(?:-(\d+))?", text):
            unknown[row] |= (positions >= int(first)) & (positions <= int(last or first))
    if "unsequenced" not in obs and np.any(obs.get("n_unsequenced", 0)):
        _warn_of_old_table("which positions were not sequenced")
    return np.where(unknown & (values == 0), np.nan, values)


def _require_same_gene(result: _results.Result, new: AnnData) -> None:
    if "hivdb" not in new.uns and not _results.is_hiv(pd.DataFrame(new.var)):
        raise DataError(
            "The result is of HIV mutations, and the new data is not.", "Read it with bg.io.read_hivdb."
        )
    ours, theirs = result.fitted_on.get("gene", ""), new.uns.get("hivdb", {}).get("gene", "")
    if ours and theirs and ours != theirs:
        raise DataError(
            f"The result is for {ours}, and the new isolates are of {theirs}.", f"Use their {ours}."
        )
    if ours and not theirs:
        warn(f"The new data does not say which gene it is, and was taken for {ours}.", code="gene-unknown")


def _present(new: AnnData, names: pd.Index) -> np.ndarray:
    """Isolates by names, from the columns and the rare mutations that the recipe dropped. Any other mutation is 0."""
    if new.var_names.has_duplicates:
        raise DataError("The new data has more than one column for a mutation.", "Keep one of each.")
    place, out = new.var_names.get_indexer(names), np.zeros((new.n_obs, len(names)))
    columns, order = np.unique(place[place >= 0], return_inverse=True)
    if len(columns):
        found = sparse.csr_matrix(_data.load(new, layer=None, columns=columns))
        out[:, place >= 0] = found.toarray()[:, order]
    for row, text in _texts(pd.DataFrame(new.obs), "dropped_mutations"):
        out[row, names.isin(text.split(", "))] = 1.0
    return out


def _texts(obs: pd.DataFrame, name: str) -> Iterator[tuple[int, str]]:
    return ((row, text) for row, text in enumerate(obs.get(name, ())) if isinstance(text, str) and text)


def _warn_of_old_table(what: str) -> None:
    warn(
        f"The new data does not record {what}, so these count as absent.",
        "Read its file again, and pass it unprepared.",
        code="missing-features",
    )
