"""Panels of known features: their members, how those meet features, and the AFSR."""

from ._afsr import afsr
from ._members import (
    Matches,
    NameIndex,
    Panel,
    as_mutations,
    as_table,
    check_match,
    count,
    is_hiv,
    match_mutations,
    mutation_keys,
    share,
)
