"""How many cores this process may use, and how it uses them."""

import ctypes
import gc
import math
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

from gpuseeds.errors import OptionError
from gpuseeds.running.control_groups import MEMBERSHIP, ROOT, folders_of, read_words
from gpuseeds.values import plain

MAX_THREADS = 1024
GRANTS = (
    ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    ("NSLOTS",),  # Grid Engine
    ("LSB_DJOB_NUMPROC",),
    ("NCPUS", "PBS_NUM_PPN"),
)
"""For each scheduler, the variables that tell a job its cores. The first that is set counts."""
M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD = -1, -2, -3


def _cgroup_limits(root: Path, membership: Path) -> Iterator[int]:
    for folder in folders_of({"cpu", "cpu,cpuacct"}, root, membership):
        quota = read_words(folder / "cpu.max") or [
            *read_words(folder / "cpu.cfs_quota_us"),
            *read_words(folder / "cpu.cfs_period_us"),
        ]
        if len(quota) == 2 and all(map(str.isdigit, quota)):
            yield math.ceil(int(quota[0]) / int(quota[1]))


def _scheduler_limits() -> Iterator[int]:
    for names in GRANTS:
        values = (os.environ.get(name, "").strip() for name in names)
        yield from [int(value) for value in values if value.isdecimal() and int(value)][:1]


def available_cores(cgroup_root: Path = ROOT, membership: Path = MEMBERSHIP) -> int:
    limits = [os.cpu_count() or 1, *_cgroup_limits(cgroup_root, membership), *_scheduler_limits()]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    return max(min(limits), 1)


def thread_count(threads: int | None) -> int:
    """A caller's choice, checked, or all the cores available."""
    threads = plain(threads)
    if threads is not None and not (isinstance(threads, int) and 1 <= threads <= MAX_THREADS):
        raise OptionError(f"threads must be from 1 to {MAX_THREADS}, not {threads!r}")
    return threads or min(available_cores(), MAX_THREADS)


def tune_process() -> None:
    """For a process that is ours alone."""
    # NumPy's linear algebra is hardly used, and would start a thread for each core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)  # Little of our garbage is in cycles, and each search holds the GIL.
    # Each batch frees what the next will allocate. glibc would hand it back to the system between.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
        mallopt(M_TRIM_THRESHOLD, 128 << 20)
        # A thread's heaps are given back whatever the threshold. The pad counts against a limit.
        limits = map(resource.getrlimit, (resource.RLIMIT_DATA, resource.RLIMIT_AS))
        if all(soft == resource.RLIM_INFINITY for soft, _ in limits):
            mallopt(M_TOP_PAD, 64 << 20)
