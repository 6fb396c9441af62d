"""A methods paragraph that says what the stored record says, and nothing more."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..tl.registry import METHODS


def preparation(fitted_on: dict[str, Any]) -> str:
    """What a recipe did to the data that the fit used."""
    sentences = []
    if fitted_on.get("recipe") == "hiv":
        sentences.append(
            "Each pair of a position and an amino acid was a 0/1 feature, and a mixture counted for each of its "
            "amino acids. We dropped isolates with a stop codon or an unreadable position "
            f"({fitted_on['isolates_dropped']}) and mutations seen in fewer than three isolates "
            f"({fitted_on['mutations_dropped']})"
            + (", and took the natural logarithm of fold resistance." if fitted_on["logged"] else ".")
        )
    if "target_sum" in fitted_on:
        sentences.append(
            f"Counts were scaled to {fitted_on['target_sum']:,g} per cell and transformed as log(1 + x)."
        )
    elif not fitted_on.get("normalize", True):
        sentences.append("The values were used as they were, without normalising.")
    if "min_fraction" in fitted_on:
        detected = f"detected in at least {100 * fitted_on['min_fraction']:g}% of cells"
        most = fitted_on.get("n_top_genes")
        sentences.append(
            f"Of the genes {detected}, up to {most:,} of highest variance were candidates."
            if most
            else f"The genes {detected} were candidates."
        )
    return " ".join(sentences)


def methods(info: dict[str, Any], contrasts: pd.DataFrame) -> str:
    """The paragraph for one result, given its `get.info` and `get.contrasts`."""
    params, fitted = info["params"], contrasts[contrasts["skipped"] == ""]
    version = info["versions"].get("bgmgen", "")
    name, *procedure = METHODS[info["method"]].describe({**params, "version": version}, fitted)
    level = contrasts["fdr"].iloc[0]
    each = " in each contrast" if len(fitted) > 1 else ""
    sentences = [
        f"{info['unit'].capitalize()} were selected by {name}, as implemented in bgmgen {version}, "
        f"at a target false discovery rate of {level:g}{each}.",
        *_data(params, fitted, folds=info["unit"] == "features"),
        *procedure,
    ]
    if event := info["fitted_on"].get("event"):
        sentences.append(
            f"Cox's model is bgmgen's extension of the method. There were {_span(fitted['n_case'])} events ({event}), "
            "and ties were handled as by Efron. The concordance is that of a cross-validated lasso on all features, at "
            "its best penalty."
        )
    if info["fitted_on"].get("refitted"):
        sentences.append(
            "Effects come from a refit on the selection, without a lasso penalty, and the selection biases them upward."
        )
    if nested := info["fitted_on"].get("nested_in"):
        sentences.append(
            f"Observations were treated as independent, although the response was nested in {_joined(nested)}."
        )
    if level != params["fdr"]:
        sentences.append(f"The analysis was run at {params['fdr']:g}, and cut at {level:g} afterwards.")
    if skipped := len(contrasts) - len(fitted):
        sentences.append(f"Of {len(contrasts)} planned contrasts, {skipped} could not be fitted.")
    if failed := (~fitted["converged"]).sum():
        sentences.append(f"In {_counted(failed, 'contrast')}, some fits did not converge.")
    return " ".join([*sentences, f"The random seed was {params['rng']}."])


def question(params: dict[str, Any], contrasts: pd.DataFrame) -> str:
    """What was compared, in a sentence."""
    adjusted = f", adjusted for {_joined(params['covariates'])}" if "covariates" in params else ""
    text = _models(params, contrasts[contrasts["skipped"] == ""], most=4)
    return f"{text[0].upper()}{text[1:]}{adjusted}."


def _models(params: dict[str, Any], fitted: pd.DataFrame, most: int | None = None) -> str:
    models = []
    for (family, _), rows in fitted.groupby(
        ["family", fitted["response"].where(fitted["group"] != "", "")], sort=False
    ):
        model = f"{family} regression of {_joined(rows['response'])}"
        if family == "cox":
            model = f"Cox regression of {_joined(rows['response'])} (with the events in {params['event']!r})"
        if rows["group"].iloc[0]:
            references = rows["reference"].replace("rest", "the rest")
            each = "each of " if rows["group"].nunique() > 1 else ""
            count = rows["group"].nunique()
            groups = f"{count} groups" if most and count > most else _joined(rows["group"])
            model += f" ({each}{groups} against {_joined(references)})"
        models.append(model)
    split = f", separately for each level of {params['split_by']}" if "split_by" in params else ""
    return _joined(models) + split


def _data(params: dict[str, Any], fitted: pd.DataFrame, folds: bool) -> Iterable[str]:
    size = f"{_span(fitted['n_obs'])} observations and {_span(fitted['n_tested'])} features"
    yield f"We used {_models(params, fitted)}, on {size}."
    if "layer" in params:
        yield f"The values were those of the layer {params['layer']}."
    for mask, what in (("mask_obs", "observations"), ("mask_var", "features")):
        if mask in params:
            which = f"marked by {params[mask]}" if isinstance(params[mask], str) else "chosen beforehand"
            yield f"Only the {what} {which} were used."
    rare = (
        f", and those non-zero in fewer than {params['min_obs']} observations,"
        if params["min_obs"] > 1
        else ""
    )
    yield f"Constant features{rare} were left out, identical ones were fitted as one, and all were standardised."
    if "covariates" in params:
        yield f"Every fit was adjusted for {_joined(params['covariates'])}, without a penalty."
    if params.get("sample_key") is False:
        yield "Observations were taken to be independent."
    elif "sample_key" in params:
        samples = f"{params['sample_key']} ({_span(fitted['n_samples'])} samples)"
        yield f"Observations were grouped by {samples}{', and each sample was held out whole' * folds}."


def _joined(names: Iterable[Any]) -> str:
    *first, last = dict.fromkeys(map(str, names))
    return f"{', '.join(first)} and {last}" if first else last


def _span(numbers: pd.Series) -> str:
    low, high = numbers.min(), numbers.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * int(number != 1)}"
