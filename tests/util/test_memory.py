"""The memory guard, on copies of the files that systems and schedulers keep."""

import math
import os
import sys

import numpy as np
import psutil
import pytest

import dsss
from dsss._util import memory

GB = 10**9
UNLIMITED = 9223372036854771712  # as cgroups 1 writes it
V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw,nsdelegate"
JOB = "system.slice/slurmstepd.scope/job_7"
OLD_JOB = "slurm/uid_1000/job_7"

# The process's groups, the mount's root and type, and the limits below the mount.
LAYOUTS = {
    "slurm on cgroups 2": (
        f"0::/{JOB}/step_0/user/task_0", "/", V2,
        {JOB: GB, f"{JOB}/step_0": "max", f"{JOB}/step_0/user": 2 * GB, f"{JOB}8": 1},
    ),
    "slurm on cgroups 1": (
        f"5:cpu,cpuacct:/other\n4:memory:/{OLD_JOB}/step_0\n0::/", "/", V1,
        {"": UNLIMITED, OLD_JOB: 2 * GB, f"{OLD_JOB}/step_0": GB, "other": 1},
    ),
    "joined controllers": ("3:cpu,memory,pids:/a:b", "/", f"{V1},pids", {"a:b": GB}),
    "container with its own namespace": ("0::/", "/", V2, {"": GB, "child": 1}),
    "container on cgroups 1": ("4:memory:/docker/1f", "/docker/1f", V1, {"": GB, "docker/1f": 1}),
    "group inside a container": ("0::/pod/job", "/pod", V2, {"": 2 * GB, "job": GB}),
    "group outside the mount": ("0::/elsewhere", "/pod", V2, {"": GB, "elsewhere": 1}),
}  # fmt: skip


@pytest.fixture
def lay_out(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)

    def write(groups, root, system, limits):
        mount = tmp_path / "control groups"
        name = "memory.max" if system == V2 else "memory.limit_in_bytes"
        for group, limit in limits.items():
            (mount / group).mkdir(parents=True, exist_ok=True)
            (mount / group / name).write_text(f"{limit}\n", "ascii")
        escaped = str(mount).replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(f"{groups}\n", "utf-8")
        (tmp_path / "mountinfo").write_text(
            "23 1 254:0 / / rw,relatime - ext4 /dev/vda rw\n"
            f"36 23 0:33 {root} {escaped} rw,nosuid shared:9 - {system}\n",
            "utf-8",
        )

    return write


linux_paths = pytest.mark.skipif(os.name != "posix", reason="Needs POSIX file names.")


@linux_paths
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_tightest_limit_over_the_process_counts(lay_out, name):
    lay_out(*LAYOUTS[name])
    assert memory.memory_limit() == GB


@linux_paths
def test_a_fit_past_the_limit_of_its_job_is_refused(lay_out):
    lay_out(*LAYOUTS["slurm on cgroups 2"])
    X = np.broadcast_to(1.0, (20_000, 10_000))
    with pytest.raises(dsss.DSSSError, match=r"this machine or job has 1\.0 GB"):
        dsss.fit_arrays(X, X[:, 0])


@pytest.mark.parametrize("content", [None, b"", b"0::/a\nnot a line - cgroup2 \n"])
def test_without_readable_groups_the_machine_is_the_limit(lay_out, tmp_path, monkeypatch, content):
    monkeypatch.setitem(sys.modules, "resource", None)
    for name in ("cgroup", "mountinfo") if content is not None else ():
        (tmp_path / name).write_bytes(content)
    assert memory.memory_limit() == pytest.approx(psutil.virtual_memory().total, rel=0.01)


@pytest.mark.usefixtures("lay_out")
def test_the_guard_is_on_without_sysconf(monkeypatch):
    total = psutil.virtual_memory().total
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    assert memory.memory_limit() == total
    monkeypatch.setitem(sys.modules, "psutil", None)
    assert memory.memory_limit() == math.inf


@pytest.mark.usefixtures("lay_out")
def test_a_limit_on_the_address_space_counts(monkeypatch):
    resource = pytest.importorskip("resource")
    limits = {resource.RLIMIT_AS: (GB, resource.RLIM_INFINITY)}
    monkeypatch.setattr(resource, "getrlimit", limits.get)
    assert memory.memory_limit() == GB
