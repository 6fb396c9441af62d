"""The stored result: its format, its migrations, and what tables and plots look up in it."""

from ._format import (
    CORRELATED_LEVEL,
    MODEL_COLUMNS,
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
    EFFECT,
    MIXTURE,
    as_keys,
    for_display,
    in_panel,
    is_collection,
    is_log_fold,
    leads,
    level,
    panels,
    panels_by_position,
    round_up,
    rows_of,
    seen_rows,
    signal_numbers,
)
from ._names import (
    feature_labels,
    feature_names,
    feature_symbols,
    is_hiv,
    mixtures,
    row_keys,
    short_names,
    symbol_column,
)
from ._preparation import preparation
from ._saving import check_folder, write_h5ad
