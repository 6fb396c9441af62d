"""`read_hivdb`: HIV genotypes from a table or from sequences, with their phenotypes."""

from __future__ import annotations

import re
from collections.abc import Sequence

from anndata import AnnData

from ..._data import keeping_warnings
from ..._utils import PathLike
from ...errors import ArgumentError, Remedy
from ..tables import Labels, existing, folded, open_table
from ._genes import known_gene
from ._hivdb import hiv_from_table
from ._phenotypes import join_phenotypes
from ._sequences import hiv_from_fasta, is_fasta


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
    labels: PathLike | None = None,
) -> AnnData:
    """Read HIV genotypes and fold resistance as a matrix of isolates by mutations.

    The genotype is in position columns (``P1``, ``P2``, ...), as in the 2006 and the current Stanford HIVDB tables;
    in lists such as ``L10I, M46IL, T69ins``, as Sierra exports them; or in protein or nucleotide sequences, which are
    aligned to the consensus. Every isolate that has the gene is kept, and the others are named in a warning.

    Parameters
    ----------
    path
        A text table or a FASTA file, plain or compressed, or a workbook.
    gene
        ``"PR"``, ``"RT"`` or ``"IN"``. By default it is told from the drugs, the wild-type letters
        of the lists, the number of positions, or the sequences. A file with several genes needs it.
    consensus
        The wild-type amino acids from position 1. By default, the gene's subtype B consensus.
    drugs
        The columns that hold fold resistance. By default, those named after an HIV drug; if there
        are none, every numeric column that is not an identifier.
    sheet, encoding, decimal
        As in `bgmgen.io.read`.
    labels
        A second table, such as that of the phenotypes. It is joined by name, and its drugs count as the file's own.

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
            Sequences have ``problem``, which names a frame shift, a stop or a poor alignment, and makes them irregular.
        ``uns["hivdb"]``
            ``drugs``, ``gene`` and ``consensus`` (empty if unknown), ``n_positions``, the
            ``mutations`` that were seen, and the ``notes`` that were printed.
    """
    file, gene, consensus = existing(path), known_gene(gene), "".join(consensus or "").upper()
    if not re.fullmatch("[A-Z]*", consensus):
        raise ArgumentError("consensus must be a sequence of amino acids, one letter for each position.")
    drugs = [drugs] if isinstance(drugs, str) else drugs
    joined = None if labels is None else Labels.read(labels, encoding=encoding, decimal=decimal)
    named = {folded(cell) for row in joined.rows[:30] for cell in row.cells} if joined else set()
    theirs: Sequence[str] | None = (
        None if drugs is None else [drug for drug in drugs if folded(drug) in named]
    )
    own = None if drugs is None else [drug for drug in drugs if folded(drug) not in named]
    if is_fasta(file, encoding):
        if sheet is not None:
            raise ArgumentError(Remedy("{sheet=} is for workbooks, and {} is not one.", file))
        if own and not joined:
            raise ArgumentError(
                f"{file} holds only sequences.", Remedy("Give the drugs' table in {labels=}.")
            )
        adata, theirs = hiv_from_fasta(file, gene=gene, consensus=consensus, encoding=encoding), drugs
    else:
        with open_table(file, sheet=sheet, encoding=encoding) as table:
            adata = hiv_from_table(table, gene=gene, consensus=consensus, drugs=own, decimal=decimal)
    if joined:
        join_phenotypes(adata, joined, theirs)
    return adata
