"""HIV genotype-phenotype tables: Stanford HIVDB's layouts, and lists of mutations."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from anndata import AnnData

from ..._utils import listing, warn
from ...errors import FileError, Message, Remedy
from ..tables import TOTAL, Row, Table, clean, is_header, is_missing, is_number
from ._calls import assemble, isolate_names
from ._columns import BOUND, Columns, cover_of, find_header, gene_of_drug, gene_of_list, sort_columns
from ._genes import CONSENSUS, gene_fitting, misfits
from ._genotypes import Genotypes
from ._phenotypes import measurements

_GENE_OF_LENGTH = {99: "PR", 240: "RT", 560: "RT", 288: "IN"}
_ONLY_KNOWN = re.compile("major|minor|accessory|drm|tsm|^n?nrti$", re.IGNORECASE)


def hiv_from_table(
    table: Table, *, gene: str, consensus: str, drugs: Sequence[str] | None, decimal: str | None
) -> AnnData:
    """`read_hivdb` on a table that is already open."""
    header = find_header(table, expected=True)
    if header is None:
        raise FileError(
            f"{table.path} has no genotypes: neither columns P1, P2, ... of amino acids, nor a column "
            f"'Mutations' of lists like 'L10I, M46IL'. Its first row has {listing(table.head[0].filled)}."
        )
    columns = sort_columns(table, table.take_header(header), drugs)
    notes: list[str] = []
    gene = _keep_one_gene(table, columns, gene, notes)
    genotypes = Genotypes(table, columns, gene)
    cells: dict[int, list[str]] = {p: [] for p in range(len(columns.names)) if p not in columns.positions}
    lines, skipped = [], []
    for row in table.records(columns.names, required=max(columns.positions, default=1) + 1):
        if _is_no_isolate(row, columns):
            skipped.append(row)
            continue
        genotypes.add(row)
        lines.append(row.line)
        for place, column in cells.items():
            column.append(clean(row.cells[place]))
    _report_gaps(genotypes, skipped, gene, notes)

    gene = gene or _tell_gene(columns, genotypes)
    sequence = consensus or CONSENSUS.get(gene, "")
    source = "the given consensus" if consensus else f"the consensus of {gene}"
    foreign = _other_consensus(genotypes, sequence, source)
    obs, found = measurements(table, columns, cells, lines=lines, decimal=decimal)
    notes += found
    obs.index = isolate_names(
        [""] * len(lines) if columns.identifier is None else cells[columns.identifier], notes
    )
    if any(foreign):
        notes.append(
            f"{sum(foreign)} isolates are listed against another wild type than {source}, as HIV-2 is. "
            "They are kept, and marked in obs['other_consensus']."
        )
    adata = assemble(
        table.path,
        genotypes.calls,
        obs,
        genotypes.matrix(sequence),
        gene=gene,
        consensus=sequence,
        n_positions=max(columns.positions.values(), default=len(sequence) or genotypes.calls.last_position),
        drugs=[columns.names[place] for place in columns.drugs],
        notes=notes,
    )
    if any(foreign):
        adata.obs["other_consensus"] = foreign
    return adata


def _keep_one_gene(table: Table, columns: Columns, gene: str, notes: list[str]) -> str:
    """Drop the lists of other genes from `columns`. Returns the gene, if it is asked for or the columns name it."""
    genes = {place: gene_of_list(columns.names[place]) for place in columns.lists}
    named = [name for name in CONSENSUS if name in genes.values()]
    if named and not columns.positions:
        choices = [gene] if gene else named if len(named) == 1 else list(_targets(columns) & set(named))
        if len(choices) != 1 or (choices[0] not in named and all(genes.values())):
            raise FileError(
                f"{table.path} has the mutations of {listing(named)}.", Remedy("Choose one with {gene=}.")
            )
        gene = choices[0]
        # Beside a gene's own lists, Sierra repeats some entries of all genes, such as the unusual ones.
        columns.lists = [place for place in genes if genes[place] == (gene if gene in named else "")]
        if len(named) == 1 and gene in named:
            columns.lists = list(genes)
        if others := [name for name in named if name != gene]:
            notes.append(Message(f"Read {gene}, and not {listing(others)}.", Remedy("Choose with {gene=}.")))
        if all(_ONLY_KNOWN.search(columns.names[place]) for place in columns.lists):
            warn(
                f"{table.path} lists only known resistance mutations, so all others count as absent.",
                f"Export the column '{gene} Other' too, or read the sequences.",
                code="partial-lists",
            )
    columns.cover = cover_of(columns.names, gene)
    return gene


def _report_gaps(genotypes: Genotypes, skipped: list[Row], gene: str, notes: list[str]) -> None:
    table = genotypes.table
    if not genotypes.stated or (genotypes.left_out and not genotypes.calls.last_position):
        raise FileError(
            f"{table.path} has no genotype{f' of {gene}' if gene else ''}.", Remedy("Check {gene=}.")
        )
    if skipped:
        more = f" So were {len(skipped) - 1:,} more rows, up to line {skipped[-1].line}." * (len(skipped) > 1)
        warn(
            f"{table.place(skipped[0].line)} has no genotype, and was skipped: {listing(skipped[0].filled, 3)}.{more}",
            code="no-genotype",
        )
    if genotypes.left_out:
        notes.append(f"The mutations of {listing(sorted(genotypes.left_out))} were left out.")
    if blank := genotypes.blank_lists:
        notes.append(f"{len(blank)} empty lists (the first on line {blank[0]}) were read as wild type.")


def _is_no_isolate(row: Row, columns: Columns) -> bool:
    """A row of totals or of units, or Sierra's NA for a gene without a sequence. It would pass for the wild type."""
    own = [place for place in columns.lists if gene_of_list(columns.names[place])]
    if own and not columns.positions and all(clean(row.cells[place]) == "NA" for place in own):
        return True
    if any(clean(row.cells[place]) for place in columns.positions or columns.lists):
        return False
    measured = any(is_number(clean(row.cells[place]).lstrip(BOUND)) for place in columns.drugs)
    unnamed = columns.identifier is not None and is_missing(clean(row.cells[columns.identifier]))
    return bool(columns.positions) or is_header(TOTAL, row.cells[0]) or (unnamed and not measured)


