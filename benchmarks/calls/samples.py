"""Sequences made-up samples, and maps them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from benchmarks.mapping import output_of, prepared
from benchmarks.timing import measure
from benchmarks.workloads import Data, ReadSet, read_fasta
from gpuseeds.exercises.sequences import BASES, Dice, reverse_complement

LENGTH, INSERT, DEVIATION, DEPTH, ERROR_RATE = 150, 400, 60, 30, 0.003
Variant = tuple[int, str, str]
"""A position from zero, the reference's letters there, and the sample's."""


@cache
def letters_of(path: Path) -> str:
    """Of a file's first sequence."""
    return next(iter(read_fasta(path).values())).decode().upper()


def other_base(base: str, dice: Dice) -> str:
    return dice.choice(BASES.replace(base, ""))


def with_errors(letters: str, dice: Dice, rate: float = ERROR_RATE) -> str:
    at = -1
    while (at := at + 1 + int(dice.expovariate(rate))) < len(letters):
        letters = letters[:at] + other_base(letters[at], dice) + letters[at + 1 :]
    return letters


def with_variants(chromosome: str, region: range, variants: Iterable[Variant]) -> str:
    parts, done = [], region.start
    for at, old, new in variants:
        parts += chromosome[done:at], new
        done = at + len(old)
    return "".join(parts) + chromosome[done : region.stop]


def pairs_from(haplotype: str, depth: float, dice: Dice) -> Iterator[list[str]]:
    for _ in range(round(depth * len(haplotype) / (2 * LENGTH))):
        fragment = dice.part(haplotype, max(round(dice.gauss(INSERT, DEVIATION)), LENGTH))
        ends = [fragment[:LENGTH], reverse_complement(fragment[-LENGTH:])]
        yield [with_errors(each, dice) for each in dice.sample(ends, 2)]


def read_set(
    data: Data, name: str, reference: str, make: Callable[[], Sequence[Sequence[str]]], mates: int
) -> ReadSet:
    """The templates are made once, and named by their numbers."""
    files = tuple(f"{name}_{mate + 1}.fq" for mate in range(mates))
    if not (data.folder / files[-1]).exists():
        for file, reads in zip(files, zip(*make(), strict=True), strict=True):
            records = (f"@{i}\n{each}\n+\n{'F' * len(each)}\n" for i, each in enumerate(reads))
            (data.folder / file).write_text("".join(records))
    return ReadSet(reference, files)


def made(path: Path, mapper: str, command: Callable[[], str], data: Data) -> Path:
    """Fill a file from a command's output. What comes of a peer's records is kept between runs."""
    if mapper == "gpuseeds" or not path.exists():
        measure(f"{command()} > {path}.part && mv {path}.part {path}", data.folder)
    return path


def sorted_bam(data: Data, name: str, reads: ReadSet, mapper: str) -> Path:
    def command() -> str:
        mapping = prepared(data, mapper, reads.reference, reads.files)
        return rf"{mapping} -R '@RG\tID:1\tSM:sample' | samtools sort -l 1"

    bam = made(output_of(data, name, mapper).with_suffix(".bam"), mapper, command, data)
    data.run("samtools", "index", bam)
    return bam


def rows_of(vcf: str) -> list[list[str]]:
    return [line.split("\t") for line in vcf.splitlines() if not line.startswith("#")]
