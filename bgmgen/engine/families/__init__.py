"""The models of a response. A new one is a subclass of `Family` in a file of its own, imported here."""

from ._cox import Cox
from ._family import FAMILIES, Family
from ._linear import Linear
from ._logistic import Logistic