def _targets(columns: Columns) -> set[str]:
    return {gene_of_drug(columns.names[place]) for place in columns.drugs} - {""}


def _tell_gene(columns: Columns, genotypes: Genotypes) -> str:
    for genes in (genotypes.genes, _targets(columns)):
        if len(genes) == 1:
            return next(iter(genes))
    return gene_fitting(genotypes.wild_types) or _GENE_OF_LENGTH.get(len(columns.positions), "")


def _other_consensus(genotypes: Genotypes, sequence: str, source: str) -> list[bool]:
    """Mark the isolates whose lists contradict the consensus, as those of HIV-2 do.

    If many do, the table is of another gene or of several, whose positions would be confused: refuse it.
    """
    path, stated = genotypes.table.path, genotypes.wild_types
    remedy = Remedy("Keep one gene in each column, and pass the right {gene=} or {consensus=}.")
    letters = Counter(position for position, _ in stated)
    clashes = [] if sequence else [f"{letter}{at}" for at, letter in sorted(stated) if letters[at] > 1]
    if mixed := clashes or (len(genotypes.genes) > 1 and sorted(genotypes.genes)):
        raise FileError(f"{path} seems to list mutations of more than one gene ({listing(mixed)}).", remedy)
    if not sequence:
        return [False] * len(genotypes.stated)
    if genotypes.calls.last_position > len(sequence):
        raise FileError(
            f"{path} has mutations up to position {genotypes.calls.last_position}, but {source} has "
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
