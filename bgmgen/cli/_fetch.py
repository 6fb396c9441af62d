"""``bgmgen fetch``."""

from __future__ import annotations

import click


@click.command()
@click.argument("names", nargs=-1)
def fetch(names: tuple[str, ...]) -> None:
    """Download the public data sets, and print where each file is.

    Without NAMES it gets all: hivdb_2006, hivdb_current, hiv_tsm, hiv_reference, gse141834, a549_dex, kang, papalexi,
    velmeshev, nki, expo, riboflavin and mice.
    Files already under $BGMGEN_DATA or in the cache are not downloaded again.
    """
    from .. import datasets

    for path in datasets.fetch(names or None):
        click.echo(path)
