"""The example's Snakemake workflow, from FASTQ to calls and a report."""

import os
import shutil
import sys
from pathlib import Path

import pysam

from tests.simulation import Random, changed, reverse_complement
from tests.tools import ROOT, fasta, fastq, peer, records, skip_unless, write

GENOME = Random(4).letters(4000)
VARIANTS = {"001": 1500, "second": 2500}


def write_reads(sample):
    """Pairs all along the sample's genome, and a copy of the first."""
    genome = changed(GENOME, [VARIANTS[sample]])
    fragments = [genome[at : at + 280 + at % 41] for at in (0, *range(0, 3600, 9))]
    for mate, turn in enumerate((str, reverse_complement), 1):
        reads = ((f"r{i}", turn(each)[:100]) for i, each in enumerate(fragments))
        write(f"my data/{sample}_{mate}.fq", fastq(reads))
    return f"{sample},{sample}_1.fq,{sample}_2.fq\n"


def test_from_reads_to_calls_and_a_report(monkeypatch):
    for program in ("samtools", "bcftools", "multiqc"):
        skip_unless(shutil.which(program), program)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), os.pathsep)
    os.mkdir("my data")
    write("my data/genome.fa", fasta({"chr": GENOME}))
    write("my data/sheet.csv", "sample,fastq_1,fastq_2\n" + "".join(map(write_reads, VARIANTS)))
    settings = "reference=my data/genome.fa", "sheet=my data/sheet.csv"
    peer("snakemake", "-s", ROOT / "examples/workflow/Snakefile", "-c2", "--config", *settings)
    with pysam.VariantFile("results/calls.vcf.gz") as calls:
        carriers = {
            name: call.start
            for call in calls
            for name, sample in call.samples.items()
            if sample["GT"] == (1, 1)
        }
    assert carriers == VARIANTS
    assert sum(each.is_duplicate for each in records("results/bam/001.bam")) == 2
    report = Path("results/multiqc_report.html").read_text()
    assert all(
        part in report
        for part in ("Mapping rates", "Base quality", "Mosdepth", "Mark Duplicates", "Bcftools")
    )
