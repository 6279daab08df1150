"""The number of cores that this process may keep busy.

The standard library knows nothing of a container's CPU quota. It would start a thread for
every core of the host, and those would only be throttled.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """Return the number of cores in the affinity mask, capped by any CPU quota."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return min([cores, *(math.ceil(quota) for quota in _quotas(root) if quota > 0)])


def _quotas(root: Path) -> Iterator[float]:
    """Yield the CPU quotas, in cores, of this process's control groups and their parents.

    Linux has two versions of control groups, and both are read.
    """
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for line in memberships:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            mount, files = root / "sys/fs/cgroup", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount = root / "sys/fs/cgroup/cpu"
            files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        path = Path(group.lstrip("/"))
        for folder in path, *path.parents:
            # A container sees only the topmost folder. The text "max" means no quota.
            with suppress(OSError, ValueError, ZeroDivisionError):
                text = " ".join((mount / folder / name).read_text() for name in files)
                quota, period = map(int, text.split())
                yield quota / period
