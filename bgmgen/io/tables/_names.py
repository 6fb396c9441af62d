"""What names give away: whether they are of genes or of cells, and whether a spreadsheet has spoilt them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..._utils import listing, warn
from ._table import folded

GENE_HEADER = re.compile(
    r"(hgnc|hugo|mgi|ncbi|official|external|ensembl|entrez)?(genes?|features?|symbols?|probe(set)?|transcript)"
    r"(symbol|name|id|list)?s?|(ensembl|entrez)(id)?|idref|hgnc"
)
CELL_HEADER = re.compile(r"(cell|barcode|sample|patient|subject|isolate|donor)(barcode|name|id|index)?s?")
LABEL_HEADER = re.compile(
    r"(condition|group|label|treatment|treated|response|outcome|status|diagnosis|disease|phenotype"
    r"|celltype|cluster|batch|class|sex|tissue)s?"
)
TOTAL = re.compile(r"(grand)?totals?|summe|sum|gesamt")

_GENE_ID = re.compile(r"ENS[A-Z]*[GT]\d{6,}.*|FBgn\d+|WBGene\d+|AT\dG\d{5}|(gene|feature)[ _.-]?\d+", re.I)
_CELL_ID = re.compile(
    r".*[ACGT]{12}.*|(GSM|[SE]RR)\d+.*|TCGA[-.].+|(?i:cell|sample|patient|subject|donor)[ _.-]?\d+.*"
)
# Large families and well-known members, human or mouse. Each alternative counts once.
_FAMILIES = re.compile(
    r"(RP[LS]\d+[A-Z]?)|(MT-\w+)|(SLC\d+A\d+)|(Z(?:NF|FP)\d+)|(TMEM\d+\w?)|(HLA-\w+)|(C\d+ORF\d+)"
    r"|(NDUF\w+)|(CX?CL\d+)|(IFI\w+)|(COL\d+A\d)|(S100A\d+)|(FKBP\d+)|(NFKB\w+)|(DUSP\d+)|(ISG\d+)|(ACTB)"
    r"|(GAPDH)|(B2M)|(MALAT1)|(TP53)|(A1BG)|(XKR4)|(EEF\d\w+)|(HSP[AB\d]\w+)|(CD\d+[A-Z])",
    re.I,
)
_MONTH = r"(jan|feb|m[aä]r(ch|z|s)?|mrz|apr|ma[iy]|jun|jul|aug|sept?|o[ck]t|nov|d[eé][cz])\.?"
_DATE = re.compile(
    rf"\d\d?(-|\. ?|/| ){_MONTH}([- ]\d{{2,4}})?|{_MONTH}[- ]\d\d|\d{{4}}-\d\d-\d\d( 00:00:00)?"
    r"|\d\d?[/.]\d\d?[/.](19|20)\d\d",
    re.I,
)


def is_header(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.fullmatch(folded(name)))


def look_like_genes(names: Sequence[str]) -> bool:
    families = {match.lastindex for name in names if (match := _FAMILIES.fullmatch(name))}
    return len(families) >= 2 or _mostly(_GENE_ID, names)


def look_like_cells(names: Sequence[str]) -> bool:
    return _mostly(_CELL_ID, names)


def _mostly(pattern: re.Pattern[str], names: Sequence[str]) -> bool:
    sample = names[:1000]
    return sum(bool(pattern.fullmatch(name)) for name in sample) > len(sample) / 2


def warn_of_dates(names: Iterable[object], path: Path) -> None:
    """Name the genes that a spreadsheet has turned into dates. They cannot be restored with certainty."""
    if dates := [text for text in dict.fromkeys(map(str, names)) if _DATE.fullmatch(text)]:
        warn(
            f"{path} has genes that a spreadsheet seems to have turned into dates: {listing(dates, 30)}. "
            "They are kept as written, and will match no other list. '1-Mar' was MARCH1 or MARC1 and "
            "'2-Sep' was SEPT2: restore them from the original file.",
            code="genes-as-dates",
        )
