"""What is known of the three HIV-1 drug targets: their consensus, their drugs and their names."""

from __future__ import annotations

from collections.abc import Collection

from ..._utils import not_found
from ..tables import folded

# Subtype B consensus amino acids, from the Stanford HIV Drug Resistance Database (Rhee et al. 2003,
# Nucleic Acids Res 31:298), which has put them in the public domain (github.com/hivdb/hivfacts).
CONSENSUS = {
    "PR": (
        "PQITLWQRPLVTIKIGGQLKEALLDTGADDTVLEEMNLPGRWKPKMIGGIGGFIKVRQYDQILIEICGHKAIGTVLVGPTPVNIIGRNLLTQIGCTLNF"
    ),
    "RT": (
        "PISPIETVPVKLKPGMDGPKVKQWPLTEEKIKALVEICTEMEKEGKISKIGPENPYNTPVFAIKKKDSTKWRKLVDFREL"
        "NKRTQDFWEVQLGIPHPAGLKKKKSVTVLDVGDAYFSVPLDKDFRKYTAFTIPSINNETPGIRYQYNVLPQGWKGSPAIF"
        "QSSMTKILEPFRKQNPDIVIYQYMDDLYVGSDLEIGQHRTKIEELRQHLLRWGFTTPDKKHQKEPPFLWMGYELHPDKWT"
        "VQPIVLPEKDSWTVNDIQKLVGKLNWASQIYAGIKVKQLCKLLRGTKALTEVIPLTEEAELELAENREILKEPVHGVYYD"
        "PSKDLIAEIQKQGQGQWTYQIYQEPFKNLKTGKYARMRGAHTNDVKQLTEAVQKIATESIVIWGKTPKFKLPIQKETWEA"
        "WWTEYWQATWIPEWEFVNTPPLVKLWYQLEKEPIVGAETFYVDGAANRETKLGKAGYVTDRGRQKVVSLTDTTNQKTELQ"
        "AIHLALQDSGLEVNIVTDSQYALGIIQAQPDKSESELVSQIIEQLIKKEKVYLAWVPAHKGIGGNEQVDKLVSAGIRKVL"
    ),
    "IN": (
        "FLDGIDKAQEEHEKYHSNWRAMASDFNLPPVVAKEIVASCDKCQLKGEAMHGQVDCSPGIWQLDCTHLEGKIILVAVHVA"
        "SGYIEAEVIPAETGQETAYFLLKLAGRWPVKTIHTDNGSNFTSTTVKAACWWAGIKQEFGIPYNPQSQGVVESMNKELKK"
        "IIGQVRDQAEHLKTAVQMAVFIHNFKRKGGIGGYSAGERIVDIIATDIQTKELQKQITKIQNFRVYYRDSRDPLWKGPAK"
        "LLWKGEGAVVIQDNSDIKVVPRRKAKIIRDYGKQMAGDDCVASRQDED"
    ),
}

_DRUGS = {
    "PR": "APV ATV DRV FPV IDV LPV NFV RTV SQV TPV",
    "RT": "3TC ABC AZT D4T DDC DDI FTC ISL TAF TDF TFV ZDV DLV DOR DPV EFV ETR NVP RPV",
    "IN": "BIC CAB DTG EVG RAL",
}
GENE_OF_DRUG = {drug: gene for gene, drugs in _DRUGS.items() for drug in drugs.split()}

_NAMES = {
    "PR": "pr pi protease",
    "RT": "rt nrti nnrti rti reversetranscriptase",
    "IN": "in ini insti integrase",
}
_GENE_OF_NAME = {name: gene for gene, names in _NAMES.items() for name in names.split()}


def gene_named(name: str) -> str:
    """The gene that a gene's or a drug class's name stands for, or ""."""
    return _GENE_OF_NAME.get(folded(name), "")


def known_gene(name: str | None) -> str:
    """A user's choice of gene, or "" for none."""
    if name and not gene_named(name):
        raise not_found("HIV gene", name, CONSENSUS)
    return gene_named(name or "")


def misfits(wild_types: Collection[tuple[int, str]], consensus: str) -> list[str]:
    """Those of the (position, wild-type letter) pairs that the consensus contradicts, spelled like L90."""
    return [f"{letter}{at}" for at, letter in sorted(wild_types) if consensus[at - 1 : at] != letter]


def gene_fitting(wild_types: Collection[tuple[int, str]]) -> str:
    """The one gene whose consensus has nine in ten of these wild-type letters, or ""."""
    fits = [gene for gene in CONSENSUS if len(misfits(wild_types, CONSENSUS[gene])) <= len(wild_types) / 10]
    return fits[0] if len(fits) == 1 else ""
