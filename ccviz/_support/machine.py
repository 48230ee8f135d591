"""The cores and memory that this process may use, which in a container are not the host's."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Machine:
    cores: int
    memory: int  # bytes


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all above it, in versions 1 and 2."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            _, names, path = line.split(":", 2)
            if not names or controller in names.split(","):
                mount, own = root / "sys/fs/cgroup" / (names and controller), Path(path.lstrip("/"))
                yield from (mount / folder for folder in (own, *own.parents))


def _numbers(*files: Path) -> list[float]:
    """Empty if a file is missing or sets no limit, which it writes as "max" or -1."""
    try:
        words = [word for file in files for word in file.read_text(encoding="utf-8").split()]
        return [float(word) for word in words] if float(words[0]) > 0 else []
    except (OSError, ValueError, IndexError):
        return []


def measure(root: Path = Path("/"), environment: Mapping[str, str] = os.environ) -> Machine:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cores, memory = [float(visible or 1)], [float(psutil.virtual_memory().total)]
    for group in _groups(root, "cpu"):
        old = group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        if quota := _numbers(group / "cpu.max") or _numbers(*old):
            cores.append(quota[0] / quota[1])
    for group in _groups(root, "memory"):
        memory += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    for name, limits in (("CPU_LIMIT", cores), ("MEM_LIMIT", memory)):  # set by JupyterHub
        with suppress(KeyError, ValueError):
            limits.append(float(environment[name]) if float(environment[name]) > 0 else math.inf)
    return Machine(math.ceil(min(cores)), int(min(memory)))


MACHINE = measure()
