"""The stored result: its format, its migrations, and what tables and plots look up in it."""

from ._format import (
    CORRELATED_LEVEL,
    NUMBERS,
    SIGNAL_COLUMNS,
    Result,
    check_key,
    keys,
    read,
    write,
    write_tables,
)
from ._lookup import (
    COLUMNS,
    as_keys,
    feature_labels,
    feature_names,
    in_panel,
    is_hiv,
    level,
    panels,
    round_up,
    rows_of,
    signal_numbers,
)
from ._preparation import preparation
from ._saving import check_folder, write_h5ad
