"""Time the reading of 10,000 HIV sequences, beside Biopython's alignment of each to the same reference.

    python benchmarks/sequences.py

The records are Sierra's, repeated with a few random changes each. A second check writes the isolates of Stanford's
tables as sequences, and counts those that come back with the same mutations. A missed target gives exit status 1.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from Bio import SeqIO
from Bio.Align import PairwiseAligner
from Bio.Seq import translate

import bgmgen as bg
from bgmgen.io.hiv._genes import CONSENSUS

N_RECORDS, MOST_SECONDS, N_ALIGNED = 10_000, 60, 300


def timing(path: Path, prefix: str) -> float:
    source = Path(os.environ["BGMGEN_DATA"]) / "hiv_sierra" / "sequences.fasta"
    real = [str(record.seq) for record in SeqIO.parse(source, "fasta") if record.id.startswith(prefix)]
    rng, sequences = np.random.default_rng(0), []
    for number in range(N_RECORDS):
        bases = np.array(list(real[number % len(real)]))
        bases[rng.integers(len(bases), size=5)] = rng.choice(list("ACGT"), 5)
        sequences.append("".join(bases))
    path.write_text("".join(f">s{number}\n{text}\n" for number, text in enumerate(sequences)))
    start = time.perf_counter()
    bg.io.read(path, gene="RT")
    ours, aligner = time.perf_counter() - start, PairwiseAligner(scoring="blastp", mode="local")
    start = time.perf_counter()
    for text in sequences[:N_ALIGNED]:
        aligner.align(CONSENSUS["RT"], translate(text))[0]
    theirs = (time.perf_counter() - start) * N_RECORDS / N_ALIGNED
    print(
        f"{prefix or 'All'} records: {ours:.1f} s, {ours / theirs:.2f} times one alignment of one frame each"
    )
    return ours


def round_trip(path: Path, drug_class: str) -> None:
    table = bg.datasets.hiv(drug_class, release="current")
    about, calls = table.uns["hivdb"], table.to_df() > 0
    plain = ~calls.loc[:, table.var["kind"] != "substitution"].any(axis=1) & (table.obs["n_unsequenced"] == 0)
    calls, records = calls[plain], []
    for name, row in calls.iterrows():
        letters = list(about["consensus"][: about["n_positions"]])
        for position, own in table.var[row].groupby("position")["residue"]:
            letters[position - 1] = f"[{''.join(own)}]"
        records.append(f">{name}\n{''.join(letters)}\n")
    path.write_text("".join(records))
    ours, theirs = (bg.io.read(path).to_df() > 0).align(calls, fill_value=False)
    print(
        f"{drug_class}: {(ours == theirs).all(axis=1).sum():,} of {len(calls):,} isolates come back the same"
    )


def main() -> int:
    bg.settings.verbose = False
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sequences.fasta"
        seconds = [timing(path, prefix) for prefix in ("", "PRRTIN")]
        for drug_class in ("PI", "NRTI", "INSTI"):
            round_trip(path, drug_class)
    return int(max(seconds) > MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
