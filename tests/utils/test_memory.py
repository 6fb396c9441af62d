import subprocess
import sys

import pytest

from bgmgen._utils import _memory

MB = 10**6
VERSIONS = {
    "0::/job/step": ("job", "memory.max", "memory.current", "", "max"),
    "4:memory:/job/step": ("memory/job", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_", 2**63),
}


@pytest.mark.parametrize("membership", VERSIONS)
def test_the_cap_of_an_enclosing_cgroup_counts(membership, tmp_path, monkeypatch):
    job, cap, used, prefix, unlimited = VERSIONS[membership]
    (tmp_path / job / "step").mkdir(parents=True)
    for folder, limit in ((tmp_path / job, 100 * MB), (tmp_path / job / "step", unlimited)):
        (folder / cap).write_text(f"{limit}\n")
        (folder / used).write_text(f"{90 * MB}\n")
        (folder / "memory.stat").write_text(
            f"{prefix}inactive_file {20 * MB}\n{prefix}active_file {5 * MB}\n"
        )
    (tmp_path / "own").write_text(f"1:cpu:/\n{membership}\n")
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)

    _memory.require_memory(35 * MB, "This", "Do less.")
    with pytest.raises(
        MemoryError, match=r"This needs about 36 MB.* 35 MB is available.*allows 100 MB.*Do less"
    ):
        _memory.require_memory(36 * MB, "This", "Do less.")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "flag"), [("RLIMIT_AS", "-v"), ("RLIMIT_DATA", "-d")])
def test_a_real_ulimit_counts(limit, flag):
    code = (
        f"import resource; resource.setrlimit(resource.{limit}, (400_000_000, 400_000_000))\n"
        "from bgmgen._utils import require_memory\n"
        "require_memory(50e6, 'A little', ''); require_memory(400e6, 'A lot', '')"
    )
    last = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr.splitlines()[
        -1
    ]
    assert last.startswith("bgmgen.errors.TooLargeError: A lot needs about 400 MB")
    assert f"ulimit {flag} allows 400 MB" in last
