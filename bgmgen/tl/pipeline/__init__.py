"""From a call to contrasts, fits and a stored result, the same way for every method. Private."""

from ._analysis import WITHOUT_SAMPLES
from ._contrasts import Contrast, Data, Plan, Request, plan
from ._fit import Unfittable, build
from ._methods import run, stored_method
from ._provenance import changed
from ._target import read_target
