"""The lasso path, folds and cross-validation, and what every method takes and gives."""

from ._covariates import determines
from ._cv import Choice
from ._family import curvature, loss, mean
from ._folds import assign_folds
from ._lasso import Lasso
from ._newton import Losses, descend
from ._problem import Problem, Selection
from ._quadratic import solve_batch, violations
