"""HIV genotype tables, mutation lists and panels. Private."""

from ._columns import drug_named, find_header
from ._genes import gene_named
from ._hivdb import hiv_from_table, read_hivdb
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
