import pytest

from bgmgen.engine.lanes import _bundle


@pytest.fixture(params=["with a Hessian", "without"])
def either_steps(request, monkeypatch):
    """The quick route takes its steps without a Hessian only on parts that are too wide for a test."""
    if request.param == "without":
        monkeypatch.setattr(_bundle, "_WIDE", 0)
        monkeypatch.setattr(_bundle, "_GRAM_PER_PASS", 0)
