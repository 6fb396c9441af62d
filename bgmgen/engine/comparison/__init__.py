"""The methods that the paper compares with."""

from ._gaussian_mirror import gaussian_mirror
from ._knockoffs import knockoffs
from ._splitting import data_splitting
