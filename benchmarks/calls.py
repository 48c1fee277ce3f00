"""Variant calls from 30x over 2 Mb of chrX, mapped to all of it."""

import random
import shlex
from collections.abc import Iterator
from pathlib import Path

from benchmarks.mapping import prepared, present
from benchmarks.timing import measure, print_table
from benchmarks.workloads import Data, read_fasta

BEGIN, END, LONGEST_INDEL = 20_000_000, 22_000_000, 30
SIMULATION = "-z 18 -N 100000 -1 150 -2 150 -d 400 -s 60 -r 0 -y 0"
"""For each haplotype."""
LEAST_QUALITY = 20
HEADER = "##fileformat=VCFv4.2\n##contig=<ID=X>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"


def _variants(chromosome: str, generator: random.Random) -> Iterator[tuple[int, str, str]]:
    """About one in 700 bases, a quarter of them indels."""
    at = BEGIN
    while (at := at + 50 + int(generator.expovariate(1 / 650))) < END - 1000:
        base, size, kind = chromosome[at], generator.randint(1, LONGEST_INDEL), generator.random()
        if kind < 0.125:
            yield at, chromosome[at : at + size + 1], base
        elif kind < 0.25:
            yield at, base, base + "".join(generator.choices("ACGT", k=size))
        else:
            yield at, base, generator.choice("ACGT".replace(base, ""))


def _simulate(data: Data) -> None:
    chromosome, generator = read_fasta(data["chrX.fa"])["X"].decode().upper(), random.Random(18)
    variants = list(_variants(chromosome, generator))
    carriers = [generator.choice([{0}, {1}, {0, 1}]) for _ in variants]
    rows = (f"X\t{at + 1}\t.\t{old}\t{new}\t99\t.\t.\n" for at, old, new in variants)
    (data.folder / "calls.truth.vcf").write_text(HEADER + "".join(rows))
    for haplotype in (0, 1):
        parts, done = [], BEGIN
        for (at, old, new), carrier in zip(variants, carriers, strict=True):
            if haplotype in carrier:
                parts, done = [*parts, chromosome[done:at], new], at + len(old)
        source = data.folder / f"calls{haplotype}.fa"
        source.write_text(f">h{haplotype}\n{''.join(parts)}{chromosome[done:END]}\n")
        for mate in (1, 2):
            data.simulate(
                source.stem, source, SIMULATION, mate, data.folder / f"{source.stem}_{mate}.fq"
            )
    measure("for m in 1 2; do cat calls0_$m.fq calls1_$m.fq > calls_$m.fq; done", data.folder)


def _normalised(
    data: Data, reference: Path, vcf: Path, regions: Path | None
) -> set[tuple[str, ...]]:
    """A call with no quality, as in some truth sets, counts."""
    within = ["-T", regions] if regions else []
    text = data.run("bcftools", "norm", "-m-", "-f", reference, *within, vcf).decode()
    rows = [line.split("\t") for line in text.splitlines() if not line.startswith("#")]
    return {
        (row[0], row[1], row[3].upper(), row[4].upper())
        for row in rows
        if row[5] == "." or float(row[5]) >= LEAST_QUALITY
    }


def call_variants(data: Data, command: str, reference: Path, vcf: Path) -> Path:
    """From the SAM that a command prints."""
    calling = f"bcftools mpileup -Ou -f {reference.name} - | bcftools call -mv"
    measure(f"{command} | samtools sort -u | {calling} > {shlex.quote(str(vcf))}", data.folder)
    return vcf


def figures(
    data: Data, reference: Path, truth: Path, vcf: Path, regions: Path | None = None
) -> list[object]:
    """F1, missed and false calls: for SNPs, then for indels. Genotypes are not compared."""
    groups, row = [_normalised(data, reference, each, regions) for each in (truth, vcf)], []
    for is_snp in (True, False):
        real, found = ({x for x in group if (len(x[2]) == len(x[3])) == is_snp} for group in groups)
        f1 = f"{2 * len(real & found) / (len(real) + len(found)):.4f}" if real or found else ""
        row += [f1, len(real - found), len(found - real)]
    return row


def _row(data: Data, mapper: str) -> list[object]:
    mapping, reference = (
        prepared(data, mapper, "chrX.fa", ["calls_1.fq", "calls_2.fq"]),
        data["chrX.fa"],
    )
    vcf = call_variants(data, mapping, reference, data.folder / f"calls.{mapper}.vcf")
    return [mapper, *figures(data, reference, data.folder / "calls.truth.vcf", vcf)]


def compare(data: Data, peers: tuple[str, ...]) -> None:
    if not (data.folder / "calls_2.fq").exists():
        _simulate(data)
    header = ["Mapper", "SNP F1", "Missed", "False", "Indel F1", "Missed", "False"]
    print_table(header, (_row(data, mapper) for mapper in present(peers)))
