import ast
import pickle
from pathlib import Path

import numpy as np
import pytest

import bgmgen as bg
from bgmgen.errors import DataError, Message, Remedy, message_of


def test_a_warning_has_a_code_and_its_remedies():
    adata = bg.datasets.simulate(n_obs=120, n_vars=10, n_true=0)
    adata.obs["who"], adata.obs["ill"] = np.arange(120) % 12, np.arange(120) % 2
    with pytest.warns(bg.BGMWarning) as caught:
        bg.tl.bgm(adata, "ill")
    [warning] = [each.message for each in caught]
    assert warning.code == "undeclared-samples"
    assert [each.arguments for each in warning.remedies] == [[("sample_key", "who")], [("sample_key", False)]]


def test_errors_have_classes_and_are_still_value_errors(tmp_path):
    adata = bg.datasets.simulate(n_obs=50, n_vars=10, n_true=0)
    adata.obs["flat"] = 1.0
    (tmp_path / "empty.csv").write_text("")
    for kind, call in [
        (bg.errors.ArgumentError, lambda: bg.tl.bgm(adata, "y", fdr=2)),
        (bg.errors.DataError, lambda: bg.tl.bgm(adata, "flat")),
        (bg.errors.ResultError, lambda: bg.get.results(adata)),
        (bg.errors.FileError, lambda: bg.io.read(tmp_path / "empty.csv")),
    ]:
        with pytest.raises(kind) as caught:
            call()
        assert isinstance(caught.value, ValueError)


def test_a_users_text_is_never_taken_for_an_argument():
    name = "{layer=} layer=1"
    message = Message(f"{name} is odd.", f"Rename {name}.", Remedy("Or put {} in {layer}.", name, layer=name))
    assert message == f"{name} is odd. Rename {name}. Or put {name} in layer={name!r}."
    assert (
        message.worded(lambda argument, value: "FLAG", set())
        == f"{name} is odd. Rename {name}. Or put {name} in FLAG."
    )


def test_an_error_from_a_worker_keeps_its_remedy():
    error = pickle.loads(pickle.dumps(DataError("It is wrong.", Remedy("Pass {normalize=False}."))))
    assert str(error) == message_of(error) == "It is wrong. Pass normalize=False."
    assert message_of(error).remedies[0].arguments == error.remedies[0].arguments == [("normalize", False)]


def test_every_warning_in_the_source_has_a_code():
    """A ``note`` is a `Message`, which brings its own."""
    lacking = [
        f"{path.name}:{node.lineno}"
        for path in Path(bg.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "warn"
        if "code" not in [keyword.arg for keyword in node.keywords] and ast.unparse(node) != "warn(note)"
    ]
    assert not lacking
