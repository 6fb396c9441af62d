"""From text files and workbooks to the cells of a table. Private."""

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
from ._table import Row, Table, clean, column, folded, open_table
from ._text import PACKED_ENDINGS, check_expansion, damaged, existing, open_bytes, split_name
from ._workbook import OLD_EXCEL, is_workbook
