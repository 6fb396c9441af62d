"""10x output, .h5ad, Zarr and loom."""

import gzip
import shutil
import warnings

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bgmgen as bg


@pytest.fixture
def cells():
    counts = sparse.csr_matrix(np.arange(12, dtype=np.float32).reshape(4, 3))
    adata = anndata.AnnData(counts, pd.DataFrame(index=list("abcd")), pd.DataFrame(index=list("xyz")))
    adata.layers["twice"] = 2 * counts
    adata.raw = adata.copy()
    return adata


@pytest.fixture
def geo(write):
    """10x files as GEO names them, with an antibody and a repeated symbol."""
    write("e1\tA\tGene Expression\ne2\tA\tGene Expression\ne3\tCD3\tAntibody Capture\n", "GSM1_features.tsv")
    write(gzip.compress(b"c1\nc2\n"), "GSM1_barcodes.tsv.gz")
    matrix = b"%%MatrixMarket matrix coordinate integer general\n3 2 3\n1 1 5\n2 2 6\n3 1 7\n"
    return write(gzip.compress(matrix), "GSM1_matrix.mtx.gz")


@pytest.mark.parametrize(
    ("folder", "file", "shape"),
    [
        ("1.2.0/filtered_gene_bc_matrices", "1.2.0/filtered_gene_bc_matrices_h5.h5", (12, 343)),
        ("3.0.0/filtered_feature_bc_matrix", "3.0.0/filtered_feature_bc_matrix.h5", (1107, 507)),
    ],
)
def test_a_10x_folder_agrees_with_its_h5(data_dir, folder, file, shape):
    first, second = (bg.io.read(data_dir / "formats/10x_data" / name) for name in (folder, file))
    assert first.shape == shape
    pd.testing.assert_frame_equal(first.to_df(), second.to_df())
    assert first.var["gene_ids"].tolist() == second.var["gene_ids"].tolist()


def test_a_genome_is_asked_for(data_dir, tmp_path):
    root = data_dir / "formats/10x_data/1.2.0"
    for name in ("another_genome", "hg19_chr21"):
        shutil.copytree(root / "filtered_gene_bc_matrices/hg19_chr21", tmp_path / name)
    for path in (root / "multiple_genomes.h5", tmp_path):
        with pytest.raises(ValueError, match=r"'another_genome', 'hg19_chr21'.*genome="):
            bg.io.read(path)
        with pytest.raises(ValueError, match="Did you mean 'hg19_chr21'"):
            bg.io.read(path, genome="hg19")
        assert bg.io.read(path, genome="hg19_chr21").shape == (12, 343)


def test_a_genome_is_asked_for_in_version_3(data_dir, write):
    path = write((data_dir / "formats/10x_data/3.0.0/filtered_feature_bc_matrix.h5").read_bytes(), "two.h5")
    with h5py.File(path, "r+") as file:
        file["matrix/features/genome"][:7] = b"mm10"
    with pytest.raises(ValueError, match="genome="):
        bg.io.read(path)
    assert bg.io.read(path, genome="mm10").shape == (1107, 7)


def test_10x_files_from_geo(geo, notes):
    for path in (geo, geo.parent):
        assert bg.io.read(path).to_df().to_dict("list") == {"A": [5, 0], "A-1": [0, 6]}
    assert "'Antibody Capture'" in notes()
    assert bg.io.read(geo, feature_type="Antibody Capture").to_df().to_dict("list") == {"CD3": [7, 0]}


def test_incomplete_10x_files_are_refused(geo, write):
    write(gzip.compress(gzip.decompress(geo.read_bytes())[:-6]), geo.name)
    with pytest.raises(OSError, match="cut short"):
        bg.io.read(geo)
    barcodes = write(gzip.compress(b"c1\n"), "GSM1_barcodes.tsv.gz")
    with pytest.raises(ValueError, match=r"2 cells, but .* 1 cells"):
        bg.io.read(geo)
    barcodes.unlink()
    with pytest.raises(FileNotFoundError, match=r"GSM1_barcodes\.tsv"):
        bg.io.read(geo)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("anndata_v0.5.0.h5ad", (700, 765)), ("anndata_v0.7.0.h5ad", (30, 20)), ("10x_data/int-ids", (5, 6))],
)
def test_old_and_odd_files_open_without_a_warning(data_dir, name, shape):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert bg.io.read(data_dir / "formats" / name).shape == shape


