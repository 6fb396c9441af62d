"""Files past a limit are refused before they exhaust the memory."""

import gzip
import subprocess
import sys

import h5py
import openpyxl
import pytest

import bgmgen as bg
from bgmgen.io.tables import limits

UNDER_A_CAP = """
import resource, sys
import psutil
from bgmgen.io import read

def attempt(path, room):
    cap = psutil.Process().memory_info().vms + room * 10**6
    resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))
    try:
        read(path)
    except MemoryError as error:
        print(error)

attempt(sys.argv[1], 80)
for path in sys.argv[2:]:
    attempt(path, 500)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_refusals_under_a_cap_on_memory(write, tmp_path):
    header = "gene," + ",".join(f"c{i}" for i in range(1000)) + "\n"
    rows = gzip.compress(("g" + ",0.1,0.2,0.3,0.7" * 250 + "\n").encode() * 100)
    dense = write(gzip.compress(header.encode()) + rows * 500, "dense.csv.gz")
    endless_line = write(gzip.compress(b"a" * 10**6) * 2000, "line.csv.gz")
    endless_rows = write(gzip.compress((b" " * 10**5 + b"\n") * 50) * 400, "rows.csv.gz")
    with h5py.File(tmp_path / "huge.h5ad", "w") as file:
        file.create_dataset("X", (10**6, 10**5), "f4", chunks=True)
        file.create_group("obs")
        file.create_group("var")
    write("e\tA\n", "genes.tsv")
    write("c\n", "barcodes.tsv")
    mtx = write("%%MatrixMarket matrix coordinate integer general\n1 1 9000000000\n", "matrix.mtx")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "stray.xlsx")

    paths = [dense, endless_line, endless_rows, tmp_path / "huge.h5ad", mtx, tmp_path / "stray.xlsx"]
    run = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    expected = [
        ("ulimit -v", "backed=True"),
        ("64,000,000 characters", ".h5ad"),
        ("800 times", "unpack it"),
        ("400.0 GB", "backed=True"),
        ("ulimit -v", "filtered matrix"),
        ("50,000,000 cells", "CSV"),
    ]
    for message, (limit, way_out) in zip(run.stdout.splitlines(), expected, strict=True):
        assert limit in message
        assert way_out in message


@pytest.mark.parametrize(
    ("limit", "text"), [("ROWS", "A\n" * 30), ("EMPTY_ROWS", "A" + "\n" * 30), ("PANEL_MEMBERS", "A," * 30)]
)
def test_limits_on_rows_and_members(write, monkeypatch, limit, text):
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(MemoryError, match="of 20 "):
        bg.io.read_panel(write(text))
