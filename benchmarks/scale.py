"""Indexes and maps to synthetic references of up to billions of bases.

Each is chrX after copies of it with a tenth of their letters changed. The reads are x150's.
"""

import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks import accuracy
from benchmarks.timing import GPUSEEDS, measure, print_table
from benchmarks.workloads import READ_SETS, Data, read_fasta, write_fasta

DIVERGENCE = 0.1


def _sequences(chromosome: bytes, letters: int) -> Iterator[tuple[str, bytes]]:
    generator, original = np.random.default_rng(19), np.frombuffer(chromosome.upper(), np.uint8)
    changes = np.tile(np.arange(256, dtype=np.uint8), (3, 1))
    for shift in range(3):
        changes[shift, list(b"ACGT")] = np.roll(list(b"ACGT"), shift + 1)
    for number, done in enumerate(range(len(original), letters, len(original))):
        copy = original[: letters - done].copy()
        at = np.flatnonzero(generator.integers(0, 250, len(copy), np.uint8) < 250 * DIVERGENCE)
        copy[at] = changes[generator.integers(0, 3, len(at)), copy[at]]
        yield f"copy{number}", copy.tobytes()
    yield "X", chromosome


def _strobealign(data: Data, reads: str, threads: int) -> list[object]:
    """In one run, as its index file would be as large as its memory."""
    command = f"strobealign -t {threads} large.fa {reads} > large.sam 2> large.log"
    cost = measure(command, data.folder)
    indexing = float(
        re.findall(r"Total time indexing: ([\d.]+)", (data.folder / "large.log").read_text())[0]
    )
    return [
        f"{indexing:.1f}",
        round(cost.megabytes),
        "",
        f"{cost.seconds - indexing:.1f}",
        round(cost.megabytes),
    ]


def _rows(data: Data, gigabases: float, has_peer: bool, threads: int) -> Iterator[list[object]]:
    reads = " ".join(data[name].name for name in READ_SETS["x150"].files)
    chromosome = read_fasta(data["chrX.fa"])["X"]
    fasta = write_fasta(data.folder / "large.fa", _sequences(chromosome, round(gigabases * 1e9)))
    index, sam = data.folder / "large.gsi", data.folder / "large.sam"
    try:
        subprocess.run(["sync"], check=True)
        built = measure(f"{GPUSEEDS} index -t {threads} {fasta} -o {index}", data.folder)
        subprocess.run(["sync"], check=True)
        mapped = measure(
            f"{GPUSEEDS} map -t {threads} --device cpu {index} {reads} --stats large.json > {sam}",
            data.folder,
        )
        costs = f"{built.seconds:.1f}", round(built.megabytes), index.stat().st_size // 10**6
        yield [
            gigabases,
            "gpuseeds",
            *costs,
            f"{mapped.seconds:.1f}",
            round(mapped.megabytes),
            *accuracy.score(sam).summary(),
        ]
        index.unlink()
        if has_peer and shutil.which("strobealign"):
            yield [
                gigabases,
                "strobealign",
                *_strobealign(data, reads, threads),
                *accuracy.score(sam).summary(),
            ]
    finally:
        for path in (fasta, index, sam):
            path.unlink(missing_ok=True)


def compare(data: Data, sizes: Sequence[float], has_peer: bool, threads: int) -> None:
    header = ["Gbp", "Mapper", "Index, s", "MB", "File, MB", "Map, s", "MB", "Correct %"]
    rows = (row for size in sizes for row in _rows(data, size, has_peer, threads))
    print_table([*header, "Confident and correct %", "Confident and wrong"], rows)
