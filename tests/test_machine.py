import os

import psutil
import pytest

from ccviz._support.machine import Machine, measure

VERSION_2 = {
    "proc/self/cgroup": "0::/pods/mine\n",
    "sys/fs/cgroup/pods/mine/cpu.max": "max 100000\n",
    "sys/fs/cgroup/pods/cpu.max": "250000 100000\n",
    "sys/fs/cgroup/pods/mine/memory.max": "500000000\n",
    "sys/fs/cgroup/pods/memory.max": "max\n",
}
VERSION_1 = {  # in a container, whose own group is mounted at the top
    "proc/self/cgroup": "4:memory:/docker/abc\n1:cpu,cpuacct:/docker/abc\n",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "250000\n",
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "500000000\n",
}


@pytest.fixture
def measured(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)

    def with_files(files, **environment):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, "utf-8")
        return measure(tmp_path, environment)

    return with_files


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_containers_limits_count(measured, files):
    assert measured(files) == Machine(3, 500_000_000)


def test_jupyterhubs_limits_count(measured):
    assert measured({}, CPU_LIMIT="0.5", MEM_LIMIT="400000000") == Machine(1, 400_000_000)


def test_without_a_limit_the_whole_machine_does(measured):
    files = VERSION_1 | {
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
    }
    assert measured(files, CPU_LIMIT="none") == Machine(64, psutil.virtual_memory().total)
