"""The calibrated rule, its test across samples, and the planted effects of the audit."""

from ._planting import plan_planting, plant
from ._rule import MARGIN, calibrated_rule, step_up
from ._samples import joint_sample_pvalues, n_testable
