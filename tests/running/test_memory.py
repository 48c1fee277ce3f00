"""The memory for sorting follows the job's grant."""

import resource
from pathlib import Path

import pytest

import gpuseeds
from gpuseeds.running import control_groups, memory
from gpuseeds.running.memory import NEIGHBOURS, Needs, Neighbours, spare_memory
from gpuseeds.sorting.sorter import Sorter
from tests.tools import write

GB = 1 << 30
NEEDS = Needs(shared=10 * GB, each_thread=GB // 4, threads=8)


@pytest.fixture(autouse=True)
def _node(monkeypatch):
    """Of 256 GB, with 200 available, and a process that holds one."""
    machine = write("meminfo", f"MemTotal: {256 << 20} kB\nMemAvailable:  {200 << 20} kB\n")
    monkeypatch.setattr(memory, "MACHINE", machine)
    monkeypatch.setattr(memory, "PROCESS", write("status", "RssAnon:\t1048576 kB\nVmData:\t0 kB\n"))
    monkeypatch.setattr(control_groups, "ROOT", Path.cwd())
    monkeypatch.setattr(
        control_groups, "MEMBERSHIP", write("groups", "0::/job/step\n4:memory:/old")
    )
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE", "CPUS_PER_TASK"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)


@pytest.mark.parametrize(
    ("given", "gigabytes"),
    [
        ({}, 50),
        ({"SLURM_MEM_PER_NODE": "0", "job/memory.max": "max"}, 50),
        ({"memory/old/memory.limit_in_bytes": str(2**63 - 4096)}, 50),
        ({"SLURM_MEM_PER_NODE": str(21 << 10)}, 6),
        ({"SLURM_MEM_PER_CPU": str(3 << 10), "SLURM_CPUS_ON_NODE": "7"}, 6),
        ({"job/memory.max": str(21 * GB), "job/step/memory.max": "max"}, 6),
        ({"memory/old/memory.limit_in_bytes": str(21 * GB), "SLURM_MEM_PER_NODE": "99999"}, 6),
        ({"SLURM_MEM_PER_NODE": str(173 << 10)}, 120),
        ({"SLURM_MEM_PER_NODE": "1000"}, 1 / 16),
    ],
)
def test_it_takes_most_of_what_a_grant_leaves_or_a_quarter(monkeypatch, given, gigabytes):
    for name, value in given.items():
        if name.isupper():
            monkeypatch.setenv(name, value)
        else:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            write(name, value)
    assert spare_memory(NEEDS) == gigabytes * GB


def test_ulimit_counts(monkeypatch):
    limits = {resource.RLIMIT_DATA: (6 * GB + (64 << 20),) * 2}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, (-1, -1)))
    assert spare_memory(NEEDS) == 3 * GB


def test_workers_share_it(monkeypatch):
    def with_neighbours(*neighbours):
        token = NEIGHBOURS.set(Neighbours(*neighbours))
        try:
            return spare_memory(NEEDS) / GB
        finally:
            NEIGHBOURS.reset(token)

    assert (with_neighbours(4), with_neighbours(1, 17 * GB)) == (12.5, 3)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(38 << 10))
    assert with_neighbours(4) == 3


def test_a_job_gives_its_sort_less_for_each_thread(world, monkeypatch):
    def note(sorter, size, *more, original=Sorter.__init__, **named):
        sizes.append(size)
        original(sorter, size, *more, **named)

    sizes = []
    monkeypatch.setattr(Sorter, "__init__", note)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2048")
    for threads in (1, 4):
        sam = gpuseeds.SamOptions(sort=True)
        gpuseeds.map_files(world.index, *world.files, output="o.bam", sam=sam, threads=threads)
    assert GB // 2 < sizes[1] < sizes[0] < 0.75 * GB


def test_a_worker_counts_those_on_its_machine():
    from distributed import Client, get_worker

    from gpuseeds.batching.runners import _neighbours

    loopback = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    size = {"n_workers": 2, "threads_per_worker": 2, "memory_limit": 8 * GB}
    with Client(processes=False, set_as_default=False, **loopback, **size) as client:
        assert client.submit(lambda: _neighbours(get_worker())).result() == (4, 4 * GB)
