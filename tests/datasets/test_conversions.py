from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest

import bgmgen as bg
from bgmgen.datasets._conversions import CONVERSIONS

LAYOUTS = Path(__file__).parents[1] / "fixtures" / "r" / "layouts.rda"


@pytest.mark.parametrize(
    ("loader", "arguments", "measured"),
    [
        ("a549_dex", (), "scrna_a549_dex/a549_dex.h5ad"),
        ("kang", (), "scrna_kang/kang_harmony.h5ad"),
        ("kang", ("muscat",), "scrna_kang/kang_muscat.h5ad"),
        ("papalexi", (), "scrna_papalexi/papalexi.h5ad"),
        ("velmeshev", (), "scrna_brain/velmeshev_asd.h5ad"),
        ("nki", (), "bulk/nki_dmfs.h5ad"),
    ],
)
def test_the_originals_give_the_data_that_was_measured(data_dir, served, loader, arguments, measured):
    served.files.update({path.name: path.read_bytes() for path in (data_dir / "originals").iterdir()})
    ours, theirs = getattr(bg.datasets, loader)(*arguments), anndata.read_h5ad(data_dir / measured)
    assert (type(ours.X), ours.X.dtype) == (type(theirs.X), theirs.X.dtype)
    assert (ours.X != theirs.X).sum() == 0
    for side in ("obs", "var"):
        one, other = (getattr(each, side).astype(object).rename(index=str) for each in (ours, theirs))
        pd.testing.assert_frame_equal(one, other, check_index_type=False, check_column_type=False)
    for name in theirs.obs.select_dtypes("category"):
        assert list(ours.obs[name].cat.categories) == list(theirs.obs[name].cat.categories)

    for original in (served.cache / "originals").iterdir():
        original.unlink()
    served.files.clear()
    assert getattr(bg.datasets, loader)(*arguments).shape == theirs.shape


def test_the_layouts_whose_originals_are_not_at_hand():
    expo, riboflavin, mice = (
        CONVERSIONS[f"{n}.h5ad"](LAYOUTS) for n in ("expo_breast", "riboflavin", "mice_hs")
    )
    counts = (np.arange(48) ** 2 % 7).reshape(8, 6)
    for adata, expected in ((expo, counts), (riboflavin, counts), (mice, counts % 3)):
        np.testing.assert_array_equal(adata.X, expected)
    assert list(expo.var_names) == ["A_ACTB", "A_GAPDH", "ISG15", "B", "C", "D"]
    assert expo.obs["grade"].tolist() == [*range(1, 9)]
    assert riboflavin.obs["y"].iloc[-1] == 4
    assert mice.obs["albino"].tolist() == [True, False] * 4
    assert mice.var.loc["RPL3", "chr"] == "6"


def test_an_original_without_a_checksum_must_give_the_measured_values(served):
    served.files["mice.RData"] = b"<html>"
    with pytest.raises(OSError, match="not the expected file"):
        bg.datasets.mice()
    served.files["mice.RData"] = LAYOUTS.read_bytes()
    with pytest.raises(OSError, match="values differ"):
        bg.datasets.mice()
    assert not list(served.cache.rglob("*.h5ad"))
