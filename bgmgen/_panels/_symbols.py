"""Renamed genes of the built-in panels, so that these match data of either age.

The table covers renamings since single-cell data began to be published. It was checked against public
symbol tables, not against HGNC's own database, and leaves out older symbols and informal names.
"""

ALIASES: dict[str, str] = {"ATP5B": "ATP5F1B", "NDUFA4": "COXFA4"}
"""Old symbol to current symbol."""
