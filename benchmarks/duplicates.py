"""Marked duplicates and their metrics, beside those of Picard's MarkDuplicates."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import pysam

from benchmarks.real import Run, plain_copy
from benchmarks.timing import GPUSEEDS, measure, print_table
from benchmarks.workloads import Data, need

GROUP = r"'@RG\tID:lane\tSM:sample\tLB:library\tPL:ILLUMINA'"


def _duplicates(path: Path) -> dict[str, int]:
    """Each template's sum of qualities, on which any that tie agree."""
    sums = Counter[str]()
    with pysam.AlignmentFile(str(path)) as file:
        for each in (each for each in file if each.is_duplicate and not each.flag & 0x904):
            sums[each.query_name or ""] += sum(q for q in each.query_qualities or () if q >= 15)
    return sums


def _metrics(path: Path) -> str:
    return path.read_text().partition("## METRICS CLASS")[2].strip()


def _rows(data: Data, runs: Sequence[Run]) -> Iterator[list[object]]:
    picard, folder = need("PicardCommandLine"), data.folder
    for run in runs:
        reference = plain_copy(data, run.reference, ".fa") if run.reference else data["chrX.fa"]
        reads = " ".join(plain_copy(data, each, ".fq") for each in run.reads)
        mapping = f"{GPUSEEDS} map -R {GROUP} {reference} {reads}"
        measure(f"{mapping} --mark-duplicates --duplicate-metrics ours.txt -o ours.bam", folder)
        measure(f"{picard} ValidateSamFile I=ours.bam", folder)
        measure(f"{picard} MarkDuplicates I=ours.bam O=peer.bam M=peer.txt", folder)
        ours, theirs = (_duplicates(folder / f"{name}.bam") for name in ("ours", "peer"))
        untied = Counter(ours.values()) - Counter(theirs.values())
        is_same = _metrics(folder / "ours.txt") == _metrics(folder / "peer.txt")
        others = len(ours.keys() - theirs.keys())
        yield [
            run.name,
            len(ours),
            len(theirs),
            others,
            untied.total(),
            "same" if is_same else "differ",
        ]


def compare(data: Data, runs: Sequence[Run]) -> None:
    header = [
        "Reads",
        "Duplicate templates",
        "Picard's",
        "Not Picard's",
        "Of those, no tie",
        "Metrics",
    ]
    print_table(header, _rows(data, runs))
