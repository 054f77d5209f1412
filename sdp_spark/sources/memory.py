"""Whether a table can be profiled in this process."""

import os
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 8 << 30


def fits_in_memory(needed_bytes: float) -> bool:
    """Up to half of the machine's memory, or of the container's."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows
        total = _ASSUMED_BYTES
    for file in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(file).read_text()))
        except (OSError, ValueError):  # no such limit, or "max"
            continue
    return needed_bytes <= total / 2
