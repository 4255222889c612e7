"""Limits that Linux's control groups set, as containers and job schedulers do."""

from contextlib import suppress
from pathlib import Path

MEMBERSHIP, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def group_folders(controller: str) -> list[Path]:
    """The folders of this process's group and of each group above it, in cgroups 1 or 2."""
    folders = []
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                folders += [ROOT / controllers / folder for folder in (group, *group.parents)]
    return folders


def cpu_quotas() -> list[float]:
    """How many cores' worth of time each group may use."""
    quotas = []
    for folder in group_folders("cpu"):
        for names in ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"):
            with suppress(OSError, ValueError):  # No limit is written as "max", or as -1.
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    quotas.append(quota / period)
    return quotas


def memory_limits() -> list[int]:
    limits = []
    for folder in group_folders("memory"):
        for name in "memory.max", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return limits
