"""Standardised matrices, dense or sparse, behind one set of products."""

from ._adjusted import adjusted
from ._design import DenseDesign, Design, ShiftedDesign
from ._prepare import Columns, fixed_columns, prepare, with_fixed
