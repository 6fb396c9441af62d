"""Streams and locales that cannot spell every label."""

import io
import os
import subprocess
import sys

import numpy as np
import pytest
from anndata import AnnData

import bgmgen as bg
from bgmgen._utils import _messages
from bgmgen.cli import main


def narrow(monkeypatch, encoding):
    """Put strict streams in place of the standard ones, and return a function that gives their text."""
    streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    return lambda: b"".join(stream.buffer.getvalue() for stream in streams).decode("latin-1")


def test_a_run_under_a_western_code_page(tmp_path):
    adata = AnnData(np.random.default_rng(0).normal(size=(60, 6)))
    adata.obs["group"] = ["TGF-β", "none"] * 30
    adata.write_h5ad(tmp_path / "a.h5ad")
    locale = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    line = ["run", tmp_path / "a.h5ad", "--response", "group", "--n-jobs", "1", "--out", tmp_path / "out"]
    done = subprocess.run(
        [sys.executable, "-m", "bgmgen", *line], env=os.environ | locale, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert rb"TGF-\u03b2" in done.stdout
    for name in ("results.tsv", "report.html"):
        assert "TGF-β" in (tmp_path / "out" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_and_mistakes(monkeypatch, encoding, command):
    printed = narrow(monkeypatch, encoding)
    for option, status in (("--help", 0), ("--β", 2)):
        with pytest.raises(SystemExit) as stop:
            main([*command.split(), option])
        assert stop.value.code == status
    assert "Usage" in printed()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_the_librarys_messages(monkeypatch, encoding):
    monkeypatch.setattr(bg.settings, "verbose", True)
    printed = narrow(monkeypatch, encoding)
    _messages.inform("note β")
    list(_messages.progress(range(2), desc="bar β", delay=0))
    assert r"note \u03b2" in printed()
    assert r"bar \u03b2" in printed()
    with pytest.warns(bg.BGMWarning, match=r"doubt \\u03b2"):
        _messages.warn("doubt β")
