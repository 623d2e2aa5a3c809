"""What this machine can give its workers, found without `distributed`, which is slow to load."""

import contextlib
import sys
from pathlib import Path

import psutil

from pcproxy_dask.clusters.cluster import Capacity
from pcproxy_dask.settings.cluster import ClusterSettings

# A container's limits, in the two versions of control groups.
_CGROUP = Path("/sys/fs/cgroup")
_LIMITS = (
    *("memory/memory.limit_in_bytes", "memory/memory.soft_limit_in_bytes"),
    *("memory.max", "memory.high", "memory.low"),
)


def capacity(settings: ClusterSettings) -> Capacity:
    total = memory_limit()
    memory = min(settings.memory_bytes or 0, total)
    workers = settings.workers or min(_cores(), total // max(memory, 1))
    return Capacity(memory or total // workers, workers)


def memory_limit() -> int:
    """Bytes, by the rule of `distributed.system`."""
    limits = [psutil.virtual_memory().total]
    for name in _LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int((_CGROUP / name).read_text()))
    if sys.platform != "win32":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_RSS)[1])
    return min(limit for limit in limits if limit > 0)


def _cores() -> int:
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)
