"""How much memory a job may take beyond what it needs, by what it was granted."""

import contextlib
import os
import re
import resource
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from gpuseeds.running import control_groups

MACHINE, PROCESS = Path("/proc/meminfo"), Path("/proc/self/status")
FREE_SHARE = 1 / 4
"""Of the available memory, with no grant. The machine may have other users."""
GRANTED_SHARE = 3 / 4
"""Of what a grant leaves. A job that oversteps is killed, and its needs are only estimated."""
LEAST_BYTES = 64 << 20
STACK_BYTES, ARENA_BYTES = 8 << 20, 128 << 20
"""Addresses that a thread sets aside, and mostly leaves unused."""


class Needs(NamedTuple):
    """What a job will hold, in bytes, besides what its process holds already."""

    shared: int  # Mapped from a file, so that all jobs on a machine have one copy.
    each_thread: int
    threads: int


class Neighbours(NamedTuple):
    jobs: int = 1  # That run on this machine at once, with this one.
    limit: int | None = None  # A cluster's own, for each of them.


ALONE = Neighbours()
NEIGHBOURS = ContextVar("neighbours", default=ALONE)
"""A worker of a cluster sets it for its tasks."""


def _sizes_in(path: Path) -> dict[str, int]:
    with contextlib.suppress(OSError):
        found = re.findall(r"(\w+):\s+(\d+) kB", path.read_text(errors="replace"))
        return {name: int(size) << 10 for name, size in found}
    return {}


def _variable(name: str) -> int:
    value = os.environ.get(name, "").strip()
    return int(value) if value.isdecimal() else 0


def _grants() -> Iterator[int]:
    """Zero, or more than the machine has, stands for none."""
    cores = _variable("SLURM_CPUS_ON_NODE") or _variable("SLURM_CPUS_PER_TASK") or 1
    yield (_variable("SLURM_MEM_PER_NODE") or cores * _variable("SLURM_MEM_PER_CPU")) << 20
    groups = control_groups.ROOT, control_groups.MEMBERSHIP
    for folder in control_groups.folders_of({"memory"}, *groups):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            yield from map(int, filter(str.isdigit, control_groups.read_words(folder / name)))


def _left_by_ulimit(needs: Needs, process: dict[str, int]) -> Iterator[int]:
    for kind, used, unused in (
        (resource.RLIMIT_DATA, "VmData", STACK_BYTES),
        (resource.RLIMIT_AS, "VmSize", STACK_BYTES + ARENA_BYTES),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - process.get(used, 0) - needs.threads * (needs.each_thread + unused)


def spare_memory(needs: Needs) -> int:
    machine, process, (jobs, own_limit) = _sizes_in(MACHINE), _sizes_in(PROCESS), NEIGHBOURS.get()
    total = machine.get("MemTotal") or os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    available = machine.get("MemAvailable", total)
    own = process.get("RssAnon", 0) + needs.threads * needs.each_thread
    granted = [(grant - needs.shared) // jobs - own for grant in _grants() if 0 < grant <= total]
    room = [(available - needs.shared) // jobs, *granted, *_left_by_ulimit(needs, process)]
    room += [own_limit - needs.shared - own] if own_limit else []
    spare = min(GRANTED_SHARE * min(room), total if granted else FREE_SHARE * available / jobs)
    return max(int(spare), LEAST_BYTES)
