"""Methylation from RRBS reads of a part of chrX, where every CpG is half methylated."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from benchmarks import accuracy
from benchmarks.calls import samples
from benchmarks.mapping import output_of, prepared
from benchmarks.timing import GPUSEEDS, print_table
from benchmarks.workloads import Data, ReadSet, write_fasta
from gpuseeds.exercises.sequences import Dice, reverse_complement

REFERENCE, LETTERS = "rrbs.fa", 20_000_000
FRAGMENTS, LENGTH, COPIES = range(50, 221), 50, 2
"""Each end of a fragment is read so many times with its CpGs methylated, and as often without."""


def _reads(chromosome: str) -> Iterator[list[str]]:
    """MspI cuts C^CGG, and both strands of a fragment then start with CGG."""
    dice, cuts = Dice(3), (each.start() + 1 for each in re.finditer("CCGG", chromosome))
    for begin, end in pairwise(cuts):
        if end - begin in FRAGMENTS:
            fragment = chromosome[begin : end + 2]
            for strand in COPIES * (fragment, reverse_complement(fragment)):
                for lost in ("C(?!G)", "C"):
                    yield [samples.with_errors(re.sub(lost, "T", strand)[:LENGTH], dice)]


def _by_conversion(data: Data, chromosome: str, reads: Sequence[list[str]], mapper: str) -> str:
    """As bwa-meth does: reads with no C against both converted strands. The first is named f."""
    if not (path := data.folder / "rrbs_converted.fa").exists():
        strands = {"f": chromosome.replace("C", "T"), "r": chromosome.replace("G", "A")}
        write_fasta(path, ((name, letters.encode()) for name, letters in strands.items()))
    converted = [[read.replace("C", "T")] for [read] in reads]
    files = samples.read_set(data, path.stem, path.name, lambda: converted, 1).files
    return prepared(data, mapper, path.name, files)


def _ours(reads: ReadSet) -> str:
    indexing = f"{GPUSEEDS} index --preset bisulfite {REFERENCE}"
    return f"{indexing} && {GPUSEEDS} map --bisulfite {REFERENCE} {reads.files[0]}"


def _calls(sam: Path, chromosome: str, reads: Sequence[list[str]]) -> Counter[str]:
    """The letters of confident reads with no gap or clip, at the reference's CpGs."""
    letters = Counter[str]()
    for name, flag, _, position, quality, cigar, _ in accuracy.primary_records(sam):
        if int(quality) >= accuracy.CONFIDENT and cigar == f"{LENGTH}M":
            around = chromosome[int(position) - 2 : int(position) + LENGTH]
            strand = (reverse_complement(around) if int(flag) & 16 else around)[1:]
            letters.update(reads[int(name)][0][each.start()] for each in re.finditer("CG", strand))
    return letters


def _row(data: Data, chromosome: str, reads: Sequence[list[str]], mapper: str) -> list[object]:
    def command() -> str:
        if mapper == "gpuseeds":
            return _ours(samples.read_set(data, "rrbs", REFERENCE, lambda: reads, 1))
        return _by_conversion(data, chromosome, reads, mapper)

    sam = samples.made(output_of(data, "rrbs", mapper), mapper, command, data)
    letters = _calls(sam, chromosome, reads)
    calls = letters["C"] + letters["T"]
    return [mapper, calls, f"{100 * letters['C'] / calls:.2f}"]


def compare(data: Data, mappers: Sequence[str]) -> None:
    chromosome = samples.letters_of(data["chrX.fa"])[:LETTERS]
    if not (data.folder / REFERENCE).exists():
        write_fasta(data.folder / REFERENCE, [("X", chromosome.encode())])
    reads = list(_reads(chromosome))
    rows = (_row(data, chromosome, reads, mapper) for mapper in mappers)
    print_table(["Mapper", "Calls at CpGs", "Methylated %"], rows)
