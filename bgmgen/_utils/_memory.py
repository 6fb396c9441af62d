"""How much memory this process may still take, and a quick refusal of work that needs more."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from ..errors import Remedy, TooLargeError

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
FIT_LESS = Remedy(
    "Test fewer features (pp.recipe_scrna, {mask_var}) or rows ({mask_obs}), or use more memory."
)


def require_memory(n_bytes: float, what: str, remedy: str | Remedy = FIT_LESS) -> None:
    """Refuse to go on if ``n_bytes`` more cannot be held.

    ``what`` starts the message ("Reading the matrix") and ``remedy`` is the sentence that ends it.
    """
    room, limit = available()
    if n_bytes > room:
        raise TooLargeError(
            f"{what} needs about {_size(n_bytes)} of memory, and {_size(room)} is available ({limit}).",
            remedy,
        )


def available() -> tuple[int, str]:
    """The bytes left under the tightest limit, and that limit's name."""
    machine = (int(psutil.virtual_memory().available), "the machine's free memory")
    room, limit = min([machine, *_process_limits(), *_cgroup_limits()])
    return max(room, 0), limit


def _process_limits() -> Iterator[tuple[int, str]]:
    if sys.platform != "linux":  # Elsewhere these limits are absent or not enforced.
        return
    import resource

    used = psutil.Process().memory_info()
    for kind, taken, flag in ((resource.RLIMIT_AS, used.vms, "-v"), (resource.RLIMIT_DATA, used.data, "-d")):
        cap = resource.getrlimit(kind)[0]
        if cap != resource.RLIM_INFINITY:
            yield cap - taken, f"ulimit {flag} allows {_size(cap)}"


def _cgroup_limits() -> Iterator[tuple[int, str]]:
    """The caps that containers and job schedulers set, on the process's group or on one above it."""
    try:
        lines = _MEMBERSHIP.read_text(encoding="utf-8").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, names, prefix = _CGROUPS, ("memory.max", "memory.current"), ""
        elif "memory" in controllers.split(","):
            root, prefix = _CGROUPS / "memory", "total_"
            names = ("memory.limit_in_bytes", "memory.usage_in_bytes")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / level for level in (own, *own.parents)):
            try:
                cap, used = (int((folder / name).read_text(encoding="utf-8")) for name in names)
                counters = dict(
                    row.split() for row in (folder / "memory.stat").read_text(encoding="utf-8").splitlines()
                )
            except (OSError, ValueError):  # No such group in this namespace, or its cap is "max".
                continue
            # Cached file pages count as used, but the kernel gives them back on demand.
            cache = sum(int(counters.get(f"{prefix}{state}_file", 0)) for state in ("active", "inactive"))
            yield cap - used + cache, f"the container or job allows {_size(cap)}"


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.0f} MB"
