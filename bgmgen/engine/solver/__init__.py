"""The lasso path, folds and cross-validation, and what every method takes and gives."""

from ._apart import solve_apart
from ._covariates import adjusted, determines, unexplained
from ._cv import Choice
from ._folds import assign_folds
from ._lasso import EXCLUDED, Lasso, beyond_diagonal
from ._newton import Losses, descend
from ._problem import Problem, Selection, Signal, Stream
from ._quadratic import solve_batch, violations
