"""The stored result. No other module knows how it is laid out in an AnnData.

Format 3, for a key ``K``:

- ``var[K]``: True where any contrast selects the feature.
- ``varm[K_qvalue]``, ``K_coef``, ``K_statistic``, ``K_frequency``, ``K_effect``, ``K_log2fc``, ``K_pct_case``,
  ``K_pct_reference``, ``K_excluded``, ``K_tie``: features by contrasts. ``varm[K_id]`` numbers the features as they
  stood at the fit; ties and tables refer to these numbers, so they stay right under duplicate names and after
  subsetting. ``varm[K_share]`` is one column.
- ``uns[K]``: ``format_version``, ``method``, ``params``, ``fitted_on``, ``versions``, ``warnings``, ``reasons``
  (the texts behind the codes in ``K_excluded``) and ``tables``. A table is a dict of plain arrays, which every
  anndata release can write. Users' names appear only as values, never as keys.
- ``uns[K]["fit"]`` is a number that identifies the fit, and ``varm[K_fit]`` repeats it for each feature.
  ``uns[K]["contents"]`` lists the keys of the entry's dicts. `anndata.concat` stacks ``varm`` and merges ``uns``
  key by key, and these two tell what belongs to the result and what came from another.

Format 2 has no effects, fold changes or shares, and none of the tables that prediction needs. Format 1 also has no
``fit``, ``contents`` or ``fitted_on``, and of the contrasts' checksums only the first.

A change to this layout needs a new `FORMAT_VERSION`, a migration in `_migration`, and a new stored test fixture.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._data import detach
from .._utils import check_level, not_found, warn
from ..errors import ArgumentError, Remedy, ResultError
from ._migration import from_format_1

FORMAT_VERSION = 3
NUMBERS = ("qvalue", "coef", "statistic", "frequency")
CORRELATED_LEVEL = 0.5
"""Correlations are stored for the features that this level, or that of the fit, selects."""
_ARRAYS = (*NUMBERS, "excluded", "tie", "id")
_EFFECTS = ("effect", "log2fc", "pct_case", "pct_reference")
_SINCE_FORMAT_3 = (*_EFFECTS, "share")
MODEL_COLUMNS = ("contrast", "term", "name", "detail", "feature", "weight", "mean", "sd")
_DICTS = ("params", "fitted_on", "versions", "tables")
_PARTS = ("format_version", "method", "fit", "contents", "warnings", "reasons", *_DICTS)
SIGNAL_COLUMNS = {
    **dict.fromkeys(("contrast", "signal", "feature", "size"), int),
    **{"probability": float, "qvalue": float, "sign": int, "correlation": float, "signal_probability": float},
}


@dataclass
class Result:
    """One analysis. Arrays are features by contrasts, and follow the AnnData's current features.

    ``tables["contrasts"]`` has a row per array column, skipped contrasts included:

    - ``contrast``, ``response``, ``family`` ("linear", "logistic" or "cox"), and ``group``, ``reference`` and
      ``split`` ("" where they do not apply);
    - ``n_obs``, ``n_case`` (0 if linear; if cox, the events), ``n_samples`` (0 without ``sample_key``), ``n_tested``;
    - ``skipped``: why it was not fitted, or "";
    - ``penalty``, ``cv_score`` (the share of held-out deviance explained; if cox, the concordance) and ``threshold``
      (on the scale of ``statistic``, at the level of the fit), each NaN where there is none; ``converged``;
      ``summary``;
    - ``checksum``, ``covariate_checksum`` and ``sample_checksum``: numbers by which `tl.audit` notices that the
      data have changed; NaN where none was stored.

    ``tables["correlated"]`` holds, for each feature that some level selects, its most correlated tested
    features: ``contrast`` (a column number), ``feature`` and ``other`` (ids), ``correlation``.

    ``tables["signals"]`` is there if the FDR is over signals. It has the `SIGNAL_COLUMNS` of `get.signals`, for each
    signal that some level selects, with ``contrast`` a column number and ``feature`` an id.

    ``tables["model"]`` predicts: eta is the baseline plus ``weight * (x - mean)`` for each other row. Its ``term`` is
    "baseline", "feature" (``detail`` is its symbol), or a covariate's "number" or "level" (``detail`` is the level).
    ``tables["scale"]`` is the `Scale` of the fitted values, and ``tables["rows"]`` has the `row_keys` of the fitted
    rows. ``tables["other_warnings"]`` has those of readers, recipes and panels.
    """

    method: str
    params: dict[str, Any]
    """The call's arguments. Those that were None are absent."""
    qvalue: np.ndarray
    """1 where no level selects the feature, NaN where it was not tested."""
    coef: np.ndarray
    statistic: np.ndarray
    frequency: np.ndarray
    excluded: np.ndarray
    """Why a feature was left out of a contrast, or ""."""
    tie: np.ndarray
    """A number shared by the identical columns of a contrast, or -1."""
    id: np.ndarray
    tables: dict[str, pd.DataFrame]
    warnings: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    fitted_on: dict[str, Any] = field(default_factory=dict)
    """``n_obs`` of the whole AnnData, the `preparation`, and ``nested_in``: the columns that look like
    undeclared donors. ``assumed`` marks a preparation that was not stored, and is read from the AnnData now."""
    effect: np.ndarray = field(init=False)
    """Per unit of a selected feature. This and the next four are NaN where there is none, or none was stored."""
    log2fc: np.ndarray = field(init=False)
    pct_case: np.ndarray = field(init=False)
    pct_reference: np.ndarray = field(init=False)
    share: np.ndarray = field(init=False)
    """By feature: its mean share of a row's total count, if the counts were normalised."""

    def __post_init__(self) -> None:
        for name in _EFFECTS:
            setattr(self, name, np.full(self.qvalue.shape, np.nan))
        self.share = np.full(len(self.id), np.nan)

    @property
    def contrasts(self) -> pd.DataFrame:
        return self.tables["contrasts"]

    def selected(self, fdr: float | None = None) -> np.ndarray:
        """The selection at a level, by default that of the fit."""
        return self.qvalue <= (self.params["fdr"] if fdr is None else check_level(fdr))


