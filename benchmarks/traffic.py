"""What mapping asks of a device, counted on the CPU. A GPU is asked for exactly the same."""

import os
import time
from collections import Counter
from typing import Any
from unittest import mock

import gpuseeds
from benchmarks.timing import print_table
from benchmarks.workloads import READ_SETS, Data
from gpuseeds.devices import host
from gpuseeds.devices.base import Tasks, arrays_in, count_of
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.running.cores import tune_process
from gpuseeds_kernels.extension import banded
from gpuseeds_kernels.index import seed_search
from gpuseeds_kernels.mapping import hits


class Meter(CpuDevice):
    hides_latency = True  # As a GPU does, which decides the size of batches and rounds.
    room_for_teams, batch_scale, batch_memory = 1728, 8, 8 << 30  # An A100's.

    def __init__(self) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()

    def batch(self, needs_all_memory: bool = False) -> Any:
        self.counts.update(["Batches", "Synchronisations"])
        return super().batch(needs_all_memory=True)

    def upload(self, tree: Any) -> Any:
        self.counts["Bytes up"] += sum(array.nbytes for array in arrays_in(tree))
        return tree

    def download(self, tree: Any) -> Any:
        self.counts["Bytes down"] += sum(array.nbytes for array in arrays_in(tree))
        self.counts["Synchronisations"] += 1
        return tree

    def accumulate(self, starts: Any) -> int:
        self.counts["Synchronisations"] += 1
        return super().accumulate(starts)

    def order(self, keys: Any) -> Any:
        self.counts.update(["Sorts"])
        started = time.perf_counter_ns()
        order = super().order(keys)
        self.counts["kernel ns"] += time.perf_counter_ns() - started
        return order

    def run(self, kernel: Any, given: Tasks, args: Any) -> None:
        tasks = count_of(given)
        self.counts["Launches"] += tasks > 0
        if kernel is seed_search.search_seeds:
            self.counts["Seeds"] += len(args[1])
        elif kernel is hits.score_hits:
            self.counts["Hits"] += tasks
        elif kernel is banded.size_extensions:
            widths = args[0]["insertions"].astype(int) + args[0]["deletions"] + 1
            self.counts["Band cells"] += int(widths @ args[0]["letters"])
        words = self._flattener.flatten(kernel, args)
        started = time.perf_counter_ns()
        host.run(kernel, tasks, words)
        self.counts["kernel ns"] += time.perf_counter_ns() - started


def report(data: Data, workload: str) -> None:
    tune_process()
    reads, meter = READ_SETS[workload], Meter()
    index, files = gpuseeds.open_index(data[reads.reference]), [data[name] for name in reads.files]
    gpuseeds.map_files(index, *files, output=os.devnull, shard=(1, 100), device="cpu")  # Compiles.
    with mock.patch("gpuseeds.mapping.job.select_devices", return_value=[meter]):
        started = time.process_time()
        stats = gpuseeds.map_files(index, *files, output=data.folder / "traffic.sam", threads=1)
    on_host = time.process_time() - started - meter.counts.pop("kernel ns") / 1e9
    batches = meter.counts.pop("Batches")
    per_read = ("Bytes up", "Bytes down", "Seeds", "Hits", "Band cells")
    rows = [
        (f"{name} per read", f"{meter.counts.pop(name) / stats.reads:.1f}") for name in per_read
    ]
    rows += [
        (f"{name} per batch", f"{count / batches:.0f}") for name, count in meter.counts.items()
    ]
    rows.append(("Host CPU-seconds per million reads", f"{on_host / stats.reads * 1e6:.2f}"))
    writing = stats.stage_seconds["writing"] / stats.reads * 1e6
    rows.append(("Of those, the system's in writing the file", f"{writing:.2f}"))
    print_table([workload, "Measured"], rows)
