"""Small variants by bcftools, from 30x over parts of chrX, mapped to all of it."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.calls import samples
from benchmarks.calls.samples import DEPTH, Variant
from benchmarks.timing import measure, print_table
from benchmarks.workloads import Data
from gpuseeds.exercises.sequences import Dice

LEAST_QUALITY = 20
HEADER = "##fileformat=VCFv4.2\n##contig=<ID=X>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


class Trial(NamedTuple):
    title: str
    region: range
    indel_share: float
    indel_sizes: range


TRIALS = {
    "ordinary": Trial("Ordinary", range(20_000_000, 20_500_000), 0.25, range(1, 31)),
    "long_indels": Trial("Long indels", range(30_000_000, 30_150_000), 1, range(20, 61)),
    # The cluster of SSX genes, which differ by a few percent or less.
    "paralogues": Trial("Paralogues", range(48_050_000, 48_300_000), 0.1, range(1, 11)),
}


def _variants(chromosome: str, trial: Trial, dice: Dice) -> Iterator[Variant]:
    """About one in 700 bases."""
    at = trial.region.start + 1000
    while (at := at + 100 + int(dice.expovariate(1 / 600))) < trial.region.stop - 1000:
        base, size = chromosome[at], dice.choice(trial.indel_sizes)
        if dice.random() >= trial.indel_share:
            yield at, base, samples.other_base(base, dice)
        elif dice.random() < 0.5:
            yield at, chromosome[at : at + size + 1], base
        else:
            yield at, base, base + dice.letters(size)


def _diploid_pairs(data: Data, trial: Trial, truth: Path) -> list[list[str]]:
    chromosome, dice = samples.letters_of(data["chrX.fa"]), Dice(18)
    carriers = {
        each: dice.choice([{0}, {1}, {0, 1}]) for each in _variants(chromosome, trial, dice)
    }
    rows = (f"X\t{at + 1}\t.\t{old}\t{new}\t99\t.\t.\n" for at, old, new in carriers)
    truth.write_text(HEADER + "".join(rows))
    pairs: list[list[str]] = []
    for number in (0, 1):
        own = (variant for variant, each in carriers.items() if number in each)
        haplotype = samples.with_variants(chromosome, trial.region, own)
        pairs += samples.pairs_from(haplotype, DEPTH / 2, dice)
    return pairs


def sure_calls(
    data: Data, reference: Path, vcf: Path, regions: Path | None = None
) -> set[tuple[str, ...]]:
    """A call with no quality, as in some truth sets, counts."""
    within = ["-T", regions] if regions else []
    text = data.run("bcftools", "norm", "-m-", "-f", reference, *within, vcf).decode()
    return {
        (row[0], row[1], row[3].upper(), row[4].upper())
        for row in samples.rows_of(text)
        if row[5] == "." or float(row[5]) >= LEAST_QUALITY
    }


def _calling(reference: Path, bam: str) -> str:
    return f"bcftools mpileup -Ou -f {reference.name} {bam} | bcftools call -mv"


def call_variants(data: Data, command: str, reference: Path, vcf: Path) -> Path:
    """From the SAM that a command prints."""
    calling = _calling(reference, "-")
    measure(f"{command} | samtools sort -u | {calling} > {shlex.quote(str(vcf))}", data.folder)
    return vcf


def figures(
    data: Data, reference: Path, truth: Path, vcf: Path, regions: Path | None = None
) -> list[object]:
    """F1, missed and false calls: for SNPs, then for indels. Genotypes are not compared."""
    groups, row = [sure_calls(data, reference, each, regions) for each in (truth, vcf)], []
    for is_snp in (True, False):
        real, found = ({x for x in group if (len(x[2]) == len(x[3])) == is_snp} for group in groups)
        f1 = f"{2 * len(real & found) / (len(real) + len(found)):.4f}" if real else ""
        row += [f1, len(real - found), len(found - real)]
    return row


def _row(data: Data, name: str, mapper: str) -> list[object]:
    trial, truth, reference = TRIALS[name], data.folder / f"{name}.truth.vcf", data["chrX.fa"]
    reads = samples.read_set(data, name, "chrX.fa", lambda: _diploid_pairs(data, trial, truth), 2)
    bam = samples.sorted_bam(data, name, reads, mapper)
    vcf = samples.made(bam.with_suffix(".vcf"), mapper, lambda: _calling(reference, str(bam)), data)
    return [trial.title, mapper, *figures(data, reference, truth, vcf)]


def compare(data: Data, mappers: Sequence[str]) -> None:
    header = ["Sample", "Mapper", "SNP F1", "Missed", "False", "Indel F1", "Missed", "False"]
    print_table(header, (_row(data, name, mapper) for name in TRIALS for mapper in mappers))
