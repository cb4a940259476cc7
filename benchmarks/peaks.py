"""The peak memory of this process alone."""

import re
import resource
from pathlib import Path


def peak_gibibytes() -> float:
    # On Linux, ru_maxrss starts from what the parent held, which would hide a small child's peak.
    if (status := Path("/proc/self/status")).exists():
        return int(re.findall(r"VmHWM:\s*(\d+) kB", status.read_text())[0]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30  # macOS counts bytes
