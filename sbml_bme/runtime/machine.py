"""The cores and the memory that work may use: the machine's, its container's quota, or a worker's share."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

ROOT = Path("/")
ASSUMED_MEMORY = 8e9  # bytes, where the system does not tell


@dataclass(frozen=True)
class Share:
    cores: int
    memory: float

    @staticmethod
    def among(workers: int, memory: float | None = None) -> "Share":
        return Share(max(cores() // workers, 1), (memory or default_memory()) / workers)

    def call(self, function: Callable[[Job], Outcome], job: Job) -> Outcome:
        """Run a job, to which `cores` and `default_memory` give this share."""
        token = _share.set(self)
        try:
            return function(job)
        finally:
            _share.reset(token)


_share: ContextVar[Share | None] = ContextVar("share", default=None)


def cores() -> int:
    if share := _share.get():
        return share.cores
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(present, _core_quota(ROOT)))


def default_memory() -> float:
    """Half of the machine's memory, or of its container's, in bytes."""
    if share := _share.get():
        return share.memory
    try:
        total = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        total = ASSUMED_MEMORY
    return min(total, _memory_quota(ROOT)) / 2


@functools.cache
def _core_quota(root: Path) -> float:
    quotas = [_numbers(group, "cpu.max") for group in _groups(root, "")]
    quotas += [_numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us") for group in _groups(root, "cpu")]
    return min((quota[0] / quota[1] for quota in quotas if len(quota) == 2), default=math.inf)


@functools.cache
def _memory_quota(root: Path) -> float:
    quotas = [_numbers(group, "memory.max") for group in _groups(root, "")]
    quotas += [_numbers(group, "memory.limit_in_bytes") for group in _groups(root, "memory")]
    return min((quota[0] for quota in quotas if quota), default=math.inf)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all above it. Version 2 has the controller ""."""
    own = Path()
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                own = Path(path.lstrip("/"))
    return (root / "sys/fs/cgroup" / controller / group for group in (own, *own.parents))


def _numbers(group: Path, *files: str) -> list[int]:
    """What the files hold, or nothing if one is missing or says that there is no limit ("max" or -1)."""
    try:
        numbers = [int(word) for file in files for word in (group / file).read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []
