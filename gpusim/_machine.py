"""The cores and the memory that this process may take, which in a batch job or a container are not all."""

import errno
import math
import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = _cgroup_limits("cpu", ("cpu.cfs_quota_us", "cpu.cfs_period_us"), "cpu.max")
    return min([cores, *(-(-quota // period) for quota, period in quotas)])


def spare_memory() -> float:
    """In bytes: the least that the machine, the control groups and the process's own limits leave."""
    used = _kilobyte_fields(_PROC / "self/status")
    limits = _cgroup_limits("memory", ("memory.limit_in_bytes",), "memory.max")
    spare = [_of_machine(), *(limit - used.get("VmRSS", 0) for (limit,) in limits)]
    for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            spare.append(limit - used.get(field, 0))
    return max(min(spare), 0)


def is_lack_of_memory(error: BaseException) -> bool:
    """HDF5 says so only in words, and in errors of several types."""
    if isinstance(error, OSError) and error.errno:
        return error.errno == errno.ENOMEM
    return isinstance(error, MemoryError) or bool(
        re.search(r"memory alloc|(unable to|can't) allocate", str(error))
    )


def _kilobyte_fields(path: Path) -> dict[str, int]:
    try:
        fields = re.findall(r"^(\w+):\s+(\d+) kB$", path.read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return {}
    return {name: 1024 * int(value) for name, value in fields}


def _of_machine() -> float:
    if available := _kilobyte_fields(_PROC / "meminfo").get("MemAvailable"):
        return available
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (OSError, ValueError):
        return math.inf


def _cgroup_limits(controller: str, files: tuple[str, ...], unified_file: str) -> Iterator[list[int]]:
    """The numbers in a controller's `files` (version 1) or its `unified_file` (version 2).

    They are those of the process's groups and of all above them, since Slurm limits the job and not the task.
    """
    lines: list[str] = []
    with suppress(OSError):
        lines = (_PROC / "self/cgroup").read_text(errors="replace").splitlines()
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        root, names = (_CGROUPS / controller, files) if controllers else (_CGROUPS, (unified_file,))
        group = Path(name.lstrip("/"))
        for each in (group, *group.parents):
            with suppress(OSError, ValueError):  # "max" stands for no limit, and so does -1
                numbers = [int(word) for file in names for word in (root / each / file).read_text().split()]
                if min(numbers) > 0:
                    yield numbers
