import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import bgmgen as bg
from bgmgen._results import write_h5ad


@pytest.mark.filterwarnings("ignore:Transforming to str index")
def test_what_the_format_cannot_hold_is_mended_or_set_aside(tmp_path):
    adata = AnnData(
        np.eye(3), var=pd.DataFrame({"_index": list("xyz"), "symbol": list("uvw")}, index=list("abc"))
    )
    adata.raw = adata.copy()
    adata.var.index.name = "symbol"
    adata.obs["mixed"], adata.obs["CD4/CD8"], adata.obs[7] = [1, "a", None], [0.5, 1, 2], [1, 2, 3]
    adata.obs["date"] = pd.to_datetime(["2020-01-02", None, "2020-01-03"])
    adata.obs["nullable"] = pd.array(["a", None, "b"], dtype="string")
    adata.obsm["a/b"] = np.ones((3, 2))
    adata.uns["other"] = {"kept": 1, "function": len, "a/b": 2}
    with pytest.warns(bg.BGMWarning) as said:
        write_h5ad(adata, tmp_path / "a.h5ad")
    assert {each.message.code for each in said if each.category is bg.BGMWarning} == {
        "column-renamed",
        "saved-as-text",
        "not-saved",
    }
    saved = bg.io.read(tmp_path / "a.h5ad")
    assert list(saved.obs) == ["mixed", "CD4_CD8", "7", "date", "nullable"]
    assert saved.obs["mixed"].dropna().tolist() == ["1", "a"]
    assert saved.obs["nullable"].isna().tolist() == saved.obs["date"].isna().tolist() == [False, True, False]
    assert (list(saved.var_names), list(saved.var["symbol"]), list(saved.raw.var["index"])) == tuple(
        map(list, ("abc", "uvw", "xyz"))
    )
    assert (dict(saved.uns["other"]), list(saved.obsm)) == ({"kept": 1, "a_b": 2}, ["a_b"])
