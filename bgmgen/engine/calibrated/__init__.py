"""The calibrated rule, its test across samples, and the planted effects of the audit."""

from ._planting import plan_planting, plant
from ._rule import calibrated_rule
