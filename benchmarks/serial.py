"""The shares of mapping's work that only one thread can do at a time."""

import json
import re
import shutil
from collections.abc import Callable, Iterator

from benchmarks.timing import GPUSEEDS, measure
from benchmarks.workloads import Data, need

COPIES, RATE = 3, 500
MERGING = re.compile(rb"cuts \(|to_bytes \(|_write \(|deliver \(\S*duplicates")
LARGE_NODE = "--batch-size 80000 --sort-memory 6G"
"""What 32 threads use by default."""
JOBS = {
    "fq": ("plain FASTQ to SAM", "cat", "serial.sam"),
    "gz": ("gzip members to SAM", "split -l 40000 --filter 'gzip -1'", "serial.sam"),
    "bgz": ("BGZF to a marked BAM", "bgzip", "serial.bam --mark-duplicates"),
}


def _repeated(data: Data, kind: str, packing: str) -> str:
    """Enough reads for batches to reach their full size."""
    names = [f"serial_{mate}.{kind}" for mate in (1, 2)]
    for mate, name in enumerate(names, 1):
        if not (data.folder / name).exists():
            reads = " ".join([data[f"x150_{mate}.fq"].name] * COPIES)
            measure(f"cat {reads} | {packing} > {name}.part && mv {name}.part {name}", data.folder)
    return " ".join(names)


def _row(what: str, seconds: float, total: float) -> tuple[str, str]:
    return what, f"{seconds / COPIES:.3f} s, {seconds / total:.1%}"


def _sampled(data: Data, option: str, command: str, counts: Callable[[bytes], object]) -> float:
    """The seconds that are spent in some call stacks."""
    sampling = f"py-spy record --nonblocking {option} -r {RATE} -f raw -o serial.txt"
    measure(f"{sampling} -- {command} || true", data.folder)  # It often misses the exit status.
    stacks = (data.folder / "serial.txt").read_bytes().splitlines()
    return sum(int(each.split()[-1]) for each in stacks if counts(each)) / RATE


def shares(data: Data, repeats: int) -> Iterator[tuple[str, str]]:
    """One thread does all, so that no time is spent waiting. py-spy samples who holds the GIL."""
    start = f"{GPUSEEDS} map --device cpu -t 1 {LARGE_NODE} --stats serial.json chrX.fa"
    need("bgzip")
    for kind, (job, packing, output) in JOBS.items():
        command = f"{start} {_repeated(data, kind, packing)} -o {output}"
        total = measure(command, data.folder).cpu_seconds
        stages = json.loads((data.folder / "serial.json").read_text())["stage_seconds"]
        for stage in ("reading", "writing"):
            yield _row(f"Serial {stage}, {job}", stages[stage], total)
    if shutil.which("py-spy"):
        merging = _sampled(data, "", command, MERGING.search)
        yield _row(f"Serial merging, {job}", merging, total)
        held = _sampled(
            data, "--gil", command, lambda stack: b"open_alignments" in stack or b"serve" in stack
        )
        yield _row(f"Under the GIL, {job}", held, total)
