"""Panels of known features: their members, how those meet features, and the AFSR."""

from ._afsr import afsr
from ._matching import find_members
from ._members import Panel, as_table, share
from ._stored import panel_scorers, store_panels
