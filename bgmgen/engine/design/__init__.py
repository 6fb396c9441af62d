"""Standardised matrices, dense or sparse, behind one set of products."""

from ._adjusted import AdjustedDesign, without_covariates
from ._dense_kernels import WIDTH
from ._design import DENSE_VALUES, DEPENDENT, DenseDesign, Design, Rows, ShiftedDesign, SparseDesign
from ._prepare import QUICK_FROM, Columns, fixed_columns, prepare, with_fixed
from ._shared import shared_gram
