import errno
import subprocess
import sys

import numba
import numpy as np

from bgmgen.engine import compiling


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, bgmgen as bg; bg.tl, bg.pp, bg.io, bg.get, bg.pl, bg.datasets; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"scanpy", "matplotlib", "numba", "sklearn"} & set(loaded)


def test_a_kernel_runs_without_a_cache_and_its_compilation_is_announced(monkeypatch, capsys):
    real = numba.njit

    def read_only(**options):
        if options.get("cache"):
            raise RuntimeError("cannot cache function: no locator available")
        return real(**options)

    def double(values):
        return 2 * values[0]

    double.__module__ = "bgmgen.engine.example"
    monkeypatch.setattr(numba, "njit", read_only)
    monkeypatch.setattr(compiling._Announcer, "told", False)
    assert compiling.kernel(double)(np.ones(1)) == 2
    assert "once per install" in "".join(capsys.readouterr())


def test_a_full_disk_or_a_damaged_cache_costs_only_the_cache(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def triple(value):
        return 3 * value

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(numba.core.caching.IndexDataCacheFile, "_save_data", full)
        assert compiling.kernel(triple)(2) == 6
    assert not list(tmp_path.rglob("*.nb?"))
    assert compiling.kernel(triple)(2) == 6
    [code] = tmp_path.rglob("*.nbc")
    code.write_bytes(b"")
    assert compiling.kernel(triple)(2) == 6
    assert code.stat().st_size
