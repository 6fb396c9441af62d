"""HIV genotype-phenotype tables: Stanford HIVDB's layouts, and lists of mutations."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique

from ..._data import keeping_warnings
from ..._utils import PathLike, inform, listing, not_found, warn
from ...errors import ArgumentError, FileError, Message, Remedy
from ..tables import (
    TOTAL,
    Numbers,
    Row,
    Table,
    clean,
    is_header,
    is_long_code,
    is_missing,
    is_number,
    open_table,
)
from ._columns import BOUND, Columns, drug_named, find_header, holds_numbers, sort_columns
from ._genes import CONSENSUS, GENE_OF_DRUG, gene_fitting, gene_named, misfits
from ._genotypes import Genotypes
from ._mutations import as_ranges

_GENE_OF_LENGTH = {99: "PR", 240: "RT", 560: "RT", 288: "IN"}

_OTHER_DRUGS = Remedy("To change that, pass {drugs=}.")


@keeping_warnings
def read_hivdb(
    path: PathLike,
    *,
    gene: str | None = None,
    consensus: str | None = None,
    drugs: Sequence[str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> AnnData:
    """Read HIV genotypes and fold resistance as a matrix of isolates by mutations.

    Every isolate is kept. The genotype is in position columns (``P1``, ``P2``, ...), as in the 2006 and
    the current Stanford HIVDB tables, or else in lists such as ``L10I, M46IL, T69ins``.

    Parameters
    ----------
    path
        A text table, plain or compressed, or a workbook.
    gene
        ``"PR"``, ``"RT"`` or ``"IN"``. By default it is told from the drugs, the wild-type letters
        of the lists, or the number of positions.
    consensus
        The wild-type amino acids from position 1. By default, the gene's subtype B consensus.
    drugs
        The columns that hold fold resistance. By default, those named after an HIV drug; if there
        are none, every numeric column that is not an identifier.
    sheet, encoding, decimal
        As in `bgmgen.io.read`.

    Returns
    -------
    AnnData
        ``X``
            Sparse 0/1. A mixture counts for each of its letters; an unsequenced position is 0.
        ``var``
            Named like ``90M``, ``69ins``, ``67del``, with ``position``, ``residue``, ``kind``
            (substitution, insertion, deletion, stop, ambiguous) and ``label`` (``L90M``, or
            ``mixture at 103`` for the wild-type letter of a mixture).
        ``obs``
            A float column per drug, the table's other columns, ``n_unsequenced`` with those positions as
            ``unsequenced`` (such as "1-37, 250"), and ``irregular``, which marks the isolates that the paper
            drops (those with a stop codon, for example).
            If some isolates' lists contradict the consensus, ``other_consensus`` marks them.
        ``uns["hivdb"]``
            ``drugs``, ``gene`` and ``consensus`` (empty if unknown), ``n_positions``, the
            ``mutations`` that were seen, and the ``notes`` that were printed.
    """
    with open_table(path, sheet=sheet, encoding=encoding) as table:
        return hiv_from_table(table, gene=gene, consensus=consensus, drugs=drugs, decimal=decimal)


def hiv_from_table(
    table: Table,
    *,
    gene: str | None = None,
    consensus: str | None = None,
    drugs: Sequence[str] | None = None,
    decimal: str | None = None,
) -> AnnData:
    """`read_hivdb` on a table that is already open."""
    if gene and not gene_named(gene):
        raise not_found("HIV gene", gene, CONSENSUS)
    header = find_header(table, expected=True)
    if header is None:
        raise FileError(
            f"{table.path} has no genotypes: neither columns P1, P2, ... of amino acids, nor a column "
            f"'Mutations' of lists like 'L10I, M46IL'. Its first row has {listing(table.head[0].filled)}."
        )
    columns = sort_columns(table, table.take_header(header), [drugs] if isinstance(drugs, str) else drugs)
    genotypes = Genotypes(table, columns)
    cells: dict[int, list[str]] = {p: [] for p in range(len(columns.names)) if p not in columns.positions}
    lines = []
    for row in table.records(columns.names, required=max(columns.positions, default=1) + 1):
        if _is_no_isolate(row, columns):
            warn(
                f"{table.place(row.line)} has no genotype, and was skipped: {listing(row.filled, 3)}.",
                code="no-genotype",
            )
            continue
        genotypes.add(row)
        lines.append(row.line)
        for place, column in cells.items():
            column.append(clean(row.cells[place]))

    gene = gene_named(gene) if gene else _tell_gene(columns, genotypes)
    sequence = "".join(consensus or CONSENSUS.get(gene, "")).upper()
    source = "the given consensus" if consensus else f"the consensus of {gene}"
    foreign = _other_consensus(genotypes, sequence, source)
    matrix, var = genotypes.matrix(sequence)
    obs, notes = _isolates(table, columns, cells, lines=lines, decimal=decimal)
    obs["n_unsequenced"], obs["irregular"] = list(map(len, genotypes.unsequenced)), genotypes.irregular
    obs["unsequenced"] = list(map(as_ranges, genotypes.unsequenced))
    if any(foreign):
        obs["other_consensus"] = foreign
        notes.append(
            f"{sum(foreign)} isolates are listed against another wild type than {source}, as HIV-2 is. "
            "They are kept, and marked in obs['other_consensus']."
        )
    if partial := np.count_nonzero(obs["n_unsequenced"]):
        notes.append(f"{partial} isolates have unsequenced positions, which count as not mutated.")
    if blank := genotypes.blank_lists:
        notes.append(f"{len(blank)} empty lists (the first on line {blank[0]}) were read as wild type.")
    if not sequence:
        notes.append(
            Message(
                "The gene could not be told.", Remedy("For labels like L90M, pass {gene=} or {consensus=}.")
            )
        )
    summary = f"{table.path.name}: {len(obs)} isolates, {len(var)} {gene or 'HIV'} mutations."
    inform(summary)
    for note in notes:
        inform(" ", Message(note))
    about = {
        "drugs": np.array([columns.names[place] for place in columns.drugs], dtype=object),
        "gene": gene,
        "consensus": sequence,
        "n_positions": max(columns.positions.values(), default=len(sequence) or genotypes.last_position),
        "mutations": np.array(var.index, dtype=object),
        "notes": np.array(list(map(str, notes)), dtype=object),
    }
    return AnnData(matrix, obs=obs, var=var, uns={"hivdb": about})


def _is_no_isolate(row: Row, columns: Columns) -> bool:
    """A row of totals or of units. Kept, it would pass for a wild-type virus."""
    if any(clean(row.cells[place]) for place in columns.positions or columns.lists):
        return False
    measured = any(is_number(clean(row.cells[place]).lstrip(BOUND)) for place in columns.drugs)
    unnamed = columns.identifier is not None and is_missing(clean(row.cells[columns.identifier]))
    return bool(columns.positions) or is_header(TOTAL, row.cells[0]) or (unnamed and not measured)


def _tell_gene(columns: Columns, genotypes: Genotypes) -> str:
    targets = {GENE_OF_DRUG.get(drug_named(columns.names[place]), "") for place in columns.drugs} - {""}
    for genes in (genotypes.genes, targets):
        if len(genes) == 1:
            return next(iter(genes))
    return gene_fitting(genotypes.wild_types) or _GENE_OF_LENGTH.get(len(columns.positions), "")


def _other_consensus(genotypes: Genotypes, sequence: str, source: str) -> list[bool]:
    """Mark the isolates whose lists contradict the consensus, as those of HIV-2 do.

    If many do, the table is of another gene or of several, whose positions would be confused: refuse it.
    """
    path, stated = genotypes.table.path, genotypes.wild_types
    remedy = Remedy("Keep one gene in each table, and pass the right {gene=} or {consensus=}.")
    letters = Counter(position for position, _ in stated)
    clashes = [] if sequence else [f"{letter}{at}" for at, letter in sorted(stated) if letters[at] > 1]
    if mixed := clashes or (len(genotypes.genes) > 1 and sorted(genotypes.genes)):
        raise FileError(f"{path} seems to list mutations of more than one gene ({listing(mixed)}).", remedy)
    if not sequence:
        return [False] * len(genotypes.stated)
    if not re.fullmatch("[A-Z]+", sequence):
        raise ArgumentError("consensus must be a sequence of amino acids, one letter for each position.")
    if genotypes.last_position > len(sequence):
        raise FileError(
            f"{path} has mutations up to position {genotypes.last_position}, but {source} has "
            f"{len(sequence)} positions.",
            remedy,
        )
    wrong = misfits(stated, sequence)
    known = set(wrong)
    counts = [sum(f"{m.wild_type}{m.position}" in known for m in row) for row in genotypes.stated]
    if wrong and not genotypes.columns.positions:
        message = f"{path}: the wild-type letters {listing(wrong)} differ from {source}."
        if sum(counts) > sum(map(len, genotypes.stated)) / 4:
            raise FileError(message, remedy)
        warn(message, remedy, code="other-consensus")
    return [count > 0 for count in counts]


def _isolates(
    table: Table, columns: Columns, cells: dict[int, list[str]], *, lines: list[int], decimal: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """`obs`, and notes on what is unusual in it."""
    numeric = columns.drugs + columns.numbers
    numbers = Numbers(table, (cell.lstrip(BOUND) for place in numeric for cell in cells[place]), decimal)
    notes: list[str] = []
    data: dict[str, object] = {}
    for place, texts in cells.items():
        name = columns.names[place]
        if place in columns.drugs or (
            place in numeric and holds_numbers(texts) and not any(map(is_long_code, texts))
        ):
            values = np.array(
                [
                    numbers.read(text.lstrip(BOUND), line, name)
                    for text, line in zip(texts, lines, strict=True)
                ]
            )
            notes += _value_notes(name, texts, values, drug=place in columns.drugs)
            data[name] = np.where(np.isinf(values), np.nan, values)
        elif name or (place != columns.identifier and any(texts)):
            data[name or f"column {place + 1}"] = texts
    if columns.numbers:
        others = listing(columns.names[place] for place in columns.numbers)
        notes.append(Message(f"Not taken for drugs: {others}.", _OTHER_DRUGS))
    if unknown := [columns.names[place] for place in columns.drugs if not drug_named(columns.names[place])]:
        notes.append(Message(f"Taken for fold resistance: {listing(unknown)}.", _OTHER_DRUGS))
    given = [""] * len(lines) if columns.identifier is None else cells[columns.identifier]
    index = pd.Index([name or f"isolate_{row}" for row, name in enumerate(given, 1)])
    if index.has_duplicates:
        repeats = index[index.duplicated()]
        notes.append(
            f"{len(repeats)} rows repeat an isolate's name ({listing(repeats.unique(), 3)}). "
            "All are kept, with _1, _2, ... added."
        )
        index = make_index_unique(index, join="_")
    return pd.DataFrame(data, index=index), notes


def _value_notes(name: str, texts: list[str], values: np.ndarray, *, drug: bool) -> list[str]:
    bounds = [text for text in texts if text != text.lstrip(BOUND)]
    findings = [
        (len(bounds), f"given as a bound ({listing(sorted(set(bounds)), 3)}), read as that bound"),
        (np.isinf(values).sum(), "infinite, read as missing"),
        (drug and (values <= 0).sum(), "of 0 or less, kept as written"),
    ]
    notes = [f"{name}: {count} value{'s' * int(count > 1)} {what}." for count, what in findings if count]
    return [f"{name} has no values, so it cannot be analysed."] if np.isnan(values).all() else notes
