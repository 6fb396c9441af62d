"""The look that all figures share. It is set on each Axes, so the user's rcParams stay as they are."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Okabe and Ito's palette, which all common kinds of colour vision tell apart.
BLUE, ORANGE, SKY, VERMILION = "#0072B2", "#E69F00", "#56B4E9", "#D55E00"
INK, GREY, PALE = "#222222", "#999999", "#E8E8E8"
FONT = 8
LINE = 0.14
"""The height of a line of labels, in inches."""
LEADER = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 1, "shrinkB": 2}
_LEAST_FONT = 5
_LONGEST_LABEL = 40
_LARGEST_FIGURE = 100


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """The user's Axes, or a new figure of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        size = (min(width, _LARGEST_FIGURE), min(height, _LARGEST_FIGURE))
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=FONT, length=3)
    ax.grid(False)
    return ax


def plain(text: object) -> str:
    """Keep matplotlib from reading a name as a formula."""
    return str(text).replace("$", r"\$")


def wrapped(text: object, width: int) -> str:
    wrapper = textwrap.TextWrapper(width, max_lines=3, placeholder="…", break_on_hyphens=False)
    return "\n".join(wrapper.fill(line) for line in str(text).splitlines())


def shortened(names: Iterable[object]) -> list[str]:
    """Labels of a bounded length, which keep both ends of a long name."""
    half = _LONGEST_LABEL // 2
    return [n if len(n) <= _LONGEST_LABEL else f"{n[:half]}…{n[1 - half :]}" for n in map(str, names)]


def extent(labels: Iterable[str]) -> float:
    """About how many inches the longest label takes."""
    return 0.07 * max((len(line) for label in labels for line in label.splitlines()), default=0)


def figure_of(ax: Axes) -> Any:
    """Untyped, since Matplotlib 3.8 declares that it may be None."""
    return ax.figure


def inches(ax: Axes) -> tuple[float, float]:
    """The width and height of the plotting area."""
    return ax.bbox.width / figure_of(ax).dpi, ax.bbox.height / figure_of(ax).dpi


def caption(ax: Axes, title: str, *, x: str = "", y: str = "") -> None:
    """Set the title and the axis labels, which may all hold users' names."""
    width = max(int(inches(ax)[0] / 0.085), 24)
    ax.set_title(plain(wrapped(title, width)), fontsize=FONT + 1, loc="left")
    ax.set_xlabel(plain(x), fontsize=FONT)
    ax.set_ylabel(plain(y), fontsize=FONT)


def name_ticks(axis: Axis, labels: Sequence[str], places: Sequence[float] | None = None, **text: Any) -> None:
    """Label categories. In a small Axes the font shrinks, and then only every n-th label is kept."""
    places = range(len(labels)) if places is None else places
    room = 72 * inches(axis.axes)[axis is axis.axes.yaxis] / max(len(labels), 1)
    step = math.ceil(_LEAST_FONT / room)
    size = min(FONT, max(room, _LEAST_FONT))
    axis.set_ticks(places[::step], [plain(label) for label in labels[::step]], fontsize=size, **text)


def whole_ticks(axis: Axis) -> None:
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def plain_logarithms(*axes: Axis) -> None:
    """Label logarithmic axes 0.5, 1, 2 and so on, not with powers of ten."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    class Locator(LogLocator):
        def tick_values(self, vmin: float, vmax: float) -> Any:
            steps = (1,) if vmax / vmin > 300 else (1, 2, 5) if vmax / vmin > 6 else (1, 1.2, 1.5, 2, 3, 5, 7)
            return LogLocator(subs=steps, numticks=12).tick_values(vmin, vmax)

    for axis in axes:
        axis.set_major_locator(Locator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def legend(ax: Axes, entries: Mapping[str, Any], gap: float = 0.1) -> None:
    """A legend `gap` inches to the right of the data, where it can hide nothing."""
    from matplotlib.transforms import ScaledTranslation

    # Long names of gene sets have underscores for spaces, and could not be wrapped.
    labels = [plain(wrapped(label.replace("_", " ") if len(label) > 22 else label, 22)) for label in entries]
    style: dict[str, Any] = {"fontsize": FONT, "frameon": False, "handlelength": 1.4, "borderaxespad": 0}
    beside = ax.transAxes + ScaledTranslation(gap, 0, figure_of(ax).dpi_scale_trans)
    ax.legend(
        entries.values(), labels, loc="upper left", bbox_to_anchor=(1, 1), bbox_transform=beside, **style
    )


def label(ax: Axes, text: str, point: Any, place: tuple[float, float], **style: Any) -> None:
    drawn = ax.annotate(plain(text), point, place, textcoords="axes fraction", size=FONT - 1, **style)
    drawn.set_in_layout(False)


def swatch(colour: str) -> Any:
    from matplotlib.patches import Patch

    return Patch(facecolor=colour)


def notice(ax: Axes, text: str, *, corner: bool = False) -> None:
    """Say why nothing is selected: in the middle of a plot, or in its upper right corner."""
    x, y, across, down = (1, 0.98, "right", "top") if corner else (0.5, 0.5, "center", "center")
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    ax.text(x, y, plain(wrapped(text, 50)), transform=ax.transAxes, ha=across, va=down, size=FONT, bbox=box)


def spread(places: np.ndarray, gap: float, low: float, high: float) -> np.ndarray:
    """Move ascending places as little as possible, to lie `gap` apart between the bounds."""
    steps = gap * np.arange(len(places))
    pools: list[np.ndarray] = []  # Isotonic regression. Importing scikit-learn's takes longer than a report.
    for value in places - steps:
        pools.append(np.array([value]))
        while len(pools) > 1 and pools[-2].mean() > pools[-1].mean():
            pools[-2:] = [np.concatenate(pools[-2:])]
    ascending = np.concatenate([np.full(len(pool), pool.mean()) for pool in pools])
    return np.clip(ascending, low, high - steps[-1]) + steps
