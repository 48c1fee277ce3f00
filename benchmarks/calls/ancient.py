"""Bias towards the reference's allele, in reads of chrX as short as those of ancient DNA."""

from collections.abc import Iterator, Sequence

from benchmarks import accuracy
from benchmarks.calls import samples
from benchmarks.mapping import output_of, prepared
from benchmarks.parts import piece_of
from benchmarks.timing import print_table
from benchmarks.workloads import Data
from gpuseeds.exercises.sequences import Dice

SITES, LENGTHS, LEAST_QUALITY = 10_000, range(30, 36), 25
BWA_ALN = "bwa aln -n 0.01 -o 2 -l 1024 chrX.fa {reads} | bwa samse chrX.fa - {reads}"
"""The usual settings for ancient DNA."""


def _sites(chromosome: str) -> Iterator[tuple[int, list[str]]]:
    """Where a read starts, and its letters with the reference's allele and with another."""
    dice = Dice(4)
    for _ in range(SITES):
        origin, letters = piece_of(chromosome, dice.choice(LENGTHS), dice)
        at = dice.randrange(len(letters))
        changed = letters[:at] + samples.other_base(letters[at], dice) + letters[at + 1 :]
        yield int(origin.partition("-")[0]), [letters, changed]


def _row(data: Data, sites: Sequence[tuple[int, list[str]]], mapper: str) -> list[object]:
    reads = [[read] for _, alleles in sites for read in alleles]
    files = samples.read_set(data, "ancient", "chrX.fa", lambda: reads, 1).files

    def command() -> str:
        usual = prepared(data, mapper, "chrX.fa", files)
        return f"({BWA_ALN.format(reads=files[0])})" if mapper == "bwa" else usual

    right, wrong = [0, 0], 0
    sam = samples.made(output_of(data, "ancient", mapper), mapper, command, data)
    for name, _, _, position, quality, *_ in accuracy.primary_records(sam):
        if int(quality) >= LEAST_QUALITY:
            site, allele = divmod(int(name), 2)
            is_right = abs(int(position) - sites[site][0]) <= accuracy.TOLERANCE
            right[allele], wrong = right[allele] + is_right, wrong + (not is_right)
    shares = (f"{100 * count / SITES:.1f}" for count in right)
    return ["bwa aln" if mapper == "bwa" else mapper, *shares, wrong]


def compare(data: Data, mappers: Sequence[str]) -> None:
    sites = list(_sites(samples.letters_of(data["chrX.fa"])))
    header = [
        f"Right at MAPQ {LEAST_QUALITY}+",
        "Reference's allele %",
        "Another allele %",
        "Wrong",
    ]
    print_table(header, (_row(data, sites, mapper) for mapper in mappers))
