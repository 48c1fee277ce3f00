"""Indexes and maps to the synthetic human-like genome, with reads simulated as x150's are."""

import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import accuracy, humanlike
from benchmarks.mapping import MAPPERS
from benchmarks.timing import Cost, measure, print_table, side_by_side
from benchmarks.workloads import SIMULATIONS, Data, read_fasta, write_fasta

INDEXES = {"gpuseeds": ".reads.gsi", "urmap": ".ufi"}
MOST_FOR_URMAP = 1.5
"""Gigabases. Building its index takes 13 GB of memory for each."""


def _workload(data: Data, gigabases: float) -> tuple[Path, str]:
    """The genome, and its two files of reads."""
    fasta = data.folder / f"humanlike{gigabases:g}.fa"
    if not fasta.exists():
        sequences = humanlike.chromosomes(read_fasta(data["chrX.fa"])["X"], gigabases * 1e9)
        write_fasta(fasta.with_suffix(".part"), sequences).replace(fasta)
    options = SIMULATIONS["x150"][1].replace("-z 11", "-z 21")
    reads = [data.folder / f"{fasta.stem}_{mate}.fq" for mate in (1, 2)]
    for mate, path in enumerate(reads, 1):
        if not path.exists():
            data.simulate(fasta.stem, fasta, options, mate, path)
    return fasta, " ".join(path.name for path in reads)


def _first_pair(data: Data, reads: str) -> str:
    for name in reads.split():
        (data.folder / f"first.{name}").write_bytes(data.run("head", "-n4", name))
    return " ".join(f"first.{name}" for name in reads.split())


def _indexed(
    data: Data, mapper: str, fasta: Path, reads: str, threads: int, repeats: int
) -> list[object]:
    """Loading is the time that a run of one pair takes. The index is removed afterwards."""
    how, sam = MAPPERS[mapper], fasta.with_suffix(".sam")
    words = {"reference": fasta.name, "threads": threads, "device": "cpu", "stats": "/dev/null"}
    built = measure(how.index.format(**words), data.folder)
    subprocess.run(["sync"], check=True)

    def seconds(files: str) -> Cost:
        first, last = files.split()
        command = f"{how.map.format(reads=files, first=first, last=last, **words)} > {sam.name}"
        return side_by_side({"": command}, data.folder, repeats, {"": sam})[""]

    loaded, mapped = seconds(_first_pair(data, reads)), seconds(reads)
    index = data.folder / (fasta.name + INDEXES[mapper])
    size = index.stat().st_size // 10**6
    index.unlink()
    costs = f"{built.seconds:.0f}", round(built.megabytes), size, f"{loaded.seconds:.1f}"
    costs += f"{mapped.seconds - loaded.seconds:.1f}", round(mapped.megabytes)
    return [*costs, *accuracy.score(sam).summary()]


def _strobealign(data: Data, fasta: Path, reads: str, threads: int) -> list[object]:
    """In one run, as its index file would be as large as its memory. Its log gives the times."""
    sam, log = fasta.with_suffix(".sam"), fasta.with_suffix(".log")
    command = f"strobealign -t {threads} {fasta.name} {reads} > {sam.name} 2> {log.name}"
    megabytes = round(measure(command, data.folder).megabytes)
    indexing, mapping = (
        float(re.findall(rf"Total time {stage}: ([\d.]+)", log.read_text())[0])
        for stage in ("indexing", "mapping")
    )
    costs = f"{indexing:.0f}", megabytes, "", "", f"{mapping:.1f}", megabytes
    return [*costs, *accuracy.score(sam).summary()]


def compare(data: Data, sizes: Sequence[float], has_peer: bool, threads: int, repeats: int) -> None:
    def rows() -> Iterator[list[object]]:
        for gigabases in sizes:
            workload = _workload(data, gigabases)
            yield [gigabases, "gpuseeds", *_indexed(data, "gpuseeds", *workload, threads, repeats)]
            if has_peer and shutil.which("urmap") and gigabases <= MOST_FOR_URMAP:
                yield [gigabases, "urmap", *_indexed(data, "urmap", *workload, threads, repeats)]
            if has_peer and shutil.which("strobealign"):
                yield [gigabases, "strobealign", *_strobealign(data, *workload, threads)]

    header = ["Gbp", "Mapper", "Index, s", "MB", "File, MB", "Load, s", "Map, s", "MB"]
    print_table([*header, "Correct %", "Confident and correct %", "Confident and wrong"], rows())
