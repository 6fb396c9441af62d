"""Algorithm 1 of the paper. Start at `_algorithm`."""

from ._algorithm import paper_rule
