"""The paper's preparation of HIV genotype-phenotype tables."""

from __future__ import annotations

from typing import cast

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .. import _data
from .._data import detach
from .._utils import inform, listing, warn
from ..errors import DataError
from ..io.hiv import drug_named

_MIN_ISOLATES = 3
# Logging only the new rows would not do: the prepared ones have lost their rare mutations, which now read as 0.
_JOINED = (
    "This happens when a prepared table is joined to a raw one. Join the tables before the recipe, in one file "
    "or with anndata.concat(tables, join='outer', uns_merge='first'), and then run recipe_hiv once."
)


@_data.keeping_warnings
def recipe_hiv(adata: AnnData) -> None:
    """Filter isolates and mutations as the paper does, and take logs of fold resistance.

    Isolates with a stop codon or an unreadable position (``obs["irregular"]``) are dropped, and then
    mutations seen in fewer than three isolates. A second call changes nothing, and a prepared table
    that was joined to a raw one is refused.

    A fold change of 0 has no logarithm. It lies below what the table can show, so it is read as half
    the drug's least positive value, with a warning.

    Parameters
    ----------
    adata
        Isolates by mutations, as from `bgmgen.io.read_hivdb` or `bgmgen.datasets.hiv`.

    Returns
    -------
    None. ``adata`` loses the filtered rows and columns, and gets:

    ``obs[drug]``
        The natural logarithm of fold resistance; NaN where it was not measured.
    ``obs[drug + "_fold"]``
        The measured values.
    ``obs["dropped_mutations"]``
        Each isolate's rare mutations, which `bgmgen.tl.predict` may need.
    ``uns["recipe_hiv"]``
        ``isolates_dropped`` and ``mutations_dropped``.
    """
    drugs = _drugs(adata) or _joined_drugs(adata)
    # The columns are evidence of their own: uns does not survive every concatenation or export.
    pending = [drug for drug in drugs if f"{drug}_fold" not in adata.obs]
    _check_logged(adata, [drug for drug in drugs if drug not in pending])
    if "recipe_hiv" in adata.uns or (drugs and not pending):
        _check_prepared(adata, drugs, pending)
        inform("recipe_hiv has already prepared this AnnData. Nothing was changed.")
        return
    if adata.isbacked:
        raise DataError(
            "recipe_hiv drops rows and columns, so it needs adata.to_memory(), not a backed file."
        )

    rows = np.flatnonzero(~np.asarray(adata.obs["irregular"], dtype=bool))
    present = sparse.csr_matrix(_data.load(adata, layer=None, columns=None, rows=rows) != 0)
    seen = np.asarray(present.sum(axis=0)).ravel()
    columns = np.flatnonzero(seen >= _MIN_ISOLATES)
    if not len(columns):
        raise DataError(
            f"No mutation is seen in {_MIN_ISOLATES} or more of the {len(rows)} regular isolates (of {adata.n_obs}), "
            "so nothing would be left to test.",
            "A larger table is needed.",
        )
    measured = {drug: _fold_changes(adata.obs[drug], drug)[rows] for drug in pending}
    logs = _logarithms(measured)

    record = {"isolates_dropped": adata.n_obs - len(rows), "mutations_dropped": adata.n_vars - len(columns)}
    rare = adata.var_names[seen < _MIN_ISOLATES]
    dropped = [", ".join(rare[own]) for own in present[:, seen < _MIN_ISOLATES].tolil().rows]
    detach(adata)
    adata._inplace_subset_obs(rows)
    adata._inplace_subset_var(columns)
    for drug in pending:
        adata.obs[drug], adata.obs[f"{drug}_fold"] = logs[drug], measured[drug]
    adata.obs["dropped_mutations"] = dropped
    adata.uns["recipe_hiv"] = record
    adata.uns["hivdb"] = {**adata.uns["hivdb"], "drugs": np.array(drugs, dtype=object)}
    if "mutations" in adata.uns["hivdb"]:
        listed = pd.Index(adata.uns["hivdb"]["mutations"])
        adata.uns["hivdb"] = {**adata.uns["hivdb"], "mutations": listed[~listed.isin(rare)].to_numpy(object)}
    others = [name for name in _joined_drugs(adata) if name not in drugs]
    empty = [drug for drug in pending if np.isnan(measured[drug]).all()]
    inform(
        f"Kept {adata.n_obs:,} isolates and {adata.n_vars:,} mutations; "
        f"dropped {record['isolates_dropped']:,} irregular isolates "
        f"and {record['mutations_dropped']:,} mutations seen fewer than {_MIN_ISOLATES} times."
        + (" The drug columns now hold log fold resistance." if pending else "")
        + (f" No isolate has a value for {listing(empty)}." if empty else "")
        + (f" Not listed in uns['hivdb']['drugs'], and so not logged: {listing(others)}." if others else "")
    )


