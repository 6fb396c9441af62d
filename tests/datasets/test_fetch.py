import hashlib
import re
from pathlib import Path

import pytest
import requests

import bgmgen as bg
from bgmgen.datasets import _manifest

BODY = b"10\tF R\n" * 50_000


@pytest.fixture
def toy(served):
    """The place in the cache of a served file with a manifest of its own."""
    (served.manifests / "toy.toml").write_text(
        'title = "Toy"\ncitation = "None"\nlicence = "None"\nnotes = ""\n[[files]]\npath = "toy/toy.tsv"\n'
        f'sha256 = "{hashlib.sha256(BODY).hexdigest()}"\nurl = "{served.address}/toy.tsv"\n'
    )
    served.files["toy.tsv"] = BODY
    return served.cache / "toy" / "toy.tsv"


def test_downloads_once(served, toy):
    assert bg.datasets.fetch("toy") == bg.datasets.fetch(["toy"]) == [toy]
    assert toy.read_bytes() == BODY
    assert served.requests == ["toy.tsv"]
    assert list(toy.parent.iterdir()) == [toy]


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda server: server.cut.add("toy.tsv"), "cut short"),
        (lambda server: server.files.update({"toy.tsv": BODY.replace(b"F", b"G")}), "checksum"),
        (lambda server: server.files.clear(), "answered 404"),
        (lambda server: (server.shutdown(), server.server_close()), "could not be reached"),
    ],
)
def test_a_failed_download_keeps_nothing_and_says_what_to_do(served, toy, fault, reason):
    fault(served)
    with pytest.raises(OSError, match=reason) as error:
        bg.datasets.fetch("toy")
    assert f"{served.address}/toy.tsv" in str(error.value)
    assert f"put it at {toy}" in str(error.value)
    assert not list(toy.parent.iterdir())


def test_passing_faults_are_tried_again_after_growing_pauses(served, toy):
    served.faults += [503, 429, 502, 503]
    with pytest.raises(OSError, match="answered 503"):
        bg.datasets.fetch("toy")
    assert served.pauses == [1, 1, 2]  # The server asks for at least 1.
    served.faults += [500, 504]
    assert bg.datasets.fetch("toy")[0].read_bytes() == BODY


def test_a_missing_file_is_not_asked_for_again(served, toy):
    served.files.clear()
    with pytest.raises(OSError, match="404"):
        bg.datasets.fetch("toy")
    assert served.requests == ["toy.tsv"]


def test_a_table_that_0_1_0_fetched_unpinned_is_still_used(served):
    (folder := served.cache / "hivdb_current").mkdir(parents=True)
    for name in ("NNRTI", "INI"):
        (folder / f"{name}_DataSet.txt").write_text("SeqID\tEFV\tP1\n1\t2.5\tA\n")
    with pytest.warns(bg.BGMWarning, match="another release"):
        assert sorted(bg.datasets.fetch("hivdb_unpinned")) == sorted(folder.iterdir())
    assert not served.requests


def test_an_interrupted_download_keeps_nothing(toy, monkeypatch):
    def interrupted(self, chunk_size):
        yield BODY[:100]
        self.close()
        raise KeyboardInterrupt

    monkeypatch.setattr(requests.Response, "iter_content", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bg.datasets.fetch("toy")
    assert not list(toy.parent.iterdir())


def test_a_damaged_cache_is_mended(toy):
    toy.parent.mkdir(parents=True)
    toy.write_bytes(BODY[:100])
    assert bg.datasets.fetch("toy")[0].read_bytes() == BODY


def test_the_data_folder_comes_first_and_is_never_changed(served, toy, tmp_path, monkeypatch):
    own = tmp_path / "data" / "toy" / "toy.tsv"
    monkeypatch.setenv("BGMGEN_DATA", str(tmp_path / "data"))
    with pytest.warns(bg.BGMWarning, match="not a folder"):
        assert bg.datasets.fetch("toy") == [toy]
    own.parent.mkdir(parents=True)
    own.write_bytes(BODY)
    assert bg.datasets.fetch("toy") == [own]
    own.write_bytes(b"edited")
    with pytest.raises(OSError, match="not the file that bgmgen expects"):
        bg.datasets.fetch("toy")
    assert own.read_bytes() == b"edited"
    assert served.requests == ["toy.tsv"]


def test_fetching_everything_goes_on_after_a_failure(served, toy):
    with pytest.raises(OSError, match="25 of 26 files"):
        bg.datasets.fetch()
    assert toy.read_bytes() == BODY


def test_a_misspelt_name_is_refused_before_any_download(served, toy):
    with pytest.raises(ValueError, match="Did you mean 'hivdb_2006'"):
        bg.datasets.fetch(["toy", "hivdb2006"])
    assert not served.requests


@pytest.mark.parametrize("name", _manifest.names())
def test_manifests_are_complete(name):
    manifest = _manifest.read(name)
    assert all((manifest.title, manifest.citation, manifest.licence, manifest.notes, manifest.files))
    assert f'"{name}"' in bg.datasets.fetch.__doc__
    for file in manifest.files.values():
        assert not Path(file.path).is_absolute()
        assert file.url.startswith("https://") != bool(file.made_from)
        assert set(file.made_from) <= set(manifest.files)
        if not file.sha256:
            assert file.header or re.search("/[0-9a-f]{40}/", file.url)
            assert "No checksum is known" in manifest.notes
        elif file.url:
            assert re.search("/[0-9a-f]{40}/", file.url)
            assert file.official


@pytest.mark.parametrize("name", sorted(set(_manifest.names()) - {"gse141834"}))
def test_checksums_belong_to_the_real_files(data_dir, served, name, monkeypatch):
    monkeypatch.setenv("BGMGEN_DATA", str(data_dir))
    assert all(path.is_relative_to(data_dir) for path in bg.datasets.fetch(name))
    assert not served.requests
