import csv
import os

import numpy as np
import pandas as pd
import pytest

from bgmgen._utils._files import atomic_path, refuse_overwrite, write_table


def test_a_file_appears_only_when_it_is_whole(tmp_path):
    target = tmp_path / "new" / "figure.png"
    with atomic_path(target) as temporary:
        temporary.write_text("whole")
        assert (temporary.parent, temporary.suffix, target.exists()) == (target.parent, ".png", False)
    assert list(target.parent.iterdir()) == [target]
    assert target.read_text() == "whole"


@pytest.mark.parametrize("fault", [OSError, KeyboardInterrupt])
def test_a_failed_write_leaves_the_old_file(tmp_path, fault):
    def write():
        with atomic_path(target) as temporary:
            temporary.write_text("half")
            raise fault

    target = tmp_path / "results.tsv"
    target.write_text("old")
    with pytest.raises(fault):
        write()
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


@pytest.mark.parametrize(
    "name", ["data.h5ad", "out/../data.h5ad", "soft", "hard", "here/data.h5ad", "a.zarr/X"]
)
def test_an_input_is_not_overwritten_under_any_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    source, store = tmp_path / "data.h5ad", tmp_path / "a.zarr"
    source.touch()
    store.mkdir()
    (store / "zarr.json").touch()
    os.symlink(source, "soft")
    os.symlink(tmp_path, "here")
    os.link(source, "hard")
    refuse_overwrite(["out/data.h5ad"], [source, store, None])
    with pytest.raises(ValueError, match="would overwrite the input"):
        refuse_overwrite(["other.tsv", name], [None, source, store])


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    names = ["=SUM(A1)", "+cmd", "@x", "-a", " =1", "a\r=1", "b\t=1", "-1", "<script>"]
    frame = pd.DataFrame(
        {"=name": names, "group": pd.Categorical(["=g"] * 8 + [None]), "coef": -np.ones(9) / 4}
    )
    before = frame.copy()
    write_table(frame, tmp_path / "t.tsv")
    with open(tmp_path / "t.tsv", newline="", encoding="utf-8") as file:
        first, groups, numbers = zip(*csv.reader(file, delimiter="\t"), strict=True)
    assert first == ("'=name", "'=SUM(A1)", "'+cmd", "'@x", "'-a", "' =1", "a\n=1", "b\t=1", "-1", "<script>")
    assert groups[1:] == ("'=g",) * 8 + ("",)
    assert numbers[1:] == ("-0.25",) * 9
    pd.testing.assert_frame_equal(frame, before)
