"""The sizes past which a file is refused. docs/inputs.md lists them."""

LINE_CHARACTERS = 64_000_000
ROWS = 20_000_000
EMPTY_ROWS = 2_000_000  # in one run; a spreadsheet can export all of its 1,048,576 rows
EXPANSION = 800  # gzip reaches about 1,000 on one repeated byte
EXPANSION_FREE_BYTES = 64_000_000
WORKBOOK_BYTES = 2_000_000_000
SHEET_CELLS = 50_000_000
PANEL_MEMBERS = 10_000_000
POSITION = 10_000
SEQUENCE_LETTERS = 100_000  # ten times the genome of HIV
