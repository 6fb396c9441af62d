"""From a call to contrasts, fits and a stored result, the same way for every method. Private."""

from ._analysis import analyse
from ._audit import run_audit
from ._columns import column, labels, numbers
from ._contrasts import Contrast, Request
from ._fit import Fit
from ._survival import read_survival
from ._target import read_target
