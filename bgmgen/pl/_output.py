"""scanpy's ``show`` and ``save``, for every plot."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import wraps
from inspect import cleandoc
from pathlib import Path
from typing import Any, TypeVar, cast

from .._utils import atomic_path, inform
from ..errors import ArgumentError

Save = bool | str | os.PathLike[str] | None
_Plot = TypeVar("_Plot", bound=Callable[..., Any])
_DOC = """
show
    True calls ``pyplot.show``. The Axes is returned in any case.
save
    As in scanpy: True, or an ending such as ``"_nfv.png"``, saves under the plot's name in ``scanpy.settings.figdir``.
    A path with a folder is used as it is.
"""


def shown_and_saved(plot: _Plot) -> _Plot:
    """Act on a plot's arguments ``show`` and ``save``, and add them to its docstring."""

    @wraps(plot)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        from matplotlib import pyplot

        save = kwargs.get("save")
        path = _path(plot.__name__, save) if save else None
        ax = plot(*args, **kwargs)
        if path is not None:
            with atomic_path(path) as temporary:
                ax.figure.figure.savefig(temporary, bbox_inches="tight", dpi=200)
            inform(f"Saved the figure to {path}")
        if kwargs.get("show"):
            pyplot.show()
        return ax

    wrapper.__doc__ = cleandoc(plot.__doc__ or "") + _DOC
    return cast("_Plot", wrapper)


def _path(name: str, save: Save) -> Path:
    from matplotlib.backend_bases import FigureCanvasBase
    from scanpy import settings

    if not isinstance(save, bool | str | os.PathLike):
        raise ArgumentError(f"save must be True, an ending such as '.png', or a path; got {save!r}.")
    text = "" if isinstance(save, bool) else os.fspath(save)
    is_path = isinstance(save, os.PathLike) or os.path.dirname(text)
    path = Path(text) if is_path else Path(settings.figdir) / f"{name}{text}"
    if path.suffix[1:].lower() in FigureCanvasBase.get_supported_filetypes():
        return path
    return path.with_name(f"{path.name}.{settings.file_format_figs}")
