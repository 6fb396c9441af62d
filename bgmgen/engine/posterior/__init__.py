"""The spike-and-slab sampler, and the worlds that it draws."""

from ._sampler import Posterior, sample_posterior
from ._worlds import Worlds, draw_worlds, strongest
