import datetime
import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pytest

import bgmgen as bg

PLAIN = ",a,b,c\nx,1,0,2\ny,0,3,4\n"


def test_an_orientation_that_cannot_be_told_is_asked_for(write):
    path = write(PLAIN)
    with pytest.raises(ValueError, match=r"rows are 'x', 'y'.*orientation='genes-in-rows'"):
        bg.io.read(path)
    assert bg.io.read(path, orientation="genes-in-rows").X.toarray().tolist() == [[1, 0], [0, 3], [2, 4]]
    assert bg.io.read(path, orientation="cells-in-rows").X.toarray().tolist() == [[1, 0, 2], [0, 3, 4]]
    with pytest.raises(ValueError, match="Did you mean 'genes-in-rows'"):
        bg.io.read(path, orientation="genes_in_rows")


@pytest.mark.parametrize(
    ("cells", "genes"),
    [
        (["a", "b"], ["ENSG00000096060.14", "ENSG00000179094"]),
        (["a", "b"], ["Actb", "Fkbp5"]),
        (["AAACCCAAGATTAGCA-1", "AAACCCACACAATGAA-1"], ["x", "y"]),
    ],
)
def test_the_orientation_is_told_from_the_names(write, cells, genes):
    frame = pd.DataFrame([[1, 2], [3, 4]], index=cells, columns=genes)
    for written in (frame, frame.T):
        pd.testing.assert_frame_equal(bg.io.read(write(written.to_csv())).to_df(), frame, check_dtype=False)


def test_signs_that_disagree_are_not_settled_in_silence(write):
    with pytest.raises(ValueError, match="orientation="):
        bg.io.read(write("gene,ACTB,GAPDH\na,1,2\nb,3,4\n"))
    with pytest.warns(bg.BGMWarning, match="suggest cells-in-rows"):
        bg.io.read(write(",ACTB,GAPDH\na,1,2\nb,3,4\n"), orientation="genes-in-rows")


def test_a_table_may_carry_its_own_labels(write, tmp_path):
    frame = pd.DataFrame(
        {"f": [1, 0, 2], "condition": ["ctrl", "None", None], "y": [0.5, 1, 2], "g": [0, 3, 4]}
    )
    frame.index = ["a", "b", "c"]
    for text in (frame.to_csv(), frame.T.to_csv(), frame.to_csv(index=False)):
        adata = bg.io.read(write(text), obs_columns="y")
        assert adata.to_df().to_dict("list") == {"f": [1, 0, 2], "g": [0, 3, 4]}
        assert adata.obs["condition"].tolist()[:2] == ["ctrl", "None"]
        assert adata.obs["condition"].isna().tolist() == [False, False, True]
        assert adata.obs["y"].tolist() == [0.5, 1, 2]
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert anndata.read_h5ad(tmp_path / "a.h5ad").obs["y"].tolist() == [0.5, 1, 2]
    with pytest.raises(ValueError, match="Did you mean 'condition'"):
        bg.io.read(write(frame.to_csv()), obs_columns="conditon")


def test_a_first_column_of_labels_is_not_taken_for_names(write):
    adata = bg.io.read(write("arm,f,g\nctrl,1,2\nstim,3,4\nctrl,5,6\nstim,7,8\n"))
    assert adata.obs["arm"].tolist() == ["ctrl", "stim", "ctrl", "stim"]
    assert adata.shape == (4, 2)


def test_facts_about_genes_are_not_samples(write):
    text = (
        "# Program:featureCounts\nGeneid,Chr,Start,End,Strand,Length,a,b\nA,1,5,9,+,4,7,0\nB,X,2,8,-,6,0,1\n"
    )
    adata = bg.io.read(write(text))
    assert adata.to_df().to_dict("index") == {"a": {"A": 7, "B": 0}, "b": {"A": 0, "B": 1}}
    assert adata.var["Length"].tolist() == [4, 6]


def test_mutations_of_a_tumour_are_not_taken_for_hiv(write):
    adata = bg.io.read(write("sample,mutation,f,g\na,G12D,1,2\nb,G12V,3,4\nc,Q61H,5,6\n"))
    assert list(adata.var_names) == ["f", "g"]


def test_missing_values_are_not_zeros(write):
    with pytest.warns(bg.BGMWarning, match="2, the first at .*line 2, column 'b'"):
        adata = bg.io.read(write("gene,a,b\nA,1,NA\nB,,0\n"))
    np.testing.assert_array_equal(adata.X.toarray(), [[1, np.nan], [np.nan, 0]])


def test_odd_and_repeated_names_are_kept(write):
    adata = bg.io.read(write("gene,a,b\nNA,1,2\nNA,3,4\n=SUM(A1),5,6\n<script>,7,8\n007,9,0\n"))
    assert list(adata.var_names) == ["NA", "NA", "=SUM(A1)", "<script>", "007"]


