"""Runs a command on a simulated A100, and counts what its kernels do. The times are modelled."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.timing import print_table
from gpuseeds.cli.main import exit_status
from simulator.card.hardware import Queue
from simulator.card.standin import installed
from simulator.ptx import timing
from simulator.ptx.launching import Counts


def _totals(launches: Sequence[Counts], waits: int) -> dict[str, Any]:
    sums = {name: sum(getattr(each, name) for each in launches) for name in Counts._fields}
    lanes = sums["thread_instructions"] / max(sums["warp_instructions"], 1)
    return {"launches": len(launches), "waits": waits, "active_lanes": round(lanes, 2), **sums}


def summarise(queues: Iterable[Queue]) -> dict[str, Any]:
    """A wait is put down to the kernel that was launched last before it."""
    launches: defaultdict[str, list[Counts]] = defaultdict(list)
    waits: list[str | None] = []
    for queue in queues:
        waits += queue.waits
        for name, counts in queue.launches:
            launches[name].append(counts)
    kernels = {name: _totals(each, waits.count(name)) for name, each in launches.items()}
    slowest_first = sorted(kernels.items(), key=lambda item: -item[1]["elapsed_seconds"])
    everything = [counts for each in launches.values() for counts in each]
    return _totals(everything, len(waits)) | {"kernels": dict(slowest_first)}


def _row(name: str, totals: dict[str, Any]) -> list[str]:
    counts = (f"{totals[key]:,}" for key in ("launches", "warp_instructions", "sectors"))
    times = (f"{totals[key] * 1000:.2f}" for key in ("busy_seconds", "elapsed_seconds"))
    return [name, *counts, f"{totals['active_lanes']:.1f}", *times]


def run(report: Path, arguments: Sequence[str]) -> int:
    """Returns the command's exit status. Standard output is the command's."""
    with installed(1, timing.MEMORY_BYTES, timing.MULTIPROCESSORS) as hardware:
        if status := exit_status([*arguments, "--device", "cuda"]):
            return status
    summary = summarise(queue for queue in hardware.queues if not queue.is_for_checks)
    report.write_text(json.dumps({"times": "modelled, not measured", **summary}, indent=2) + "\n")
    titles = ["Kernel", "Launches", "Warp instructions", "Sectors", "Active lanes"]
    titles += "Busy, modelled ms", "Elapsed, modelled ms"
    rows = [_row(*each) for each in (*summary["kernels"].items(), ("All", summary))]
    print_table(titles, rows, err=True)
    return 0