def keys(adata: AnnData) -> list[str]:
    """The keys under which results are stored."""
    return [
        key
        for key, entry in adata.uns.items()
        if isinstance(entry, Mapping) and {"format_version", "method", "tables"} <= entry.keys()
    ]


def check_key(adata: AnnData, key: str) -> None:
    """Refuse a key that cannot be saved, or that would overwrite something other than a result."""
    if not isinstance(key, str) or key in ("", ".", "..", "_index") or "/" in key or "\\" in key:
        raise ArgumentError(f"key_added must be a plain name without slashes; got {key!r}.")
    arrays = [f"{key}_{name}" for name in (*_ARRAYS, *_SINCE_FORMAT_3, "fit")]
    taken = key in adata.var or key in adata.uns or any(name in adata.varm for name in arrays)
    if taken and key not in keys(adata) and not _is_remnant(adata, key):
        raise ArgumentError(
            f"The AnnData already holds something named {key!r} that is not a bgmgen result.",
            Remedy("Choose another {key_added}, or remove it."),
        )


def _is_remnant(adata: AnnData, key: str) -> bool:
    """Whether the key names what is left of a result after ``uns`` was dropped, or merged with another's."""
    if key in adata.uns:
        entry = adata.uns[key]
        return isinstance(entry, Mapping) and bool(entry) and set(entry) <= set(_PARTS) and "tables" in entry
    return f"{key}_qvalue" in adata.varm and f"{key}_id" in adata.varm


def write(adata: AnnData, key: str, result: Result) -> None:
    """Store a result, replacing any earlier one under that key."""
    codes, reasons = pd.factorize(result.excluded.ravel())
    arrays = {name: getattr(result, name) for name in (*NUMBERS, *_EFFECTS)}
    arrays["share"] = result.share.reshape(-1, 1)
    arrays["excluded"] = codes.reshape(result.excluded.shape).astype(np.int16)
    arrays["tie"] = result.tie.astype(np.int32)
    arrays["id"] = result.id.astype(np.int64).reshape(-1, 1)
    fit = _identity(result)
    arrays["fit"] = np.full((len(result.id), 1), fit)
    entry: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "method": result.method,
        "params": {name: _pack(value) for name, value in result.params.items() if value is not None},
        "fit": fit,
        "fitted_on": {name: _pack(value) for name, value in result.fitted_on.items()},
        "versions": dict(result.versions),
        "warnings": _pack(result.warnings),
        "reasons": _pack(list(reasons)),
        "tables": {name: _pack_table(table) for name, table in result.tables.items()},
    }
    entry["contents"] = _contents(entry)
    selected = result.selected().any(axis=1)
    detach(adata)
    for name, values in arrays.items():
        adata.varm[f"{key}_{name}"] = values
    adata.var[key] = selected
    adata.uns[key] = entry


def write_tables(adata: AnnData, key: str, tables: Mapping[str, pd.DataFrame]) -> None:
    """Add tables of text, numbers and booleans to a stored result. A rerun of the analysis drops them."""
    entry = _entry(adata, key)
    packed = {name: _pack_table(table) for name, table in tables.items()}
    entry["tables"] = {**entry["tables"], **packed}
    if "contents" in entry:
        entry["contents"] = _contents(entry)
    detach(adata)
    adata.uns[key] = entry


