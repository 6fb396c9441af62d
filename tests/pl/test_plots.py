from itertools import combinations

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from matplotlib import pyplot as plt
from matplotlib.cm import ScalarMappable

import bgmgen as bg
from bgmgen._results import _format

pytestmark = pytest.mark.filterwarnings("error")
PLOTS = ["discoveries", "statistics", "effects", "levels", "positions", "heatmap", "comparison", "audit"]
DRUG = r"A $\x$"  # As a formula, this would fail to draw.
PANEL = r"_$\y$"


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def store(adata, n_selected, key="bgm", method="bgm"):
    """In the first contrast, the first features are selected and the next three would be at 0.2."""
    rank = np.arange(adata.n_vars)
    qvalue = np.full((adata.n_vars, 3), np.nan)
    qvalue[:, 0] = np.select([rank < n_selected, rank < n_selected + 3], [0.05, 0.2], 1)
    qvalue[1:, 1] = np.where(rank[1:] < min(n_selected, 3), 0.1, 1)
    size = np.where(qvalue < 1, 1 / (rank[:, None] + 1), qvalue - 1)
    contrasts = pd.DataFrame({"contrast": [DRUG, "B", "C"], "skipped": ["", "", "no values"]})
    contrasts = contrasts.assign(response=DRUG, family="linear", n_tested=0, threshold=1e-5, summary="")
    audit = pd.DataFrame({"level": [0.1, 0.2], "fdr": [0.04, 0.3], "power": [0.5, 0.7]})
    audit = audit.assign(contrast=DRUG, fdr_se=0.01, power_se=0.05, n_planted=9, n_runs=20)
    result = _format.Result(
        method,
        {"fdr": 0.1},
        qvalue=qvalue,
        coef=size * (-1) ** rank[:, None],
        statistic=size**2,
        frequency=qvalue * np.nan,
        excluded=np.where(np.isnan(qvalue), "constant", "").astype(object),
        tie=np.full(qvalue.shape, -1),
        id=rank,
        tables={"contrasts": contrasts, "audit": audit},
    )
    _format.write(adata, key, result)
    bg.tl.annotate(adata, [1, 3, 150], key=key, name=PANEL)
    return adata


def mutations(n_selected):
    """Two mutations at each position: 1A, 1C, 2A, 2C and so on."""
    var = pd.DataFrame({"position": np.arange(220) // 2 + 1, "residue": ["A", "C"] * 110})
    var.index = var["position"].astype(str) + var["residue"]
    var["label"] = [r"$\z$", *("L" + var.index[1:])]
    return store(AnnData(np.zeros((2, 220)), var=var), n_selected)


def drawn(ax):
    ax.figure.draw_without_rendering()
    return ax


def texts(items):
    return [item.get_text().replace(r"\$", "$") for item in items]


@pytest.mark.parametrize("plot", PLOTS)
def test_each_plot_draws_on_the_given_axes_and_leaves_the_rest_alone(plot):
    before, (figure, ax) = dict(mpl.rcParams), plt.subplots()
    assert drawn(getattr(bg.pl, plot)(mutations(5), ax=ax)) is ax
    assert ax.has_data()
    assert plt.get_fignums() == [figure.number]
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("plot", sorted(set(PLOTS) - {"levels", "audit"}))
def test_an_empty_plot_gives_the_least_level(plot):
    ax = drawn(getattr(bg.pl, plot)(mutations(0)))
    assert any("selects something is 0.2." in text for text in texts(ax.texts))


@pytest.mark.parametrize("plot", ["statistics", "effects", "positions"])
def test_a_skipped_contrast_gives_its_reason(plot):
    assert "Not fitted: no values" in texts(drawn(getattr(bg.pl, plot)(mutations(5), "C")).texts)


@pytest.mark.parametrize(("plot", "axis"), [("effects", "yaxis"), ("heatmap", "xaxis")])
def test_200_names_do_not_overlap(plot, axis):
    labels = getattr(drawn(getattr(bg.pl, plot)(mutations(200))), axis).get_ticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) == 200
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_bars_count_positions_by_contrast_and_method():
    adata = store(mutations(5), 8, key="k", method="knockoffs")
    ax = drawn(bg.pl.discoveries(adata, ["bgm", "k"]))
    inside, outside = ([bar.get_height() for bar in bars] for bars in ax.containers)
    assert (inside, outside) == ([2, 2, 1, 1, 0, 0], [1, 2, 1, 1, 0, 0])
    assert texts(ax.texts) == ["3", "4", "2", "2", "n/a", "n/a"]
    assert texts(ax.get_xticklabels()) == ["BGM", "Knockoffs"] * 3


def test_effects_keep_their_names_and_signs_after_subsetting():
    ax = bg.pl.effects(mutations(5)[:, [4, 3, 1, 50]])
    assert texts(ax.get_yticklabels()) == ["L3A", "L2C", "L1C"]
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 0], [1 / 5, -1 / 4, -1 / 2])
    assert "first 2 of 5" in bg.pl.effects(mutations(5), n_top=2).get_title("left")