def test_no_digit_is_lost(write):
    assert bg.io.read(write("gene,a\nA,3\nB,0.5\n")).X.dtype == np.float32
    assert bg.io.read(write("gene,a\nA,3\nB,100000001\n")).X.toarray().tolist() == [[3, 100000001]]


def test_genes_turned_into_dates_are_named(write, workbook):
    with pytest.warns(bg.BGMWarning, match=r"dates: '1-Mar', '2-Sep', '01\. Dez'\. They"):
        bg.io.read(write("gene,a,b\n1-Mar,1,2\nMARCH2,1,2\nSEPT7,1,2\nDEC1,0,1\n2-Sep,3,4\n01. Dez,1,1\n"))
    with pytest.warns(bg.BGMWarning, match="'2020-03-01'"):
        bg.io.read(workbook(a=[["gene", "a", "b"], ["ACTB", 1, 2], [datetime.datetime(2020, 3, 1), 3, 4]]))


def test_a_table_is_never_held_dense(write):
    row = "\t".join(["0"] * 499 + ["1"])
    header = "\t".join(f"cell{i}" for i in range(500))
    path = write(header + "".join(f"\ng{i}\t{row}" for i in range(2000)))
    tracemalloc.start()
    adata = bg.io.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (adata.shape, adata.X.nnz) == ((500, 2000), 2000)
    assert peak < 500 * 2000 * 4


@pytest.mark.parametrize(
    "labels",
    [
        "cell,condition\nc,stim\na,ctrl\nb,ctrl\n",
        "condition;cell\nstim;c\nctrl;a\nctrl;b\n",
        "condition\nc\tstim\na\tctrl\nb\tctrl\n",
        "condition\nz\tstim\nc\tstim\na\tctrl\nb\tctrl\n",
        "Our labels\n\ncell,condition\nz,other\nc,stim\na,ctrl\nb,ctrl\nb,ctrl\n",
        ",cell,condition\n0,c,stim\n1,a,ctrl\n2,b,ctrl\n",
    ],
)
def test_labels_are_joined_by_name_and_tell_the_orientation(write, labels):
    adata = bg.io.read(write(PLAIN), labels=write(labels, "labels.txt"))
    assert adata.obs.to_dict() == {"condition": {"a": "ctrl", "b": "ctrl", "c": "stim"}}
    assert list(adata.obs["condition"].cat.categories) == ["ctrl", "stim"]


def test_labels_without_a_header_and_labels_of_numbers(write, workbook):
    adata = bg.io.read(write(PLAIN), labels=write("c;0,5\na;2\nb;NA\n", "labels.txt"))
    np.testing.assert_array_equal(adata.obs["label"], [2, np.nan, 0.5])
    adata = bg.io.read(
        write(PLAIN), labels=workbook(a=[["id", "case", "code"], ["y", 1, "01"], ["x", 0, "1"]])
    )
    assert adata.obs.to_dict() == {"case": {"x": 0, "y": 1}, "code": {"x": "1", "y": "01"}}


def test_labels_match_names_that_r_has_rewritten(write):
    adata = bg.io.read(write("gene,AC.1,X2b\nA,1,2\n"), labels=write("cell,arm\n2b,u\nAC-1,v\n", "l.csv"))
    assert adata.obs["arm"].tolist() == ["v", "u"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("cell,arm\na,u\nb,v\n", r"1 of 3 samples .* 'c'"),
        ("cell,arm\na,ctrl\nb,Ctrl\nc,x\n", "'Ctrl', 'ctrl'"),
    ],
)
def test_doubtful_labels_are_warned_of(write, labels, message):
    with pytest.warns(bg.BGMWarning, match=message):
        assert bg.io.read(write(PLAIN), labels=write(labels, "l.csv")).n_obs == 3


@pytest.mark.parametrize(
    ("counts", "labels", "message"),
    [
        ("gene,a,b\nA,1,2\n", "cell,arm\np,u\nq,v\n", r"The data has 'a', 'b'.*'p', 'q'"),
        ("gene,a,b\nA,1,2\n", "cell,arm\na,u\nb,v\na,v\n", "'a' in two ways, on lines 2 and 4"),
        ("gene,a,a\nA,1,2\n", "cell,arm\na,u\n", "repeats the names 'a'"),
        ("gene,a,b\nA,1,2\n", "cell\na\nb\n", "no labels"),
    ],
)
def test_labels_that_cannot_be_joined_are_refused(write, counts, labels, message):
    with pytest.raises(ValueError, match=message):
        bg.io.read(write(counts), labels=write(labels, "l.csv"))
