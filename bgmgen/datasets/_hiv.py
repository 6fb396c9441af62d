"""Tables and panels of the Stanford HIV Drug Resistance Database."""

from __future__ import annotations

import json
from collections.abc import Iterable

import pandas as pd
from anndata import AnnData

from .. import io
from .._utils import listing, not_found
from ..errors import ArgumentError, Remedy
from ..io.hiv import hiv_frame, residues_in
from ._fetch import credit, locate

_GENES = {"PI": "PR", "NRTI": "RT", "NNRTI": "RT", "INSTI": "IN"}
_CLASSES = {"2006": ("PI", "NRTI", "NNRTI"), "current": tuple(_GENES)}


def hiv(drug_class: str, *, release: str = "2006") -> AnnData:
    """HIV-1 isolates by mutations, with their measured resistance to each drug of a class.

    Parameters
    ----------
    drug_class
        ``"PI"``, ``"NRTI"`` or ``"NNRTI"``; in the current release also ``"INSTI"``.
    release
        ``"2006"`` gives the paper's tables (Rhee et al. 2006). ``"current"`` gives Stanford's filtered
        tables of June 2025.

    Returns
    -------
    AnnData
        As from `bgmgen.io.read_hivdb`, unfiltered, with the citation in ``uns["dataset"]``.
        `bgmgen.pp.recipe_hiv` prepares it.
    """
    drug_class = _known_class(drug_class, release)
    if str(release) == "2006":
        name, filename = "hivdb_2006", f"{drug_class}_DATA.txt"
    else:
        name, filename = "hivdb_current", f"{'INI' if drug_class == 'INSTI' else drug_class}_DataSet.txt"
    adata = io.read_hivdb(locate(name, filename))
    adata.uns["dataset"] = credit(name)
    return adata


def tsm_panel(drug_class: str, *, release: str = "2006") -> pd.DataFrame:
    """Treatment-selected mutations: those found more often in treated than in untreated patients.

    They were found without resistance measurements, which makes them a separate, if incomplete, check.

    Parameters
    ----------
    drug_class
        ``"PI"``, ``"NRTI"`` or ``"NNRTI"``; in the current release also ``"INSTI"``.
    release
        ``"2006"`` gives the paper's panels (Rhee et al. 2005), and ``"current"`` Stanford's later lists.

    Returns
    -------
    DataFrame
        A row per mutation: ``panel`` ("TSM"), ``member`` (such as "90M"), ``position``, ``residue`` and
        ``gene``. `bgmgen.tl.annotate` takes it.
    """
    drug_class = _known_class(drug_class, release)
    if str(release) == "2006":
        lines = locate("hiv_tsm", f"{drug_class}.tsv").read_text(encoding="utf-8").splitlines()
        sites = [(int(fields[0]), " ".join(fields[1:])) for fields in map(str.split, lines) if fields]
    else:
        lists = json.loads(locate("hiv_reference", "tsms_hiv1.json").read_text(encoding="utf-8"))
        sites = [(entry["position"], entry["aa"]) for entry in lists[drug_class]]
    return _panel("TSM", drug_class, sites)


def drm_panel(drug_class: str, *, surveillance: bool = False) -> pd.DataFrame:
    """Stanford's drug-resistance mutations.

    These lists draw on resistance measurements, so they are no independent check of a selection made
    from Stanford's tables.

    Parameters
    ----------
    drug_class
        ``"PI"``, ``"NRTI"``, ``"NNRTI"`` or ``"INSTI"``.
    surveillance
        Give the list for the surveillance of transmitted resistance instead (Bennett et al. 2009,
        Tzou et al. 2020).

    Returns
    -------
    DataFrame
        As from `tsm_panel`; ``panel`` is "DRM", or "SDRM" for the surveillance list.
    """
    drug_class = _known_class(drug_class, "current")
    name = "SDRM" if surveillance else "DRM"
    path = locate("hiv_reference", f"{name.lower()}s_hiv1.csv")
    table = pd.read_csv(path, encoding="utf-8-sig", keep_default_na=False)
    table = table[table["drug_class"] == drug_class]
    return _panel(name, drug_class, zip(table["position"], table["aa"], strict=True))


def _known_class(drug_class: str, release: str) -> str:
    if str(release) not in _CLASSES:
        raise not_found("release", release, _CLASSES)
    name = str(drug_class).upper()
    name = "INSTI" if name == "INI" else name
    if name not in _GENES:
        raise ArgumentError(f"There is no drug class {drug_class!r}. The choices are {listing(_GENES)}.")
    if name not in _CLASSES[str(release)]:
        raise ArgumentError(f"The {release} release has no {name} data.", Remedy("Pass {release='current'}."))
    return name


def _panel(name: str, drug_class: str, sites: Iterable[tuple[int, str]]) -> pd.DataFrame:
    mutations = sorted({(site, residue) for site, text in sites for residue in residues_in(text) or ()})
    return hiv_frame((name, site, residue, _GENES[drug_class]) for site, residue in mutations)
