"""The stored result: its format, its migrations, and what tables and plots look up in it."""

from ._format import Result, check_key, check_level, read, write, write_tables
from ._lookup import (
    COLUMNS,
    as_keys,
    feature_labels,
    feature_names,
    in_panel,
    level,
    method_name,
    panels,
    round_up,
    rows_of,
)
from ._preparation import record
from ._saving import check_folder, write_h5ad
