"""SNPs of diverged haploid samples, by freebayes under snippy's filters, which ask for MAPQ 60."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from benchmarks.calls import samples
from benchmarks.calls.samples import Variant
from benchmarks.timing import measure, print_table
from benchmarks.workloads import Data, ReadSet, write_fasta
from gpuseeds.exercises.sequences import Dice

FREEBAYES = "freebayes -p 1 -m 60 -q 13 -C 2 -F 0.05 --min-coverage 10 --min-repeat-entropy 1"
LEAST_QUALITY, DEPTH, INDEL_SHARE = 100, 25, 0.08
PERCENTS = 1, 4, 8, 12
REGIONS = {"pylori_g27.fa": range(300_000, 360_000), "chrX.fa": range(40_000_000, 40_060_000)}
TITLES = {"pylori_g27.fa": "*H. pylori*", "chrX.fa": "Human"}
STRAIN, STRAIN_REGION = "pylori_sjm180.fa", range(100_000, 200_000)
BESIDE = 5
"""So near an indel, one change can be spelt with different SNPs, which then count as false."""
Snps = set[tuple[int, str]]
"""Positions from one, and the sample's bases."""


class Sample(NamedTuple):
    name: str
    title: str
    reference: str
    letters: str
    truth: Snps
    indels: set[int]  # Their positions.


def _variants(chromosome: str, region: range, rate: float, dice: Dice) -> Iterator[Variant]:
    at = region.start
    while (at := at + 1 + int(dice.expovariate(rate))) < region.stop:
        base, size = chromosome[at], dice.randint(1, 3)
        if dice.random() >= INDEL_SHARE:
            yield at, base, samples.other_base(base, dice)
        elif dice.random() < 0.5:
            yield at, base, base + dice.letters(size)
        else:
            yield at, chromosome[at : at + size + 1], base
            at += size


def _mutated(data: Data, reference: str, percent: int) -> Sample:
    chromosome, region = samples.letters_of(data[reference]), REGIONS[reference]
    variants = list(_variants(chromosome, region, percent / 100, Dice(percent)))
    truth = {(at + 1, new) for at, old, new in variants if len(old) == len(new)}
    indels = {at + 1 for at, old, new in variants if len(old) != len(new)}
    letters = samples.with_variants(chromosome, region, variants)
    name, title = f"{data[reference].stem}_{percent}percent", f"{TITLES[reference]}, {percent} %"
    return Sample(name, title, reference, letters, truth, indels)


def _real_strain(data: Data) -> Sample:
    """Its truth is MUMmer's alignment of the two assemblies."""
    letters = samples.letters_of(data[STRAIN])[STRAIN_REGION.start : STRAIN_REGION.stop]
    write_fasta(data.folder / "strain.fa", [("strain", letters.encode())])
    reference = data["pylori_g27.fa"].name
    measure(f"nucmer -p strain {reference} strain.fa", data.folder)
    (data.folder / "strain.best").write_bytes(data.run("delta-filter", "-1", "strain.delta"))
    rows = samples.rows_of(data.run("show-snps", "-HT", "strain.best").decode())
    truth = {(int(row[0]), row[2]) for row in rows if "." not in row[1:3]}
    indels = {int(row[0]) for row in rows if "." in row[1:3]}
    return Sample("strain", "*H. pylori* SJM180", reference, letters, truth, indels)


def _called(data: Data, name: str, reads: ReadSet, mapper: str) -> Snps:
    bam = samples.sorted_bam(data, name, reads, mapper)
    # freebayes joins neighbouring changes into one allele, and here they are taken apart.
    command = f"{FREEBAYES} --haplotype-length -1 -f {reads.reference} {bam}"
    vcf = samples.made(bam.with_suffix(".vcf"), mapper, lambda: command, data)
    return {
        (int(row[1]) + i, new)
        for row in samples.rows_of(vcf.read_text())
        if float(row[5]) >= LEAST_QUALITY and row[9][0] == "1" and len(row[3]) == len(row[4])
        for i, (old, new) in enumerate(zip(row[3], row[4], strict=True))
        if old != new
    }


def _rows(data: Data, sample: Sample, mappers: Sequence[str]) -> Iterator[list[object]]:
    def pairs() -> list[list[str]]:
        return list(samples.pairs_from(sample.letters, DEPTH, Dice(2)))

    def singles() -> list[list[str]]:
        return [[read] for pair in pairs() for read in pair]

    for kind, make, mates in ("pairs", pairs, 2), ("single", singles, 1):
        name = f"{sample.name}_{kind}"
        reads = samples.read_set(data, name, sample.reference, make, mates)
        row: list[object] = [sample.title, kind]
        for mapper in mappers:
            snps = _called(data, name, reads, mapper)
            false = [at for at, _ in snps - sample.truth]
            apart = sum(
                sample.indels.isdisjoint(range(at - BESIDE, at + BESIDE + 1)) for at in false
            )
            row += len(snps & sample.truth), f"{len(false)} ({apart})"
        yield row


def compare(data: Data, mappers: Sequence[str]) -> None:
    mutated = (_mutated(data, reference, percent) for reference in REGIONS for percent in PERCENTS)
    rows = (row for each in (_real_strain(data), *mutated) for row in _rows(data, each, mappers))
    header = [
        f"{mapper}, {kind}"
        for mapper in mappers
        for kind in ("true", "false (not beside an indel)")
    ]
    print_table(["SNPs at MAPQ 60", "Reads", *header], rows)
