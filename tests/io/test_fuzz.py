"""Whatever a file holds, a reader gives a result or one of its own errors."""

import gzip
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bgmgen as bg
from bgmgen.io.hiv._genes import CONSENSUS

pytestmark = pytest.mark.filterwarnings("ignore::bgmgen.BGMWarning", "ignore:.*names are not unique")

R = Path(__file__).parents[1] / "fixtures" / "r"
BASES = "CCTCAGATCACTCTTTGGCAACGACCCCTCGTCACAATAAAGATAGGGGGGCAACTAAAGGAAGCTCTATTAGATACAGGAGCAGATGATACAGTATTAGAAGAAATG"
TEXTS = {
    "counts": '# note\ngene,Length,cell1,cell2\nACTB,9,1,2.5\n"GAPDH",8,0,4\n__no_feature,0,7,7\n',
    "series": '!Series_title\t"t"\n!Sample_title\ta\tb\n!Sample_characteristics_ch1\t"k: 1"\t"k: 2"\n'
    "!series_matrix_table_begin\nID_REF\tGSM1\tGSM2\nACTB\t1\t2\n!series_matrix_table_end\n",
    "positions": "SeqID\tNFV\tP1\tP2\tP3\n1\t>100\t-\tIL\t.\n2\t0.5\tA#\t~\t*\n",
    "lists": "Header,NFV,PR Start,PR End,PI Major,PR Other,RT Other\n"
    'a,2,1,99,"L90M, M46I",L63P,K70R\nb,3,NA,NA,NA,NA,None\n',
    "fasta": f">a x\n{CONSENSUS['PR']}\n>b\n{BASES}\n",
    "panel": "panel,gene\nS,FKBP5\nS,L90M\nT,1-Mar\n",
}
FOLDER = {
    "matrix.mtx": "%%MatrixMarket matrix coordinate integer general\n2 3 2\n1 1 5\n2 3 1\n",
    "genes.csv": "gene_id,gene_name,genome\nE1,ACTB,hg38\nE2,B2M,hg38\n",
    "barcodes.tsv": "a\nb\nc\n",
}
PIECES = [
    *'\n\t,;"# >!-.*_/[]01NAX\0é',
    "NA",
    "\r",
    "1e999",
    "NNNNNNNNN",
    "99999999999999999999",
    "P1",
    "²",
    "__ambiguous",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9999),
        st.integers(0, 12),
        st.sampled_from(["", *PIECES]).map(str.encode) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=5,
)
OFTEN = settings(max_examples=100)


def edited(content, edits):
    for place, length, new in edits:
        place %= len(content) + 1
        content = content[:place] + new + content[place + length :]
    return content


def survives(reader, *arguments, **options):
    with suppress(bg.errors.BGMError, OSError, MemoryError):
        found = reader(*arguments, **options)
        assert len(found.shape) == 2


@pytest.mark.parametrize("kind", TEXTS)
@OFTEN
@given(EDITS)
def test_text(write, kind, edits):
    path = write(edited(TEXTS[kind].encode(), edits))
    survives(bg.io.read, path)
    survives(bg.io.read_hivdb, path, gene="PR")
    survives(bg.io.read_panel, path)
    survives(
        bg.io.read,
        write(">a\n" + CONSENSUS["PR"] if kind == "lists" else "id,a,b\nACTB,1,2\nB2M,3,4\n", "data"),
        labels=path,
    )


@OFTEN
@given(st.sampled_from(list(FOLDER)), EDITS)
def test_matrix_market(write, name, edits):
    for each, text in FOLDER.items():
        path = write(edited(text.encode(), edits * (each == name)), each)
    survives(bg.io.read, path.parent)


@OFTEN
@given(
    st.sampled_from(["frame.rds", "study.rda", "sce.rds", "seurat5.rds", "eset.rds", "hiv.rds"]),
    st.lists(
        st.tuples(st.integers(0, 9999), st.just(1), st.binary(min_size=1, max_size=1)), min_size=1, max_size=2
    ),
)
def test_r(write, name, edits):
    survives(
        bg.io.read,
        write(edited(gzip.decompress((R / name).read_bytes()), edits), name),
        element="rna" if "study" in name else None,
    )
