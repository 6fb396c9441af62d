"""Public data sets, reference panels and simulations."""

from ._converted import a549_dex, expo, kang, mice, nki, papalexi, riboflavin, velmeshev
from ._fetch import fetch
from ._glucocorticoid import glucocorticoid_panel, gse141834
from ._hiv import drm_panel, hiv, tsm_panel
from ._pbmc import pbmc
from ._simulate import simulate

__all__ = [
    "a549_dex",
    "drm_panel",
    "expo",
    "fetch",
    "glucocorticoid_panel",
    "gse141834",
    "hiv",
    "kang",
    "mice",
    "nki",
    "papalexi",
    "pbmc",
    "riboflavin",
    "simulate",
    "tsm_panel",
    "velmeshev",
]