def test_loom(data_dir, tmp_path):
    path = data_dir / "formats/L1_DRG_20_example.loom"
    adata = bg.io.read(path)
    with h5py.File(path) as file:
        np.testing.assert_array_equal(adata.X.toarray(), file["matrix"][...].T)
        assert list(adata.var_names) == list(file["row_attrs/Gene"].asstr())
        assert list(adata.obs_names) == list(file["col_attrs/CellID"].asstr())
    adata.write_h5ad(tmp_path / "a.h5ad")


@pytest.mark.parametrize("backed", [False, True])
def test_h5ad_with_labels(cells, tmp_path, write, backed):
    cells.write_h5ad(tmp_path / "a.h5ad")
    adata = bg.io.read(tmp_path / "a.h5ad", backed=backed, labels=write("cell,y\nd,4\nc,3\nb,2\na,1\n"))
    assert adata.isbacked == backed
    np.testing.assert_array_equal(adata.X[:].toarray(), cells.X.toarray())
    assert adata.obs["y"].tolist() == [1, 2, 3, 4]


def test_zarr_in_memory_and_on_disk(cells, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # anndata announces changes to how it writes Zarr
        cells.write_zarr(tmp_path / "a.zarr")
    pd.testing.assert_frame_equal(bg.io.read(tmp_path / "a.zarr").to_df(), cells.to_df())
    lazy = bg.io.read(tmp_path / "a.zarr", backed=True)
    for matrix, factor in ((lazy.X, 1), (lazy.layers["twice"], 2), (lazy.raw.X, 1)):
        np.testing.assert_array_equal(
            (matrix.compute() if hasattr(matrix, "compute") else matrix[:]).toarray(),
            factor * cells.X.toarray(),
        )


@pytest.mark.parametrize("name", ["seurat.rds", "seurat"])
def test_an_r_object_gets_advice(write, name):
    with pytest.raises(ValueError, match=r"Seurat.*writeH5AD"):
        bg.io.read(write(gzip.compress(b"X\n\0\0\0\3"), name))


def test_a_cut_h5ad_and_an_option_of_another_format(cells, tmp_path, write):
    path = tmp_path / "a.h5ad"
    cells.write_h5ad(path)
    with pytest.raises(ValueError, match="orientation= does not apply"):
        bg.io.read(path, orientation="genes-in-rows")
    with pytest.raises(OSError, match="cut short"):
        bg.io.read(write(path.read_bytes()[:3000], "b.h5ad"))


@pytest.mark.parametrize("version", [None, "2.0.1", "3.0.0"])
def test_loom_entities(tmp_path, version):
    written = ["TGF-&#946;", "&#x3b1;&amp;b", "a&notb"]
    with h5py.File(tmp_path / "a.loom", "w") as file:
        file["matrix"] = np.eye(3)
        for name in ("row_attrs/Gene", "col_attrs/group"):
            file[name] = np.array(written, dtype=h5py.string_dtype() if version == "3.0.0" else "S")
        if version:
            (file.create_group("attrs") if version == "3.0.0" else file.attrs)["LOOM_SPEC_VERSION"] = version
    adata = bg.io.read(tmp_path / "a.loom")
    expected = written if version == "3.0.0" else ["TGF-β", "α&b", "a&notb"]
    assert list(adata.var_names) == list(adata.obs["group"]) == expected


def test_long_identifiers_stay_distinct(cells, tmp_path, write):
    cells.write_h5ad(tmp_path / "a.h5ad")
    donors = [str(10**17 + place) for place in range(4)]
    labels = write("cell,donor\n" + "".join(f"{c},{d}\n" for c, d in zip("abcd", donors, strict=True)))
    assert bg.io.read(tmp_path / "a.h5ad", labels=labels).obs["donor"].tolist() == donors
