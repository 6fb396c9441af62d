"""The files were written by R itself, with fixtures/r/make.R."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest

import bgmgen as bg

FOLDER = Path(__file__).parents[2] / "fixtures" / "r"
COUNTS = (np.arange(48) ** 2 % 7).reshape(8, 6)
PLAIN = ["dense.rds", "turned.rds", "by_rows.rds", "frame.rds", "one.RData"]
LABELLED = ["labelled.rds", "sce.rds", "se.rds", "eset.rds", "seurat4.rds", "seurat5.rds"]


def check(adata, factor=1):
    np.testing.assert_array_equal(adata.X.toarray(), factor * COUNTS)
    assert list(adata.obs_names) == [f"cell{number}" for number in range(1, 9)]
    assert list(adata.var_names) == ["ACTB", "GAPDH", "ISG15", "B2M", "CD3D", "RPL3"]
    assert list(adata.obs["condition"]) == ["stim", "ctrl"] * 4


@pytest.mark.parametrize("name", PLAIN)
def test_a_matrix_or_a_frame_with_labels_from_another_r_file(name):
    check(bg.io.read(FOLDER / name, labels=FOLDER / "labels.rds"))


@pytest.mark.parametrize("name", LABELLED)
def test_labels_keep_their_types_and_can_be_saved(name, tmp_path):
    check(adata := bg.io.read(FOLDER / name))
    assert list(adata.obs["condition"].cat.categories) == ["stim", "ctrl"]
    assert adata.obs["cluster"].cat.codes.tolist() == [0, 1, 2, -1, 0, 1, 2, 0]
    if name != "labelled.rds":
        np.testing.assert_array_equal(adata.obs["age"], [*range(8, 1, -1), np.nan])
        assert set(adata.obs["place"]) == {"Zürich"}
    adata.write_h5ad(tmp_path / "a.h5ad")


def test_one_of_several_objects_is_asked_for():
    with pytest.raises(ValueError, match=r"'study\$rna', 'study\$doubled'\. Choose one with element="):
        bg.io.read(FOLDER / "study.rda")
    check(bg.io.read(FOLDER / "study.rda", element="study$rna"))
    check(bg.io.read(FOLDER / "study.rda", element="doubled"), 2)
    with pytest.raises(ValueError, match="Did you mean"):
        bg.io.read(FOLDER / "study.rda", element="study$rnq")


@pytest.mark.parametrize("reader", [bg.io.read, bg.io.read_hivdb])
def test_hiv_genotypes_in_a_data_frame(reader):
    adata = reader(FOLDER / "hiv.rds")
    assert adata.to_df().to_dict("index") == {"a": {"46I": 1, "90M": 1}, "b": {"46I": 0, "90M": 0}}
    assert adata.obs["NFV"].iloc[0] == 1.125


def test_anything_else_gets_advice():
    with pytest.raises(ValueError, match=r"holds no matrix.*writeH5AD"):
        bg.io.read(FOLDER / "function.rds")


def test_limits(write):
    start = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)
    with pytest.raises(MemoryError, match="expands"):
        bg.io.read(write(gzip.compress(start + bytes(100_000_000)), "a.rds"))

    def symbol(name):
        return struct.pack(">3i", 1, 0x40009, len(name)) + name

    about = b"".join(struct.pack(">i", 2) + part for part in (symbol(b"compact_realseq"), symbol(b"base")))
    endless = struct.pack(">i", 238) + about + struct.pack(">3i3di", 254, 14, 3, 1e13, 1, 1, 254)
    with pytest.raises(MemoryError, match="Save only the matrix"):
        bg.io.read(write(start + endless, "a.rds"))
