"""What the two case studies share: running every method, and the outcome with its files."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import _panels, get, tl
from .._panels import find_members
from .._results import write_h5ad
from .._utils import PathLike, atomic_path, inform, write_table
from ._repetitions import METHODS

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class CaseStudy:
    """The outcome of `hiv` or `scrna`.

    Attributes
    ----------
    data
        Each prepared AnnData by name, with the results and panels, for `bgmgen.get` and `bgmgen.pl`.
    methods
        The methods that ran. Each is the key of its result.
    tables
        The tables by name.
    note
        Which data were analysed, and how. The reports start with it.
    """

    data: dict[str, AnnData]
    methods: list[str]
    tables: dict[str, pd.DataFrame]
    note: str
    _plots: dict[str, Callable[[], Axes]] = field(default_factory=dict)

    def __repr__(self) -> str:
        parts = {"data": self.data, "methods": self.methods, "tables": self.tables, "figures": self._plots}
        return "\n".join(["CaseStudy", *(f"    {part}: {', '.join(names)}" for part, names in parts.items())])

    def figures(self) -> dict[str, Figure]:
        """Draw the study's figures, by name."""
        drawn: dict[str, Any] = {name: plot().figure for name, plot in self._plots.items()}
        return drawn


def check_anndata(adata: AnnData) -> AnnData:
    from anndata import AnnData

    if not isinstance(adata, AnnData):
        raise TypeError(f"Expected an AnnData; got {type(adata).__name__}. Open a file with bg.io.read.")
    return adata


def check_panel(adata: AnnData, panel: _panels.Panel) -> pd.DataFrame:
    """The panel as a table. One that does not fit the data is refused before the fits."""
    table = _panels.as_table(panel)
    find_members(adata, table)
    return table


def fit_all(
    adata: AnnData, response: str | Sequence[str], methods: list[str], *, panel: pd.DataFrame, **options: Any
) -> None:
    """Store each method's result under the method's name, set against the panel."""
    for method in methods:
        label, function, own = METHODS[method]
        inform(f"{label}:")
        getattr(tl, function)(adata, response, key_added=method, **own, **options)
    tl.annotate(adata, panel, key=methods)


def scores(adata: AnnData, methods: list[str], fdr: float) -> pd.DataFrame:
    """A row per fitted contrast, method and panel: `get.afsr`, with the size of the fit."""
    fits = pd.concat([get.contrasts(adata, method, fdr=fdr).assign(key=method) for method in methods])
    fits = fits.loc[fits["skipped"] == "", ["contrast", "key", "n_obs", "n_tested", "least_fdr"]]
    table = fits.rename(columns={"n_tested": "n_features"}).merge(get.afsr(adata, methods, fdr=fdr))
    table = table.iloc[pd.factorize(table["contrast"])[0].argsort(kind="stable")]
    return table.assign(
        method=[METHODS[key][0] for key in table["key"]], n_outside=table["n_selected"] - table["n_in_panel"]
    ).reset_index(drop=True)


def file_names(*, tables: Iterable[str], figures: Iterable[str], data: Iterable[str]) -> list[str]:
    return [
        *(f"{name}.tsv" for name in tables),
        *(f"{name}.png" for name in figures),
        *(f"{name}.{kind}" for name in data for kind in ("html", "h5ad")),
    ]


def write(study: CaseStudy, out: PathLike, *, titles: Mapping[str, str], stale: Iterable[str]) -> None:
    """Write every file, then drop those of `stale` that an earlier run left. The folder never mixes two runs."""
    from matplotlib import pyplot

    from .._report import report

    folder = Path(out).expanduser()
    names = file_names(tables=study.tables, figures=study._plots, data=study.data)
    with ExitStack() as stack, pyplot.ioff():
        partial = {name: stack.enter_context(atomic_path(folder / name)) for name in names}
        for name, table in study.tables.items():
            write_table(table, partial[f"{name}.tsv"])
        for name, figure in study.figures().items():
            stack.callback(pyplot.close, figure)
            figure.savefig(partial[f"{name}.png"], dpi=200)
        for name, adata in study.data.items():
            report(adata, partial[f"{name}.html"], key=study.methods, title=titles[name], note=study.note)
            write_h5ad(adata, partial[f"{name}.h5ad"])
    for name in set(stale) - set(names):
        (folder / name).unlink(missing_ok=True)
    inform(f"Wrote {', '.join(names)} to {folder}")
