"""Time and memory of bgmgen beside other programs, in one run and on the same data.

    python benchmarks/speed.py [PART ...]

The parts on real labels are: labels, growth, threads, disk, command. The others are: rivals, rules, hiv, atlas, genes,
cluster, startup. Run it on an idle Linux machine with two cores or more. It needs the public data sets, R with glmnet,
the Python packages in benchmarks/requirements.txt, and in ADELIE_PYTHON the Python of an environment with adelie.
The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd
from speed_on_labels import command, disk, growth, labels, threads
from speed_on_simulations import atlas, cluster, genes, hiv, rivals, rules, startup
from store import markdown
from timing import Target

import bgmgen as bg

PARTS: dict[str, Callable[[Path], Iterator[Target]]] = {
    part.__name__: part
    for part in (labels, growth, threads, disk, command, rivals, rules, hiv, atlas, genes, cluster, startup)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    if "labels" in names and not os.environ.get("ADELIE_PYTHON"):
        parser.error("set ADELIE_PYTHON to the Python of an environment with adelie; see docs/speed.md")
    bg.settings.verbose = False
    rows = []
    for name in names:
        with tempfile.TemporaryDirectory() as work:
            for target in PARTS[name](Path(work)):
                rows.append(target.row())
                print(*rows[-1].values(), sep=" | ", file=sys.stderr)
    print(f"\n### Targets\n\n{markdown(pd.DataFrame(rows))}")
    return int(any("missed" in row[""] for row in rows))


if __name__ == "__main__":
    sys.exit(main())
