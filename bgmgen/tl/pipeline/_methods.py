"""From a method's name and options to its function in the engine, for new analyses and stored ones."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any

from ..._results import check_level
from ..._utils import Method, bgm_method, check_choice, check_count
from ._analysis import WITHOUT_SAMPLES, analyse
from ._contrasts import Request

if TYPE_CHECKING:
    from anndata import AnnData


def knockoffs_method(*, fdr: Any) -> Method:
    from ...engine.comparison import knockoffs

    return partial(knockoffs, fdr=check_level(fdr))


def gaussian_mirror_method(*, fdr: Any, offset: Any) -> Method:
    from ...engine.comparison import gaussian_mirror

    return partial(gaussian_mirror, fdr=check_level(fdr), offset=check_count("offset", offset, 0, 1))


def data_splitting_method(*, fdr: Any, n_splits: Any, offset: Any) -> Method:
    from ...engine.comparison import data_splitting

    return partial(
        data_splitting,
        fdr=check_level(fdr),
        n_splits=check_count("n_splits", n_splits, 1, 10_000),
        offset=check_count("offset", offset, 0, 1),
    )


_BUILDERS: dict[str, Callable[..., Method]] = {
    "bgm": bgm_method,
    "knockoffs": knockoffs_method,
    "gaussian_mirror": gaussian_mirror_method,
    "data_splitting": data_splitting_method,
}


def stored_method(name: str, params: dict[str, Any]) -> Method:
    """The engine's function for a stored result's method and parameters."""
    return _BUILDERS[check_choice("method", name, _BUILDERS)](**_options(name, params))


def _options(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    return {option: arguments[option] for option in signature(_BUILDERS[name]).parameters}


def run(name: str, arguments: dict[str, Any], **more: Any) -> AnnData | None:
    """Run a method with the arguments of its public function. ``more`` goes to `analyse`."""
    if name in WITHOUT_SAMPLES:
        _refuse_samples(WITHOUT_SAMPLES[name], arguments["sample_key"])
    return analyse(
        arguments["adata"],
        Request.of(arguments),
        name=name,
        method=stored_method(name, arguments),
        options=_options(name, arguments),
        **{key: arguments[key] for key in ("rng", "n_jobs", "key_added", "copy")},
        **more,
    )


def _refuse_samples(title: str, sample_key: Any) -> None:
    if sample_key is not None and sample_key is not False:
        raise ValueError(
            f"{title} treat rows as independent, so they cannot honour sample_key={sample_key!r}. Use bg.tl.bgm or "
            "bg.tl.data_splitting. If the response varies within each sample, you can also pass it in covariates."
        )
