"""However a table was saved, it reads the same."""

import bz2
import gzip
import io
import lzma
import unicodedata
import zipfile

import numpy as np
import pytest

import bgmgen as bg

CSV = "gene,Zelle_ä,b,c\nACTB,1.5,0,1200\nFKBP5,0,2.25,3\nPER1,4,0,0\n"
TSV = CSV.replace(",", "\t")
GERMAN = CSV.replace(",", ";").replace(".", ",")
ROWS = [["gene", "Zelle_ä", "b", "c"], ["ACTB", 1.5, 0, 1200], ["FKBP5", 0, 2.25, 3], ["PER1", 4, 0, 0]]


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


FORMS = {
    "csv": CSV,
    "tsv": TSV,
    "R": TSV.removeprefix("gene\t"),
    "R with spaces": '"Zelle_ä" "b" "c"\n"ACTB" 1.5 0 1200\n"FKBP5" 0 2.25 3\n"PER1" 4 0 0\n',
    "R through Excel": CSV.removeprefix("gene,").replace(",c\n", ",c,\n"),
    "pandas": CSV.removeprefix("gene"),
    "numbered rows": ",gene,Zelle_ä,b,c\n0,ACTB,1.5,0,1200\n1,FKBP5,0,2.25,3\n2,PER1,4,0,0\n",
    "names last": "Zelle_ä,b,c,gene\n1.5,0,1200,ACTB\n0,2.25,3,FKBP5\n4,0,0,PER1\n",
    "cells in rows": "cell,ACTB,FKBP5,PER1\nZelle_ä,1.5,0,4\nb,0,2.25,0\nc,1200,3,0\n",
    "gzip": gzip.compress(TSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped(counts=CSV),
    "BOM": CSV.encode("utf-8-sig"),
    "UTF-16": TSV.encode("utf-16"),
    "UTF-16 without a mark": TSV.encode("utf-16-be"),
    "cp1252": GERMAN.encode("cp1252"),
    "split accents": unicodedata.normalize("NFD", CSV),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "quoted decimal commas": CSV.replace("1.5", '"1,5"').replace("2.25", '"2,25"'),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands commas": TSV.replace("1200", "1,200"),
    "sep line": f"sep=;\n{GERMAN}",
    "titles": f"Counts, raw\nRun 3, day 2\n\n{GERMAN}",
    "padded title": f"Counts;;;\n;;;\n{GERMAN};;;\n",
    "comment": f"# made by a, b, c, d\n{CSV}",
    "two-row header": f",controls,,treated\n{CSV}",
    "empty rows": CSV.replace("\n", "\n\n"),
    "spaces": CSV.replace(",", " , "),
    "trailing separators": CSV.replace("\n", ",\n"),
    "footnote": f"{CSV}\nSource: our lab\n",
    "totals": f"{CSV}Total,5.5,2.25,1203\n",
    "repeated header": CSV.replace("PER1", "gene,Zelle_ä,b,c\nPER1"),
    "code fence": f"```csv\n{CSV}```\n",
}


def check(adata):
    assert (list(adata.obs_names), list(adata.var_names)) == (
        ["Zelle_ä", "b", "c"],
        ["ACTB", "FKBP5", "PER1"],
    )
    np.testing.assert_array_equal(adata.X.toarray(), [[1.5, 0, 4], [0, 2.25, 0], [1200, 3, 0]])
    assert adata.obs.columns.empty
    assert adata.var.columns.empty


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same_data(write, form):
    check(bg.io.read(write(FORMS[form])))


def test_what_is_skipped_or_assumed_is_said(write, notes):
    bg.io.read(write(f"My counts\n{GERMAN}Total;5,5;2,25;1203\nSource: our lab\n".encode("cp1252")))
    said = notes()
    for part in (
        "'My counts'",
        "Windows-1252",
        "decimal comma",
        "line 6 is the sum",
        "our lab",
        "genes-in-rows",
    ):
        assert part in said


def test_workbooks(workbook):
    check(bg.io.read(workbook(counts=ROWS, unused=[])))
    check(
        bg.io.read(
            workbook(cover=[["About this file"]], counts=[[None, "Title"], [], *([None, *r] for r in ROWS)])
        )
    )
    path = workbook(other=[["gene", "x"], ["A", 1]], counts=ROWS)
    check(bg.io.read(path, sheet="counts"))
    check(bg.io.read(path, sheet=1))
    with pytest.raises(ValueError, match=r"'other', 'counts'.*sheet="):
        bg.io.read(path)
    with pytest.raises(ValueError, match="Did you mean 'counts'"):
        bg.io.read(path, sheet="count")


def test_a_workbooks_numbers_are_never_in_doubt_but_its_text_can_be(workbook):
    assert bg.io.read(workbook(a=[["gene", "x", "y"], ["A", 1.234, 5]])).X[0, 0] == 1.234
    with pytest.raises(ValueError, match="row 2, column 'x'"):
        bg.io.read(workbook(a=[["gene", "x", "y"], ["A", "1.234", 5]]))


@pytest.mark.parametrize(("text", "other"), [("1,234", "."), ("1.234", ",")])
def test_a_number_with_two_meanings_is_asked_about(write, text, other):
    path = write(f"gene;a;b\nA;{text};7\nB;0;12\n")
    with pytest.raises(ValueError, match=r"line 2, column 'a'.*can mean.*decimal="):
        bg.io.read(path)
    assert bg.io.read(path, decimal=other).X[0, 0] == 1234
    assert bg.io.read(path, decimal=text[1]).X[0, 0] == 1.234


def test_the_decimal_mark_and_the_encoding_may_show_only_far_down(write):
    text = "gene;a;b\n" + "".join(f"g{i};1;0\n" for i in range(3000)) + "é;1,250;0,5\n"
    adata = bg.io.read(write(text.encode("cp1252")))
    assert adata[:, "é"].X.toarray().ravel().tolist() == [1.25, 0.5]


def test_another_code_page_is_asked_for(write):
    path = write("gene,клетка,b\nA,1,2\n".encode("cp1251"))
    with pytest.raises(ValueError, match=r"line 1.*encoding="):
        bg.io.read(path)
    assert bg.io.read(path, encoding="cp1251").obs_names[0] == "клетка"


@pytest.mark.parametrize(
    ("content", "error", "message"),
    [
        ("", ValueError, "is empty"),
        ("gene,a,b\n", ValueError, "no rows"),
        (CSV[:-5], ValueError, "line 4 has 2 fields, but the header has 4"),
        (CSV + "X,1,2,3,4\n", ValueError, "line 5 has 5 fields"),
        (CSV.replace("FKBP5", '"FKBP5'), ValueError, "line 3 .* stray quote"),
        (CSV.replace("2.25", "#DIV/0!"), ValueError, "line 3, column 'b': '#DIV/0!' is not a number"),
        (CSV + "SGK1,x,x,x\n", ValueError, "line 5, column 'Zelle_ä': 'x' is not a number"),
        (CSV.replace("2.25", "2_2"), ValueError, "not a number"),
        (CSV.partition("\n")[2], ValueError, "no header"),
        (gzip.compress(CSV.encode())[:-12], OSError, "cut short"),
        (zipped(a=CSV, b=CSV), ValueError, "2 files"),
        (bytes(range(256)), ValueError, "not text"),
        ("<!DOCTYPE html><p>Not found", ValueError, "web page"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(write, content, error, message):
    with pytest.raises(error, match=message):
        bg.io.read(write(content))


def test_a_misspelt_file_gets_the_closest_name(write):
    with pytest.raises(FileNotFoundError, match=r"Did you mean 'table\.csv'"):
        bg.io.read(write(CSV).with_name("tabel.csv"))
