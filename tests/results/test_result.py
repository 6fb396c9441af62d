"""Every released format of the stored result must go on opening, whole, and no blend of two may open.

Each ``fixtures/format_N.h5ad`` holds simulated data with results of both rules, a panel and an audit, and the
``.tsv`` files beside it hold the tables that it gave when it was written. Never regenerate them.
"""

import warnings
from pathlib import Path

import anndata
import pandas as pd
import pytest

import bgmgen as bg
from bgmgen._results import _format, write_h5ad

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(params=range(1, _format.FORMAT_VERSION + 1))
def version(request):
    return request.param


@pytest.fixture
def stored(version):
    return anndata.read_h5ad(FIXTURES / f"format_{version}.h5ad")


@pytest.mark.parametrize("name", ["results", "contrasts", "afsr", "correlated", "audit"])
def test_each_format_gives_its_tables(stored, version, name):
    assert stored.uns["bgm"]["format_version"] == version
    path = FIXTURES / f"format_{version}_{name}.tsv"
    expected = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    found = getattr(bg.get, name)(stored)[list(expected.columns)]
    assert len(expected)
    assert found.to_csv(index=False, float_format="%.10g") == expected.to_csv(index=False)


def test_each_format_can_still_be_reported_audited_and_saved(stored, tmp_path):
    bg.report(stored, tmp_path / "report.html", key=["bgm", "calibrated"])
    assert "CD4+/T" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with warnings.catch_warnings(action="ignore"):  # Format 2's fixture has undeclared donors.
        bg.tl.audit(stored, n_runs=2)
    bg.tl.audit(stored, "calibrated", n_runs=2)
    write_h5ad(stored, tmp_path / "again.h5ad")
    assert bg.get.audit(anndata.read_h5ad(tmp_path / "again.h5ad"), "calibrated")["power"].max() > 0.5


def test_format_2_gives_what_it_was_fitted_on():
    found = bg.get.info(anndata.read_h5ad(FIXTURES / "format_2.h5ad"))["fitted_on"]
    assert (
        found.items() >= {"n_obs": 120, "recipe": "scrna", "n_top_genes": 12, "nested_in": ["donor"]}.items()
    )


def test_a_later_format_is_refused(stored):
    stored.uns["bgm"]["format_version"] = _format.FORMAT_VERSION + 1
    with pytest.raises(ValueError, match="Upgrade bgmgen"):
        bg.get.results(stored)


def joined(parts, axis):
    return anndata.concat(parts, axis=axis, merge="first", uns_merge="first", index_unique="-")


@pytest.mark.parametrize("order", [1, -1])
def test_two_fits_joined_by_features_are_refused_until_they_are_fitted_again(stored, order):
    other = stored.copy()
    with pytest.warns(bg.BGMWarning, match="Skipped 'empty'"):
        bg.tl.bgm(other, bg.get.info(stored)["params"]["response"], rng=1, sample_key=False)
    both = joined([stored, other][::order], axis=1)
    with pytest.raises(ValueError, match=r"does not come from one fit|is incomplete"):
        bg.get.results(both)
    bg.tl.bgm(both, "y")
    assert bg.get.results(both)["selected"].any()


def test_a_result_split_by_features_can_be_joined_again(stored):
    both = joined([stored[:, :5], stored[:, 5:]], axis=1)
    assert bg.get.results(both)["qvalue"].equals(bg.get.results(stored)["qvalue"])


def test_a_fit_joined_to_other_rows_takes_nothing_from_theirs_and_warns():
    audited = anndata.read_h5ad(FIXTURES / "format_2.h5ad")
    plain = audited.copy()
    bg.tl.bgm(plain, "y")
    with pytest.warns(bg.BGMWarning, match="had 120 rows, and it now has 240"):
        found = bg.get.info(joined([plain, audited], axis=0))
    assert found == bg.get.info(plain)


def test_what_an_earlier_format_never_stored_is_nan(stored, version):
    table = bg.get.results(stored).query("selected")
    assert table["effect"].notna().all() == table["effect"].notna().any() == (version >= 3)
    if version < 3:
        assert table["log2fc"].isna().all()
        with pytest.raises(bg.errors.ResultError, match="Run the analysis again"):
            bg.tl.predict(stored, stored)


@pytest.mark.filterwarnings("ignore::bgmgen.BGMWarning")
def test_format_3_still_predicts_and_knows_its_rows(capsys):
    stored = anndata.read_h5ad(FIXTURES / "format_3.h5ad")
    raw = anndata.AnnData(stored.layers["counts"], stored.obs, stored.var[[]])[:10]
    expected = pd.read_csv(FIXTURES / "format_3_predictions.tsv", sep="\t")
    pd.testing.assert_frame_equal(bg.tl.predict(stored[:0].copy(), raw).reset_index(drop=True), expected)
    assert "8 of these 10 rows" in capsys.readouterr().err  # The fit had a mask_obs.
