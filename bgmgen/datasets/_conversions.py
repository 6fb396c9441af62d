"""From the R files that their authors published to the data sets. Each function takes the manifest's `made_from`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from ..io.counts import elements, r_container, r_matrix
from ..io.tables import RValue, read_r

# From the tables of the IDEAS pipeline. The other ten donors are controls.
_AUTISM = "5144 5278 5294 5403 5419 5531 5565 5841 5864 5939 5945 5978 6033"


def _objects(path: Path) -> dict[str, RValue]:
    return {name.rpartition("$")[2]: value for name, value in elements(read_r(path))}


def _counts(path: Path, value: RValue) -> AnnData:
    """From a matrix of genes by cells."""
    matrix, var, obs = r_matrix(path, value)
    obs.index = obs.index.astype(str)
    return AnnData(sparse.csr_matrix(matrix.T).astype(np.int32), obs, var)


def _a549(path: Path) -> AnnData:
    """The file has log(1 + 10000 count / total). A cell's least value stands for one count."""
    found = _objects(path)
    logs, var, obs = r_matrix(path, found["RNA"])
    counts = sparse.csr_matrix(logs.T).expm1()
    one = np.minimum.reduceat(counts.data, counts.indptr[:-1])
    counts.data = np.rint(counts.data / one.repeat(np.diff(counts.indptr)))
    obs["time_h"] = found["labels"].frame()["Time"].astype(np.int64)
    obs["treated"], obs["total_counts_all_genes"] = obs["time_h"] > 0, np.rint(1e4 / one).astype(np.int64)
    return AnnData(counts.astype(np.int32), obs, var)


def _harmony(path: Path) -> AnnData:
    found = _objects(path)
    parts = {name: _counts(path, found[f"pbmc.{name}"]) for name in ("ctrl", "stim")}
    for name, part in parts.items():
        part.obs_names = f"{name}_" + part.obs_names
    return anndata.concat(parts, label="condition")


def _muscat(path: Path) -> AnnData:
    matrix, obs, var = r_container(path, _objects(path)["example_sce"])
    return AnnData(
        sparse.csr_matrix(matrix.T).astype(np.int32), obs[["group_id", "sample_id", "cluster_id"]], var
    )


def _papalexi(path: Path) -> AnnData:
    found = _objects(path)
    cells, guides = _counts(path, found["response_matrix"]), _counts(path, found["grna_matrix"])
    umis, targets = (
        guides.to_df(),
        found["grna_target_data_frame"].frame().set_index("grna_id")["grna_target"],
    )
    cells.obs["target"] = umis.idxmax(axis=1).map(targets.astype(str)).astype("category")
    cells.obs["grna_id"] = umis.idxmax(axis=1).astype("category")
    cells.obs["replicate"] = found["extra_covariates"].frame()["bio_rep"].astype(str).to_numpy()
    cells.obs["grna_top_umis"], cells.obs["grna_total_umis"] = (
        umis.max(axis=1),
        umis.sum(axis=1).astype(np.int32),
    )
    cells.obs_names = [f"cell_{number}" for number in range(1, cells.n_obs + 1)]
    return cells


def _brain(*paths: Path) -> AnnData:
    parts = {path.stem.removeprefix("PFC_"): _counts(path, _objects(path)[""]) for path in paths}
    cells = anndata.concat(parts, label="cell_type")
    sample = pd.Series(cells.obs_names, cells.obs_names).str.split("_", n=1).str[1]
    donor = sample.str.split("_").str[0]
    diagnosis = np.where(donor.isin(_AUTISM.split()), "ASD", "Control")
    cells.obs = pd.DataFrame({"donor": donor, "sample": sample, "diagnosis": diagnosis, **cells.obs})
    return cells


def _probes(probes: Any, symbols: Any) -> pd.DataFrame:
    """Named by symbol, with the probe added where several share it."""
    var = pd.DataFrame({"probe": np.asarray(probes, object), "symbol": np.asarray(symbols, object)})
    names = var["symbol"].mask(var["symbol"].duplicated(keep=False), var["symbol"] + "_" + var["probe"])
    return var.set_axis(pd.Index(names.fillna(var["probe"]).to_numpy(), dtype=str)).astype("category")


def _nki(path: Path) -> AnnData:
    matrix, obs, var = r_container(path, _objects(path)["nki_subset"])
    obs = obs.drop(columns="samplename").rename(columns={"e.dmfs": "event", "t.dmfs": "time_days"})
    return AnnData(matrix.T.toarray().astype(np.float32), obs, _probes(var["probe"], var["HUGO.gene.symbol"]))


def _expo(path: Path) -> AnnData:
    found = _objects(path)
    matrix, obs, var = r_matrix(path, found["data.expos"])
    clinical, annotation = found["demo.expos"].frame(), found["annot.expos"].frame()
    symbols = annotation.filter(regex="(?i)symbol").reindex(var.index).iloc[:, 0]
    obs = clinical.loc[obs.index, ["er", "pgr", "her2", "grade", "age"]].astype(float)
    return AnnData(matrix.toarray().astype(np.float32), obs, _probes(var.index, symbols))


def _riboflavin(path: Path) -> AnnData:
    table = _objects(path)["riboflavin"]
    matrix, obs, var = r_matrix(path, table["x"])
    return AnnData(matrix.toarray().astype(np.float32), obs.assign(y=table["y"].numbers()), var)


def _mice(path: Path) -> AnnData:
    found = _objects(path)
    matrix, obs, var = r_matrix(path, found["mice.X"])
    traits = found["mice.pheno"].frame().set_index("SUBJECT.NAME").rename(index=str).loc[obs.index]
    places = found["mice.map"].frame().set_index("snp_id").rename(index=str).loc[var.index]
    traits = traits.drop(columns=["PROJECT.NAME", "PHENOTYPE.NAME"], errors="ignore").rename_axis(None)
    traits["albino"] = traits["CoatColour"] == "albino"
    return AnnData(matrix.toarray().astype(np.int8), traits, places.astype({"chr": str}).rename_axis(None))


CONVERSIONS: dict[str, Callable[..., AnnData]] = {
    "a549_dex.h5ad": _a549,
    "kang_harmony.h5ad": _harmony,
    "kang_muscat.h5ad": _muscat,
    "papalexi.h5ad": _papalexi,
    "velmeshev_asd.h5ad": _brain,
    "nki_dmfs.h5ad": _nki,
    "expo_breast.h5ad": _expo,
    "riboflavin.h5ad": _riboflavin,
    "mice_hs.h5ad": _mice,
}
