"""What is written, in any dialect, is read back."""

import csv
import gzip

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import bgmgen as bg
from bgmgen.io.hiv._genes import CONSENSUS

NAMES = st.from_regex(r"[QWq][qw0-9äéµ ,;\"'.=<-]{0,6}[qw0-9]", fullmatch=True)
VALUES = st.one_of(st.just(0.0), st.integers(0, 10**9).map(float), st.floats(-1e9, 1e9))
CHANGES = st.one_of(st.text("ACFGIKMNSVY", min_size=1, max_size=3), st.sampled_from(["ins", "del"]))


@st.composite
def frames(draw):
    cells, genes = (draw(st.lists(NAMES, min_size=2, max_size=6, unique=True)) for _ in range(2))
    return pd.DataFrame(draw(arrays(float, (len(cells), len(genes)), elements=VALUES)), cells, genes)


@settings(max_examples=100)
@given(
    frame=frames(),
    marks=st.sampled_from([",.", "\t.", ";,", "\t,", ";."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n"]),
    flags=st.tuples(*[st.booleans()] * 3),
)
def test_tables(tmp_path_factory, frame, marks, encoding, ending, flags):
    transposed, like_r, packed = flags
    text = (frame.T if transposed else frame).to_csv(
        sep=marks[0],
        decimal=marks[1],
        lineterminator=ending,
        index_label=False if like_r else None,
        quoting=csv.QUOTE_NONNUMERIC if like_r and marks[1] == "." else csv.QUOTE_MINIMAL,
    )
    path = tmp_path_factory.getbasetemp() / "round_trip.txt"
    path.write_bytes(gzip.compress(text.encode(encoding)) if packed else text.encode(encoding))
    adata = bg.io.read(path, orientation="genes-in-rows" if transposed else "cells-in-rows", decimal=marks[1])
    assert (list(adata.obs_names), list(adata.var_names)) == (list(frame.index), list(frame.columns))
    np.testing.assert_array_equal(adata.X.toarray(), frame)


@given(
    isolates=st.lists(
        st.dictionaries(st.integers(1, 30), CHANGES, min_size=1, max_size=5), min_size=1, max_size=6
    ),
    joiner=st.sampled_from([", ", ",", " ", ";", "+"]),
)
def test_mutation_lists_and_position_columns(tmp_path_factory, isolates, joiner):
    signs = {"ins": "#", "del": "~"}
    lists = [joiner.join(f"{CONSENSUS['RT'][at - 1]}{at}{to}" for at, to in row.items()) for row in isolates]
    columns = {
        f"P{at}": [signs.get(row.get(at), row.get(at, "-")) for row in isolates] for at in range(1, 31)
    }
    expected = [
        {f"{at}{residue}" for at, to in row.items() for residue in ([to] if to in signs else to)}
        for row in isolates
    ]
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    for genotypes in ({"Mutations": lists}, columns):
        pd.DataFrame({"AZT": 1.5, **genotypes}).to_csv(path)
        adata = bg.io.read(path)
        assert [set(adata.var_names[row.indices]) for row in adata.X] == expected
