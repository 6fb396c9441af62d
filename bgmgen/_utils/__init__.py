"""Messages, checks of options, files, memory and parallel runs."""

from ._files import PathLike, atomic_path, is_zarr, refuse_overwrite, write_table
from ._memory import require_memory
from ._messages import BGMWarning, inform, listing, not_found, once_each, progress, settings, warn
from ._options import (
    FAMILIES,
    MIN_CLASS,
    MIN_ROWS,
    Method,
    bgm_method,
    check_choice,
    check_count,
    is_guarded,
    seed_of,
    thread_count,
)
from ._parallel import run_all
from ._runner import Runner
