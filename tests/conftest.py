import inspect
import os
import re
from functools import partialmethod
from importlib.metadata import version
from pathlib import Path

import pytest
from click import testing
from hypothesis import HealthCheck, settings
from scipy import sparse

from bgmgen._data import learn_newer_encodings, reads_zarr

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")
learn_newer_encodings()  # The fixtures were written beside pandas 3.


@pytest.fixture(autouse=True, scope="session")
def streams_as_in_click_8_2():
    with pytest.MonkeyPatch.context() as patch:
        if "mix_stderr" in inspect.signature(testing.CliRunner).parameters:
            patch.setattr(
                testing.CliRunner, "__init__", partialmethod(testing.CliRunner.__init__, mix_stderr=False)
            )
            patch.setattr(testing.Result, "output", property(lambda result: result.stderr + result.stdout))
        yield


@pytest.fixture(scope="session")
def held():
    """A matrix as this anndata can hold it: 0.10 takes no sparse arrays."""

    def convert(matrix):
        if (
            isinstance(matrix, sparse.sparray)
            and not sparse.isspmatrix(matrix)
            and version("anndata") < "0.11"
        ):
            return getattr(sparse, f"{matrix.format}_matrix")(matrix)
        return matrix

    return convert


@pytest.fixture(autouse=True)
def zarr_where_it_is_named(request, unavailable):
    if re.search("zarr|lazy", request.node.name) and not reads_zarr():
        unavailable("needs zarr 2 beside anndata 0.10")


@pytest.fixture(scope="session")
def unavailable():
    """Skip a test whose data or tool is missing. With BGMGEN_NO_SKIPS=1, which .ci/run sets, fail it."""

    def stop(reason):
        (pytest.fail if os.environ.get("BGMGEN_NO_SKIPS") == "1" else pytest.skip)(reason)

    return stop


@pytest.fixture(scope="session")
def data_dir(unavailable):
    folder = os.environ.get("BGMGEN_DATA")
    if not folder or not Path(folder).is_dir():
        unavailable("needs the public data sets: set BGMGEN_DATA to their folder")
    return Path(folder)