def read(adata: AnnData, key: str) -> Result:
    """Load the result stored under a key."""
    entry = _entry(adata, key)
    version = int(entry["format_version"])
    later = _SINCE_FORMAT_3 if version >= 3 else ()
    names = (*_ARRAYS, "fit", *later) if "fit" in entry else _ARRAYS
    if missing := [f"{key}_{name}" for name in names if f"{key}_{name}" not in adata.varm]:
        raise _incomplete(key, f"varm[{missing[0]!r}]")
    arrays: dict[str, np.ndarray] = {name: np.array(adata.varm[f"{key}_{name}"]) for name in names}
    if not _of_one_fit(arrays, entry):
        raise _blended(key)
    result = Result(
        method=str(entry["method"]),
        params={name: _unpack(value) for name, value in entry["params"].items()},
        qvalue=arrays["qvalue"],
        coef=arrays["coef"],
        statistic=arrays["statistic"],
        frequency=arrays["frequency"],
        excluded=np.asarray(entry["reasons"], dtype=object)[arrays["excluded"]],
        tie=arrays["tie"],
        id=arrays["id"].ravel(),
        tables={name: _unpack_table(table) for name, table in entry["tables"].items()},
        warnings=_unpack(entry["warnings"]),
        versions={name: str(value) for name, value in entry["versions"].items()},
        fitted_on={name: _unpack(value) for name, value in entry.get("fitted_on", {}).items()},
    )
    for name in later:
        setattr(result, name, arrays[name].reshape(getattr(result, name).shape))
    if version == 1:
        from_format_1(result, adata)
    if adata.n_obs > (n_obs := result.fitted_on.get("n_obs", adata.n_obs)):
        warn(
            f"The result {key!r} was fitted when this AnnData had {n_obs:,} rows, and it now has {adata.n_obs:,}. It "
            "says nothing of the added rows.",
            "Run the analysis again to use them.",
            code="rows-added",
        )
    return result


def _identity(result: Result) -> int:
    """The same for the same outcome, and small enough to survive being cast to a float."""
    digest = hashlib.sha256(repr((result.method, result.params, result.contrasts.to_dict("list"))).encode())
    for name in NUMBERS:
        digest.update(np.ascontiguousarray(getattr(result, name)).data)
    return int.from_bytes(digest.digest()[:6])


def _contents(entry: Mapping[str, Any]) -> np.ndarray:
    return _pack([f"{part}.{name}" for part in _DICTS for name in entry[part]])


def _of_one_fit(arrays: Mapping[str, np.ndarray], entry: Mapping[str, Any]) -> bool:
    if "fit" in entry:
        return bool((arrays["fit"] == entry["fit"]).all())
    # Format 1 has only the ids to go by. They start at 0 in every fit, and a join fills gaps with NaN.
    if arrays["id"].dtype.kind == "f":
        return False
    _, first, same = np.unique(arrays["id"].ravel(), return_index=True, return_inverse=True)
    return all(np.array_equal(arrays[name], arrays[name][first[same]], equal_nan=True) for name in NUMBERS)


def _incomplete(key: str, part: str) -> ResultError:
    return ResultError(f"The result {key!r} is incomplete: {part} is gone.", "Run it again.")


def _blended(key: str) -> ResultError:
    return ResultError(
        f"The result {key!r} does not come from one fit of these features, as happens when objects are joined with "
        "anndata.concat.",
        "Read it from the object that was fitted, or run the analysis again on this one.",
    )


def _entry(adata: AnnData, key: str) -> dict[str, Any]:
    """A shallow copy of the result's entry in ``uns``, without what a merge has added to it."""
    stored = keys(adata)
    if not stored:
        raise ResultError(f"There is no result {key!r}: this AnnData holds none.", "Run bg.tl.bgm first.")
    if key not in stored:
        raise not_found("result", key, stored)
    version = int(adata.uns[key]["format_version"])
    if version > FORMAT_VERSION:
        raise ResultError(
            f"The result {key!r} has format {version}, and this bgmgen reads up to {FORMAT_VERSION}.",
            "Upgrade bgmgen.",
        )
    entry = dict(adata.uns[key])
    if version == 1 and "fit" in entry:
        raise _blended(key)
    needed = set(_PARTS) - ({"fit", "contents", "fitted_on"} if version == 1 else set())
    if missing := sorted(needed - set(entry)):
        raise _incomplete(key, f"uns[{key!r}][{missing[0]!r}]")
    if version > 1:
        own: dict[str, dict[str, Any]] = {part: {} for part in _DICTS}
        for part, _, name in (str(path).partition(".") for path in entry["contents"]):
            if name not in entry[part]:
                raise _incomplete(key, f"uns[{key!r}][{part!r}][{name!r}]")
            own[part][name] = entry[part][name]
        entry |= own
    return entry


def _pack(value: Any) -> Any:
    if not isinstance(value, list | tuple | np.ndarray | pd.Series):
        return value
    array = np.asarray(value)
    if array.dtype.kind in "biuf":
        return array.copy()
    return np.array([str(item) for item in array], dtype=object)


def _unpack(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == bool and value.ndim:
        return value
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _pack_table(table: pd.DataFrame) -> dict[str, Any]:
    return {"order": _pack(list(table.columns)), "columns": {name: _pack(table[name]) for name in table}}


def _unpack_table(table: Mapping[str, Any]) -> pd.DataFrame:
    columns = {str(name): np.asarray(table["columns"][str(name)]) for name in table["order"]}
    return pd.DataFrame(
        {name: v if v.dtype.kind in "biuf" else v.astype(object) for name, v in columns.items()}
    )
