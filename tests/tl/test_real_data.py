"""What must come out of the public data sets."""

import itertools

import anndata
import numpy as np
import pytest

import bgmgen as bg

pytestmark = pytest.mark.usefixtures("data_dir")


def chosen(adata):
    table = bg.get.results(adata)
    return {name: set(rows["feature"][rows["selected"]]) for name, rows in table.groupby("contrast")}


def prepared(adata):
    bg.pp.recipe_scrna(adata)
    return adata


def test_hiv_selections_hold_the_known_mutations_and_are_steady():
    seeds = [{}, {}, {}]
    for drug_class in ("PI", "NRTI", "NNRTI"):
        adata = bg.datasets.hiv(drug_class)
        bg.pp.recipe_hiv(adata)
        for seed, found in enumerate(seeds):
            bg.tl.bgm(adata, adata.uns["hivdb"]["drugs"], rng=seed)
            found |= chosen(adata)
    assert len(seeds[0]) == 16
    assert {"30N", "90M"} <= seeds[0]["NFV"]
    assert "184V" in seeds[0]["3TC"]
    pairs = itertools.combinations(seeds, 2)
    assert np.mean([len(a[drug] & b[drug]) / len(a[drug] | b[drug]) for a, b in pairs for drug in a]) >= 0.90


@pytest.mark.parametrize("rule", ["paper", "calibrated"])
def test_interferon_genes_are_selected(rule):
    adata = prepared(bg.datasets.kang())
    bg.tl.bgm(adata, "condition", reference="ctrl", rule=rule)
    assert {"ISG15", "IFI6", "ISG20"} <= chosen(adata)["condition: stim vs ctrl"]


def test_the_calibrated_rule_finds_the_glucocorticoid_targets():
    adata = prepared(bg.datasets.a549_dex())
    bg.tl.bgm(adata, "treated", rule="calibrated")
    assert {"FKBP5", "NFKBIA", "ERRFI1"} <= chosen(adata)["treated: True vs False"]


@pytest.mark.parametrize("rule", ["paper", "calibrated"])
def test_guides_without_a_target_select_nearly_nothing(rule):
    adata = prepared(bg.datasets.papalexi())
    bg.tl.bgm(adata, "grna_id", mask_obs=adata.obs["target"] == "non-targeting", rule=rule)
    counts = [len(features) for features in chosen(adata).values()]
    assert len(counts) == 9
    assert sum(counts) <= 3


def test_a_diagnosis_given_to_real_donors_at_random_brings_a_warning(data_dir):
    adata = prepared(anndata.read_h5ad(data_dir / "scrna_brain" / "velmeshev_asd.h5ad"))
    codes, donors = adata.obs["donor"].factorize()
    adata.obs["label"] = np.random.default_rng(0).permutation(len(donors))[codes] % 2
    with pytest.warns(bg.BGMWarning, match="23 levels of 'donor'.*sample_key='donor'"):
        bg.tl.bgm(adata, "label", mask_var=np.arange(adata.n_vars) < 50, cv_repeats=1)


def test_near_copies_are_named_where_they_leave_a_list_empty(data_dir):
    adata = anndata.read_h5ad(data_dir / "bulk" / "riboflavin.h5ad")
    bg.tl.bgm(adata, adata.obs.columns[0])
    assert not adata.var["bgm"].any()
    assert "near-copies share it" in bg.get.info(adata)["summaries"][0]


def test_two_samples_a_group_run_with_a_warning():
    adata = prepared(bg.datasets.kang("muscat"))
    with pytest.warns(bg.BGMWarning, match="too few to judge"):
        bg.tl.bgm(adata, "group_id", sample_key="sample_id", split_by="cluster_id", rule="calibrated")
    assert "ISG15" in chosen(adata)["group_id: stim vs ctrl | cluster_id = B cells"]
