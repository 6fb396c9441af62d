"""Keep the warnings of readers and recipes with the data, so that a report can repeat them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from anndata import AnnData

from .._utils import recording

_KEY = "bgm_warnings"
_Function = TypeVar("_Function", bound=Callable[..., Any])


def earlier_warnings(adata: AnnData) -> list[str]:
    return [str(text) for text in adata.uns.get(_KEY, ())]


def keep_warnings(adata: AnnData, texts: Iterable[str]) -> None:
    if new := [str(text) for text in texts]:
        adata.uns[_KEY] = np.array(list(dict.fromkeys([*earlier_warnings(adata), *new])), dtype=object)


def keeping_warnings(function: _Function) -> _Function:
    """For a function that returns an AnnData, or changes its argument ``adata``."""

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        with recording() as texts:
            outcome = function(*args, **kwargs)
        keep_warnings(outcome if outcome is not None else args[0] if args else kwargs["adata"], texts)
        return outcome

    return cast("_Function", wrapper)
