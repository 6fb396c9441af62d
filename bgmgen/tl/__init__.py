"""Select features for a response, and store the result in the AnnData."""

from ._annotate import annotate
from ._audit import audit
from ._bgm import bgm
from ._data_splitting import data_splitting
from ._gaussian_mirror import gaussian_mirror
from ._knockoffs import knockoffs
from ._predict import predict
from ._signals import signals

__all__ = ["annotate", "audit", "bgm", "data_splitting", "gaussian_mirror", "knockoffs", "predict", "signals"]
