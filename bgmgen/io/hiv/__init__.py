"""HIV genotype tables, mutation lists, sequences and panels. Private."""

from ._columns import drug_named, find_header, gene_of_drug
from ._genes import gene_named, known_gene
from ._hivdb import hiv_from_table
from ._mutations import is_change, parse_mutation
from ._panel import (
    Entry,
    are_mutations,
    hiv_frame,
    is_position_table,
    is_title,
    mutation_entries,
    position_entries,
    residues_in,
)
from ._phenotypes import join_phenotypes
from ._read import read_hivdb
from ._sequences import is_fasta
