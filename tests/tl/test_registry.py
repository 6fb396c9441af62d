import numpy as np
import pytest
from scipy import stats

import bgmgen as bg
from bgmgen.engine.solver import Selection
from bgmgen.tl.pipeline import Request, analyse
from bgmgen.tl.registry import METHODS, Method, Option


@pytest.fixture
def marginal():
    def marginal(adata, response, *, fdr=0.1, sides=2, sample_key=None):
        request, options = Request(response, sample_key=sample_key), {"fdr": fdr, "sides": sides}
        analyse(record, adata, request, options, rng=0, n_jobs=1, key_added="marginal", copy=False)

    def engine(params):
        def select(problem, runner):
            z = problem.design.score(problem.y[None])[0, 1:] / np.sqrt(problem.design.n)
            qvalue = stats.false_discovery_control(np.minimum(params["sides"] * stats.norm.sf(np.abs(z)), 1))
            return Selection(qvalue, z, np.abs(z), np.full(len(z), np.nan))

        return select

    record = Method(
        marginal,
        title=lambda params: "Marginal tests",
        engine=engine,
        describe=lambda params, fitted: ["marginal tests", f"They had {params['sides']} sides."],
        options=(Option("sides", "Of the test.", span=(1, 2)),),
        families=("linear",),
        samples=False,
    )
    yield marginal
    del METHODS["marginal"]


def test_one_record_serves_the_fit_the_audit_and_the_report(marginal, tmp_path):
    adata = bg.datasets.simulate(n_obs=300, n_vars=20, n_true=2, rho=0, delta=8)
    marginal(adata, "y")
    assert adata.var["marginal"][adata.var["true"]].all()
    bg.tl.audit(adata, "marginal", n_runs=2)
    assert bg.get.audit(adata, "marginal")["power"].min() > 0.5
    assert bg.get.info(adata, "marginal")["name"] == "Marginal tests"
    assert "They had 2 sides." in bg.report(adata, tmp_path / "r.html", key="marginal").read_text("utf-8")


def test_the_record_says_what_is_refused(marginal):
    adata = bg.datasets.simulate("logistic", n_obs=100, n_vars=20, n_true=2)
    with pytest.raises(bg.errors.ArgumentError, match="sides must be"):
        marginal(adata, "y", sides=3)
    with pytest.raises(bg.errors.ArgumentError, match="linear models only"):
        marginal(adata, "y")
    with pytest.raises(bg.errors.ArgumentError) as caught:
        marginal(adata, "y", sample_key="donor")
    assert caught.value.remedies[1].arguments == [
        ("method", "bgm"),
        ("method", "data_splitting"),
        ("method", "signals"),
    ]


@pytest.mark.parametrize("name", METHODS)
def test_every_argument_is_shared_or_an_option_of_the_record(name):
    shared = {"adata", "fdr", "rng", "n_jobs", "key_added", "copy", *Request.__dataclass_fields__}
    assert set(METHODS[name].defaults) - shared == {option.name for option in METHODS[name].options}
    assert getattr(bg.tl, name) is METHODS[name].function
