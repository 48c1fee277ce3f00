"""Indexes and maps to the synthetic human-like genome, with reads simulated as x150's are."""

import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import accuracy, humanlike
from benchmarks.timing import GPUSEEDS, measure, print_table, side_by_side
from benchmarks.workloads import SIMULATIONS, Data, read_fasta, write_fasta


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


def _ours(data: Data, fasta: Path, reads: str, threads: int, repeats: int) -> list[object]:
    """The time of mapping is the whole process's, which includes loading and checking the index."""
    index, sam = fasta.with_suffix(".gsi"), fasta.with_suffix(".sam")
    built = measure(f"{GPUSEEDS} index -t {threads} {fasta.name} -o {index.name}", data.folder)
    subprocess.run(["sync"], check=True)
    command = f"{GPUSEEDS} map -t {threads} --device cpu {index.name} {reads} > {sam.name}"
    mapped = side_by_side({"": command}, data.folder, repeats, {"": sam})[""]
    size = index.stat().st_size // 10**6
    index.unlink()
    costs = f"{built.seconds:.0f}", round(built.megabytes), size, f"{mapped.seconds:.1f}"
    return [*costs, round(mapped.megabytes), *accuracy.score(sam).summary()]


def _strobealign(data: Data, fasta: Path, reads: str, threads: int) -> list[object]:
    """In one run, as its index file would be as large as its memory. Its log gives the times."""
    sam, log = fasta.with_suffix(".sam"), fasta.with_suffix(".log")
    command = f"strobealign -t {threads} {fasta.name} {reads} > {sam.name} 2> {log.name}"
    megabytes = round(measure(command, data.folder).megabytes)
    indexing, mapping = (
        float(re.findall(rf"Total time {stage}: ([\d.]+)", log.read_text())[0])
        for stage in ("indexing", "mapping")
    )
    costs = f"{indexing:.0f}", megabytes, "", f"{mapping:.1f}", megabytes
    return [*costs, *accuracy.score(sam).summary()]


def compare(data: Data, sizes: Sequence[float], has_peer: bool, threads: int, repeats: int) -> None:
    def rows() -> Iterator[list[object]]:
        for gigabases in sizes:
            workload = _workload(data, gigabases)
            yield [gigabases, "gpuseeds", *_ours(data, *workload, threads, repeats)]
            if has_peer and shutil.which("strobealign"):
                yield [gigabases, "strobealign", *_strobealign(data, *workload, threads)]

    header = ["Gbp", "Mapper", "Index, s", "MB", "File, MB", "Map, s", "MB", "Correct %"]
    print_table([*header, "Confident and correct %", "Confident and wrong"], rows())
