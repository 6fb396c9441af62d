"""From text files and workbooks to the cells of a table. Private."""

from ._labels import Labels, as_categories, typed_column, warn_of_spellings
from ._names import (
    CELL_HEADER,
    GENE_HEADER,
    LABEL_HEADER,
    TOTAL,
    is_header,
    look_like_cells,
    look_like_genes,
    warn_of_dates,
)
from ._numbers import Numbers, is_long_code, is_missing, is_number
from ._r import R_ADVICE, RValue, frame_rows, is_r_file, read_r, understanding
from ._table import Row, Table, clean, column, folded, open_table, table_of
from ._text import PACKED_ENDINGS, check_expansion, damaged, existing, open_bytes, read_lines, split_name
from ._workbook import OLD_EXCEL, as_text, is_workbook