def test_the_threshold_is_drawn_only_at_the_level_of_the_fit():
    assert "Threshold" in texts(bg.pl.statistics(mutations(5)).get_legend().get_texts())
    ax = bg.pl.statistics(mutations(5), fdr=0.2)
    assert "Threshold" not in texts(ax.get_legend().get_texts())
    assert len(ax.collections[0].get_offsets()) == 8


def test_levels_follow_the_selection_and_its_afsr():
    ax, right = bg.pl.levels(mutations(5)).figure.axes
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [0.05, 3], [0.2, 4], [0.5, 4]]
    np.testing.assert_allclose(right.lines[0].get_ydata(), [np.nan, 1 / 3, 2 / 4, 2 / 4])


def left(band):
    return band.get_x() if hasattr(band, "get_x") else band.get_xy()[:, 0].min()


def filled(mesh):
    """A mesh's values, with NaN for empty cells. Matplotlib 3.8 gives this shape only through the base class."""
    return ScalarMappable.get_array(mesh).filled(np.nan)


def test_positions_mark_the_whole_panel():
    ax = bg.pl.positions(mutations(5))
    assert [left(band) + 0.5 for band in ax.patches] == [1, 3, 150]
    assert texts(ax.texts) == [r"$\z$", "L1C", "L2A", "L2C", "L3A"]


def test_the_heatmap_fills_only_the_selected_cells():
    crosses, cells = bg.pl.heatmap(mutations(4)).collections[-2:]
    expected = [[1, -1 / 2, 1 / 3, -1 / 4], [np.nan, -1 / 2, 1 / 3, np.nan], [np.nan] * 4]
    np.testing.assert_allclose(filled(cells), expected)
    assert crosses.get_offsets().tolist() == [[0, 1], [0, 2], [1, 2], [2, 2], [3, 2]]


def test_comparison_shows_who_selects_what():
    ax = bg.pl.comparison(store(mutations(2), 3, key="k", method="knockoffs"))
    assert texts(ax.get_yticklabels()) == ["BGM: 2", "Knockoffs: 3"]
    np.testing.assert_array_equal(filled(ax.collections[-1]), [[0, 0, np.nan], [0, 0, 1]])


def test_the_audit_has_two_standard_errors_each_way():
    _, fdr = bg.pl.audit(mutations(5)).containers
    np.testing.assert_allclose(fdr.lines[2][0].get_segments()[1], [[0.2, 0.28], [0.2, 0.32]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": "b"}, "Did you mean 'B'"),
        ({"panel": "TSM"}, "no panel 'TSM'"),
        ({"n_top": 0}, "n_top must"),
    ],
)
def test_a_mistake_leaves_no_figure_behind(options, message):
    with pytest.raises(ValueError, match=message):
        bg.pl.effects(mutations(5), **options)
    assert not plt.get_fignums()
