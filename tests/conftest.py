import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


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
