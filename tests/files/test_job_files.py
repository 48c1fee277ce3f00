"""No output is an input, or another output."""

import os
from pathlib import Path

import pytest

import gpuseeds
from tests.tools import gpuseeds_in_process, write

NAMED = "a.fa.fq a.fa.alt named s.bai s.bam.csi t.json u.png qc/x.mapq_mqc.json"


@pytest.fixture
def files():
    gpuseeds.build_index(write("a.fa", ">a\nACGTTGCA\n"), "a.fa.reads.gsi")
    os.mkdir("qc")
    for name in NAMED.split():
        write(name, "")
    write("my.seed", "1101\n")
    write("sheet.csv", "sample,fastq_1\ns,a.fa.fq\n")


def contents():
    return {path: path.read_bytes() for path in Path().glob("**/[!.]*") if path.is_file()}


@pytest.mark.parametrize(
    "arguments",
    [
        "map a.fa.reads.gsi a.fa.fq --stats a.fa",
        "map a.fa a.fa.fq --stats a.fa.reads.gsi",
        "map a.fa.reads.gsi a.fa.fq -o a.fa",
        "map a.fa a.fa.fq -o a.fa.alt",
        "map a.fa.reads.gsi a.fa.fq --stats a.fa.alt",
        "map a.fa a.fa.fq --alt named --stats named",
        "map a.fa a.fa.fq -H named -o named",
        "batch a.fa sheet.csv -o out -H named --mark-duplicates --duplicate-metrics named",
        "mems a.fa a.fa.fq -o a.fa.reads.gsi",
        "mems a.fa.reads.gsi a.fa.fq -o a.fa",
        "seeds count a.fa.reads.gsi a.fa.fq -o a.fa",
        "seeds train a.fa.reads.gsi a.fa.fq --order 0 -o a.fa",
        "align a.fa a.fa.fq -o a.fa.reads.gsi",
        "align a.fa a.fa.fq --seed my.seed -o my.seed",
        "align a.fa a.fa.fq -p named -o named",
        "align a.fa s.bai -o s.bam",
        "train a.fa a.fa.fq --seed my.seed -o my.seed",
        "index a.fa --seed my.seed -o my.seed",
        "seeds count a.fa u.png --plot u.png",
        "map a.fa s.bai -o s.bam",
        "map a.fa s.bam.csi -o s.bam",
        "map a.fa qc/x.mapq_mqc.json --qc qc -o x.sam",
        "batch a.fa sheet.csv -o . --alt s.bai",
        "batch a.fa sheet.csv -o . -H s.bam.csi",
    ],
)
def test_no_output_replaces_an_input(files, capsys, arguments):
    before = contents()
    gpuseeds_in_process(*arguments.split(), status=1)
    assert "it is also an input" in capsys.readouterr().err
    assert contents() == before


@pytest.mark.parametrize(
    "rows", ["liver,liver.bam", "liver,a.fa.fq\nother,liver.bam", "liver,link.bam", "t,t.json"]
)
def test_no_sample_replaces_any_samples_reads(files, rows):
    os.symlink(write("liver.bam", "the only copy"), "link.bam")
    write("sheet.csv", f"sample,fastq_1\n{rows}\n")
    before = contents()
    with pytest.raises(gpuseeds.OutputError, match="it is also an input"):
        gpuseeds.map_batch("a.fa", "sheet.csv", ".")
    assert contents() == before


@pytest.mark.parametrize(
    "arguments",
    [
        "map a.fa a.fa.fq --stats -",
        "map a.fa a.fa.fq -o o.bam --stats ./o.bam.bai",
        "map a.fa a.fa.fq -o o.bam --mark-duplicates --stats m --duplicate-metrics m",
        "seeds count a.fa a.fa.fq --plot p.png --plot-hits p.png",
        "batch a.fa sheet.csv -o out --mark-duplicates --duplicate-metrics out/s.json",
    ],
)
def test_two_results_never_share_a_file(files, capsys, arguments):
    gpuseeds_in_process(*arguments.split(), status=2)
    assert "a file of their own" in capsys.readouterr().err


def test_results_may_share_the_null_device_and_metrics_may_be_a_report(files):
    metrics = "--mark-duplicates --qc qc --duplicate-metrics qc/a.duplicate_metrics.txt"
    for _ in range(2):
        gpuseeds_in_process(*f"map a.fa a.fa.fq -o /dev/null --stats /dev/null {metrics}".split())
    assert "DuplicationMetrics" in Path("qc/a.duplicate_metrics.txt").read_text()
