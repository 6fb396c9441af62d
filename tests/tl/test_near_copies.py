"""The default among features that nearly copy each other."""

import anndata
import numpy as np
import pytest

import bgmgen as bg


def chain(seed, rho, n=300, p=120):
    """Autoregressive features, of which every twentieth matters."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p))
    for j in range(1, p):
        x[:, j] = rho * x[:, j - 1] + np.sqrt(1 - rho**2) * x[:, j]
    adata = anndata.AnnData(x)
    adata.var["true"] = np.arange(p) % 20 == 10
    adata.obs["y"] = x[:, 10::20] @ rng.choice([-0.6, 0.6], p // 20) + rng.standard_normal(n)
    return adata


def false_share(adata, **options):
    bg.tl.bgm(adata, "y", n_jobs=1, **options)
    return (adata.var["bgm"] & ~adata.var["true"]).sum() / max(adata.var["bgm"].sum(), 1)


def test_the_default_holds_its_level_where_the_published_algorithm_does_not():
    assert np.mean([false_share(chain(seed, 0.99)) for seed in range(12)]) <= 0.1
    assert np.mean([false_share(chain(seed, 0.99), n_draws=2, cv_repeats=1) for seed in range(12)]) > 0.2


@pytest.mark.parametrize("rule", ["paper", "calibrated"])
@pytest.mark.parametrize("effect", [0, 1])
def test_a_list_says_so_if_near_copies_leave_it_empty(rule, effect):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 30))
    x[:, :8] = x[:, :1] + 0.05 * rng.standard_normal((200, 8))
    adata = anndata.AnnData(x)
    adata.var_names = [f"{'copy' if j < 8 else 'other'}{j}" for j in range(30)]
    adata.obs["y"] = effect * x[:, :8].mean(axis=1) + rng.standard_normal(200)
    bg.tl.bgm(adata, "y", rule=rule)
    (summary,) = bg.get.info(adata)["summaries"]
    assert adata.var["bgm"].sum() <= (effect if rule == "calibrated" else 0) * 8
    assert ("cannot tell copy" in summary) == (effect and not adata.var["bgm"].any())
    assert ("bg.tl.signals" in summary) == ("cannot tell copy" in summary)
    assert "calibrated" not in summary


def test_many_weak_independent_effects_bring_the_other_advice():
    rng = np.random.default_rng(0)
    adata = anndata.AnnData(rng.standard_normal((3000, 100)))
    adata.obs["y"] = 0.06 * adata.X[:, :40].sum(axis=1) + rng.standard_normal(3000)
    bg.tl.bgm(adata, "y")
    (summary,) = bg.get.info(adata)["summaries"]
    assert 'rule="calibrated"' in summary
    assert "signals" not in summary