def _drugs(adata: AnnData) -> list[str]:
    if "drugs" not in adata.uns.get("hivdb", {}) or "irregular" not in adata.obs:
        raise DataError(
            "recipe_hiv needs uns['hivdb']['drugs'] and obs['irregular'], which io.read_hivdb writes.",
            "Read the table with io.read_hivdb, and join tables before the recipe, with uns_merge='first'. For "
            "single-cell counts use pp.recipe_scrna.",
        )
    drugs = [str(drug) for drug in adata.uns["hivdb"]["drugs"]]
    if missing := [drug for drug in drugs if drug not in adata.obs]:
        raise DataError(
            f"uns['hivdb']['drugs'] names {listing(missing)}, which obs does not have.",
            "Make that list name the drug columns as they are now.",
        )
    return drugs


def _joined_drugs(adata: AnnData) -> list[str]:
    """The numeric columns that are named after a drug, as a user may have added them to sequences."""
    names = [str(name) for name in pd.DataFrame(adata.obs).select_dtypes("number")]
    return [
        name for name in names if drug_named(name) and name.removesuffix("_fold") not in set(names) - {name}
    ]


def _check_logged(adata: AnnData, drugs: list[str]) -> None:
    """Refuse to pass over a drug whose column is not the logarithm that it seems to be."""
    for drug in drugs:
        fold, log = (pd.to_numeric(adata.obs[name], errors="coerce") for name in (f"{drug}_fold", drug))
        if not np.allclose(np.log(fold[fold > 0]), log[fold > 0], atol=1e-5):
            raise DataError(
                f"obs has a column '{drug}_fold', where recipe_hiv keeps measured values, but {drug!r} is not its "
                "logarithm.",
                "Rename that column, or read the table again.",
            )
        if (raw := fold.isna() & log.notna()).any():
            raise DataError(
                f"obs[{drug!r}] holds logarithms, but {raw.sum():,} isolates, such as {raw.idxmax()!r}, have a "
                f"value that recipe_hiv did not log: obs['{drug}_fold'] is empty there.",
                _JOINED,
            )


def _check_prepared(adata: AnnData, drugs: list[str], unconfirmed: list[str]) -> None:
    """Refuse to pass over a table that is marked as prepared, unless all of it is."""
    obs = cast("pd.DataFrame", adata.obs)
    for drug in unconfirmed:
        values = pd.to_numeric(obs[drug], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        values = values[~np.isnan(values) & (values != 0)]
        if not _are_logarithms(values).all():
            raise DataError(
                f"uns['recipe_hiv'] marks this table as prepared, but obs['{drug}_fold'] is missing, so some of "
                f"obs[{drug!r}] may not be logged.",
                _JOINED,
            )
    if (irregular := obs["irregular"].to_numpy(dtype=bool)).any():
        raise DataError(
            f"This table has been prepared, but holds {irregular.sum():,} irregular isolates, such as "
            f"{obs.index[irregular][0]!r}, which recipe_hiv drops.",
            _JOINED,
        )
    # A join keeps only one table's list of drugs.
    prepared = obs[drugs].notna().any(axis=1)
    for name in obs.columns.difference(drugs, sort=False):
        if drugs and drug_named(str(name)) and f"{name}_fold" not in obs and not str(name).endswith("_fold"):
            measured = obs[name].notna()
            if measured.any() and not (measured & prepared).any():
                raise DataError(
                    f"This table has been prepared, but obs[{name!r}] was not logged, and only isolates without "
                    f"any other drug have it. {_JOINED} List all drugs in uns['hivdb']['drugs'] first."
                )


def _are_logarithms(values: np.ndarray) -> np.ndarray:
    """Measurements have few digits. True for the values that have many, and few once the logarithm is undone."""

    def is_short(numbers: np.ndarray) -> np.ndarray:
        return np.isclose(numbers, [float(f"{number:.6g}") for number in numbers], rtol=1e-12, atol=0)

    return ~is_short(values) & is_short(np.exp(values.clip(max=700))) & (values < 700)


def _fold_changes(column: pd.Series, drug: str) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column):
        raise DataError(f"obs[{drug!r}] must hold fold resistance as numbers; its type is {column.dtype}.")
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if (wrong := (values < 0) | np.isinf(values)).any():
        raise DataError(
            f"obs[{drug!r}] is {values[wrong][0]:g} for the isolate {column.index[wrong][0]!r}, which is no fold "
            "change.",
            "If the column already holds logarithms, undo them first: recipe_hiv takes its own. If a prepared table "
            "was joined to a raw one, join them as they were read instead.",
        )
    if len(np.unique(values[logged := _are_logarithms(values)])) >= 2:
        raise DataError(
            f"obs[{drug!r}] already holds logarithms for {logged.sum():,} or more isolates: {values[logged][0]:g} "
            f"for {column.index[logged][0]!r} is that of {np.exp(values[logged][0]):g}.",
            _JOINED,
        )
    return values


def _logarithms(measured: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    logs, floored = {}, []
    for drug, values in measured.items():
        zero, positive = values == 0, values[values > 0]
        floor = positive.min() / 2 if len(positive) else np.nan
        logs[drug] = np.log(np.where(zero, floor, values))
        if zero.any():
            floored.append(f"{zero.sum()} for {drug} as {f'{floor:g}' if len(positive) else 'missing'}")
    if floored:
        warn(
            "A fold change of 0 has no logarithm, so each was read as half the drug's least positive value: "
            f"{', '.join(floored)}.",
            "To leave them out instead, set them to NaN before recipe_hiv.",
            code="zero-fold-change",
        )
    return logs
