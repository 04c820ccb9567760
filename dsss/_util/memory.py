"""Refusing a problem that cannot fit in memory, before the memory is taken."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from dsss._util.errors import DSSSError

_PROCESS = Path("/proc/self")


def memory_limit() -> float:
    """Return the bytes that the machine, container or cluster job has; infinity if unknown."""
    limits = [_physical_memory(), _address_space()]
    for path in _cgroup_limit_files():
        with suppress(OSError, ValueError):  # a group with no limit has no file, or says "max"
            limits.append(int(path.read_bytes()))
    return min((limit for limit in limits if limit > 0), default=math.inf)


def refuse_if_too_big(bytes_needed: float, what: str, advice: str = "Use fewer columns.") -> None:
    """Raise an error, in which `what` opens the sentence, if it needs more memory than there is."""
    if bytes_needed > (limit := memory_limit()):
        raise DSSSError(
            f"{what} would need about {bytes_needed / 1e9:,.1f} GB of memory, and this machine "
            f"or job has {limit / 1e9:,.1f} GB. {advice}"
        )


def _physical_memory() -> float:
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    try:
        import psutil  # a dependency on Windows, which has no sysconf
    except ImportError:
        return math.inf
    return psutil.virtual_memory().total


def _address_space() -> float:
    """Return the limit of ``ulimit -v``, by which some schedulers hold a job."""
    try:
        import resource
    except ImportError:
        return math.inf
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def _cgroup_limit_files() -> Iterator[Path]:
    """Yield the limit's file of this process's control group, and of each group above it.

    A scheduler sets the limit on the job, and runs the process some levels further down.
    """
    try:
        memberships = os.fsdecode((_PROCESS / "cgroup").read_bytes())
        mounts = os.fsdecode((_PROCESS / "mountinfo").read_bytes())
    except OSError:
        return
    for controllers, system, name in [
        ("", r"cgroup2 .*", "memory.max"),
        (r"(?:[^:\n]*,)?memory(?:,[^:\n]*)?", r"cgroup .*\bmemory\b.*", "memory.limit_in_bytes"),
    ]:
        for group in re.findall(rf"^\d+:{controllers}:(.*)$", memberships, re.M):
            for fields in re.findall(rf"^\S+ \S+ \S+ (\S+) (\S+) .* - {system}$", mounts, re.M):
                # A container sees only the groups from `root` down.
                root, folder = map(_unescaped, fields)
                inside = PurePosixPath(group).is_relative_to(root)
                below = PurePosixPath(group).relative_to(root) if inside else PurePosixPath()
                yield from (Path(folder, level, name) for level in (below, *below.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field)
