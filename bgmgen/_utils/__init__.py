"""Messages, checks of options, files, memory, parallel runs, and the figures' shared look."""

from ._files import PathLike, atomic_path, is_zarr, refuse_overwrite, table_text, write_table
from ._memory import require_memory
from ._messages import inform, listing, not_found, once_each, progress, recording, settings, warn, worded_by
from ._options import MIN_CLASS, MIN_ROWS, check_choice, check_count, check_level, seed_of, thread_count
from ._parallel import run_all
from ._runner import Runner
from ._workbook import write_workbook
