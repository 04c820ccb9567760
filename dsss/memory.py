"""Refusing a problem that cannot fit in memory, before the memory is taken."""

import math
import os
from contextlib import suppress
from pathlib import Path

from dsss.errors import DSSSError

# A container's limit, under cgroups 2 and 1.
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """Return the bytes of memory that the machine or container has; infinity if unknown."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _LIMIT_FILES:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def refuse_if_too_big(bytes_needed: float, what: str, advice: str = "Use fewer columns.") -> None:
    """Raise an error, in which `what` opens the sentence, if it needs more memory than there is."""
    if bytes_needed > (limit := memory_limit()):
        raise DSSSError(
            f"{what} would need about {bytes_needed / 1e9:,.1f} GB of memory, and this machine "
            f"has {limit / 1e9:,.1f} GB. {advice}"
        )
