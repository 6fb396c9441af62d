"""HIV sequences in FASTA, read as the table of the same isolates would be."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from anndata import AnnData

from ..._utils import listing, require_memory, warn
from ...errors import FileError, Remedy
from ..tables import clean, is_r_file, is_workbook, limits, read_lines
from ._alignment import DELETED, UNCOVERED, Alignment, Reference, align
from ._calls import Calls, assemble, isolate_names
from ._genes import CONSENSUS
from ._mutations import Call

_FLANK = 30  # Fewer codons of a neighbouring gene are only a flank.
_LEAST_IDENTITY = 0.65
_GARBLED = ((6, 6), (8, 10))  # Changes within so many codons.
_TABLE_WIDTH = {"RT": 240}  # HIVDB's tables stop here.


class _Genotype(NamedTuple):
    calls: list[tuple[int, Call]]
    covered: int
    """A bit for each position, from 1."""
    problems: list[str]


def is_fasta(path: Path, encoding: str | None) -> bool:
    if not path.is_file() or is_workbook(path) or is_r_file(path):
        return False
    with closing(read_lines(path, encoding)) as lines:  # type: ignore[type-var]
        start = [line.strip() for line in islice(lines, 200) if line.strip() and line[0] not in ";#"]
    first = next((line for line in start if line[0] != ">"), "")
    return bool(start) and start[0][0] == ">" and not re.search(r"\S[\t,;]+\S", first)


def hiv_from_fasta(path: Path, *, gene: str, consensus: str, encoding: str | None) -> AnnData:
    genes = (
        {"": consensus} if consensus and not gene else CONSENSUS | ({gene: consensus} if consensus else {})
    )
    reference = Reference({name: re.sub("[JOU]", "X", protein) for name, protein in genes.items()})
    records: list[tuple[str, dict[str, _Genotype] | None]] = []
    for title, sequence in _records(path, encoding):
        records.append((title, _genotypes(found, gene) if (found := align(sequence, reference)) else None))
        if len(records) % 10_000 == 0:
            require_memory(2e8, f"Reading {path} beyond {len(records):,} records", "Split it.")
    gene = _choose_gene(path, [found for _, found in records if found is not None], gene)
    kept = [(title, found[gene]) for title, found in records if found and gene in found]
    titles, genotypes = zip(*kept, strict=True)

    protein, calls, notes = genes[gene], Calls(), list[str]()
    last = max(genotype.covered.bit_length() - 1 for genotype in genotypes)
    length = _TABLE_WIDTH[gene] if last <= _TABLE_WIDTH.get(gene, 0) < len(protein) else len(protein)
    for genotype in genotypes:
        bits = f"{genotype.covered:0{length + 1}b}"[::-1]
        calls.add(
            genotype.calls,
            [at for at in range(1, length + 1) if bits[at] == "0"],
            sound=not genotype.problems,
        )
    words = [[*title.split(None, 1), "", ""] for title in titles]
    names = [word[0] for word in words]
    obs = pd.DataFrame(index=isolate_names(titles if len(set(titles)) > len(set(names)) else names, notes))
    if any(word[1] for word in words):
        obs["description"] = [word[1] for word in words]
    obs["problem"] = ["; ".join(genotype.problems) for genotype in genotypes]
    _report(path, records, obs["problem"], gene)
    features = calls.matrix(dict(enumerate(protein, 1)))
    return assemble(
        path, calls, obs, features, gene=gene, consensus=protein, n_positions=length, drugs=[], notes=notes
    )


def _records(path: Path, encoding: str | None) -> Iterator[tuple[str, str]]:
    from Bio.SeqIO.FastaIO import SimpleFastaParser

    def lines() -> Iterator[str]:
        size = 0
        for number, line in enumerate(read_lines(path, encoding), 1):
            size = 0 if line.lstrip().startswith(">") else size + len(line)
            if size > limits.SEQUENCE_LETTERS or number > limits.ROWS:
                raise MemoryError(
                    f"{path}, line {number} passes the limit of {limits.SEQUENCE_LETTERS:,} letters a record, or of "
                    f"{limits.ROWS:,} lines. Only sequences of HIV are read; split a longer file."
                )
            if line.strip() and line[0] not in ";#":
                yield line.lstrip()

    return ((clean(title), sequence) for title, sequence in SimpleFastaParser(lines()))


def _genotypes(alignment: Alignment, wanted: str) -> dict[str, _Genotype]:
    """Those of the genes that the record covers, or of the wanted one."""
    spans, inserted = alignment.reference.spans, set(alignment.insertions())
    covered = {
        gene: len(span) - alignment.offsets[span.start : span.stop].count(UNCOVERED)
        for gene, span in spans.items()
    }
    least = min(_FLANK, max(covered.values()))
    genes = [gene for gene in spans if covered[gene] >= least and wanted in ("", gene)]
    return {gene: _genotype(alignment, spans[gene], inserted) for gene in genes}


def _genotype(alignment: Alignment, span: range, inserted: set[int]) -> _Genotype:
    protein, codons = alignment.reference.protein, alignment.reading.calls
    calls, covered, changed = {}, set(), {}
    for position, at in enumerate(span, 1):
        offset = alignment.offsets[at]
        if offset == DELETED:
            calls[position] = Call(("del",))
        elif offset == UNCOVERED or not (call := codons[offset]):
            continue
        elif call != protein[at] or at in inserted:
            calls[position] = Call((*call, *["ins"] * (at in inserted)), regular="*" not in call)
            if protein[at] not in call and call != "X":
                changed[position] = alignment.score(at, offset)
        covered.add(position)

    problems = [f"{kind} near {at - span.start + 1}" for at, kind in alignment.faults if at in span]
    if (identity := 1 - len(changed) / max(len(covered), 1)) < _LEAST_IDENTITY:
        problems.append(f"only {identity:.0%} like the consensus, so perhaps not HIV-1")
    elif garbled := _garbled(changed):
        problems.append(f"a stretch that does not align, from {min(garbled)}")
        covered -= garbled
    found = [(position, call) for position, call in calls.items() if position in covered]
    if stops := [str(position) for position, call in found if not call.regular]:
        problems.append(f"a stop at {', '.join(stops)}")
    return _Genotype(found, sum(1 << position for position in covered), problems)


def _garbled(scores: dict[int, float]) -> set[int]:
    """Runs of changes that score like chance. Resistant isolates have long runs too, but of similar amino acids."""
    changed, found = list(scores), set[int]()
    for count, width in _GARBLED:
        for start in range(len(changed) - count + 1):
            run = changed[start : start + count]
            if run[-1] - run[0] < width and sum(scores[position] for position in run) < 0:
                found.update(range(run[0], run[-1] + 1))
    return found


def _choose_gene(path: Path, aligned: list[dict[str, _Genotype]], gene: str) -> str:
    if not aligned:
        raise FileError(
            f"No record of {path} aligns to the protease, reverse transcriptase or integrase of HIV-1.",
            Remedy("For another protein, pass its {consensus=}."),
        )
    found = list(dict.fromkeys(name for genotypes in aligned for name in genotypes))
    if not found:
        raise FileError(f"No record of {path} covers {gene}.", Remedy("Check {gene=}, or leave it out."))
    if len(found) > 1:
        raise FileError(f"The records of {path} cover {listing(found)}.", Remedy("Choose one with {gene=}."))
    return found[0]


def _report(
    path: Path, records: list[tuple[str, dict[str, _Genotype] | None]], problems: pd.Series, gene: str
) -> None:
    skipped = {
        "do not align": [title for title, found in records if found is None],
        f"do not cover {gene}": [
            title for title, found in records if found is not None and gene not in found
        ],
    }
    for reason, titles in skipped.items():
        if titles:
            warn(
                f"{path}: {len(titles):,} records {reason}, and were skipped: {listing(titles, 20)}.",
                code="no-genotype",
            )
    if faulty := [f"{name}: {text}" for name, text in problems.items() if text]:
        warn(
            f"{path}: {len(faulty):,} records are faulty: {listing(faulty, 20)}.",
            "They are kept, with the cause in obs['problem'], and recipe_hiv drops them.",
            code="faulty-sequences",
        )
