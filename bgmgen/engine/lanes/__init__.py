"""The quick route: sixteen lasso fits at a time, in single precision."""

from ._bundle import Bundle, Part
from ._matrix import Matrix, single
from ._vectors import LANES, exp, least, load, most, size, spread, store, table
