"""Depths against mosdepth's, and target regions as people save them."""

import gzip
import os
from pathlib import Path

import pytest

import gpuseeds
from gpuseeds import SamOptions
from gpuseeds.coverage.mosdepth import SUFFIXES
from gpuseeds.coverage.targets import TargetFile
from tests.simulation import Random, reverse_complement
from tests.tools import fasta, fastq, peer, write

MARKED = SamOptions(mark_duplicates=True)
REGIONS = [
    ("long", 150_000, 150_400, "late"),
    *(("long", at, at + 700, f"exon {at}") for at in range(0, 120_000, 2500)),
    ("long", 300, 60_000, "overlaps"),
    ("long", 199_000, 200_000, ""),
    ("bare", 10, 90, "no reads"),
    ("short", 0, 700, "whole"),
]


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """Mates that overlap, with gaps, clips and duplicates, and a pile deeper than 300."""
    folder, generator, pairs = tmp_path_factory.mktemp("depth"), Random(14), []
    sizes = {"short": 700, "bare": 500, "long": 200_000}
    genome = {name: generator.letters(size) for name, size in sizes.items()}
    for i in range(7000):
        source = genome["short" if i % 5 == 0 else "long"]
        at = generator.randrange(len(source) - 100)
        fragment = source[at : at + generator.randrange(100, 320)]
        fragment = generator.mutated(fragment, 0.01, 0.004)
        first = fragment[:100] if i % 50 else fragment[:60] + genome["long"][9 * i : 9 * i + 40]
        pairs += [
            (f"r{i}_{k}", first, reverse_complement(fragment)[:100])
            for k in range(1 + (i % 9 == 0))
        ]
    reads = [write(folder / f"{k}.fq", fastq((x[0], x[k]) for x in pairs)) for k in (1, 2)]
    bed = write(folder / "t.bed", "".join("\t".join(map(str, x)).strip() + "\n" for x in REGIONS))
    return write(folder / "ref.fa", fasta(genome)), reads, bed


def text_of(path):
    return gzip.decompress(data) if (data := Path(path).read_bytes())[:1] == b"\x1f" else data


def numbers_in(path):
    """mosdepth adds a mean up from fractions, and so may round a half the other way."""
    rows = [line.split("\t") for line in text_of(path).decode().splitlines()]
    return [float(cell) if "." in cell else cell for row in rows for cell in row]


@pytest.mark.parametrize("piece_bytes", [1 << 10, 1 << 30])
def test_the_files_are_mosdepths(sample, monkeypatch, piece_bytes):
    monkeypatch.setattr("gpuseeds.sorting.sorter.LEAST_RANGE", piece_bytes)
    reference, reads, bed = sample
    stats = gpuseeds.map_files(reference, *reads, output="s.bam", sam=MARKED, qc="qc", targets=bed)
    peer("mosdepth", "--by", bed, "theirs", "s.bam")
    for suffix in SUFFIXES[:3]:
        assert text_of(f"qc/s.{suffix}") == text_of(f"theirs.{suffix}")
    theirs = numbers_in("theirs.regions.bed.gz")
    assert numbers_in("qc/s.regions.bed.gz") == pytest.approx(theirs, abs=0.0101)
    places = {(name, at) for name, start, end, _ in REGIONS for at in range(start, end)}
    runs = [line.split() for line in text_of("theirs.per-base.bed.gz").decode().splitlines()]
    depths = {(x[0], at): int(x[3]) for x in runs for at in range(int(x[1]), int(x[2]))}
    assert max(depths.values()) > 300
    assert stats.depth == {
        "bases": sum(depths.values()),
        "on_target": sum(map(depths.get, places)),
        "target_length": len(places),
    }


def test_shards_and_cram_change_no_figure(sample):
    reference, reads, bed = sample
    sheet = write("s.csv", f"sample,fastq_1,fastq_2\ns,{reads[0]},{reads[1]}\n")

    def run(folder, **settings):
        [result] = gpuseeds.map_batch(reference, sheet, folder, sam=MARKED, **settings)
        return result.status, {
            path.name: path.read_bytes() for path in Path(folder, "qc").iterdir()
        }

    cut = {"targets": bed, "format": "cram", "cluster": gpuseeds.Cluster(shards=3)}
    status, files = run("whole", targets=bed, threads=1)
    assert run("cut", **cut) == (status, files)
    assert run("cut", **cut) == ("skipped", files)
    assert {"s.cram", "s.cram.crai"} < set(os.listdir("cut"))
    views = [["whole/s.bam"], ["-T", reference, "cut/s.cram"]]
    assert len({peer("samtools", "view", "-c", "-F1024", *each, "long") for each in views}) == 1
    assert files.keys() - run("whole")[1].keys() == {f"s.{each}" for each in SUFFIXES[2:]}


@pytest.mark.parametrize(
    "text",
    [
        "a\t100\t1000\tx y\t0\t+\n",
        "\ufeffbrowser position a\r\ntrack name=t\r\n# by us\r\n\r\na\t100\t1000\tx y\r\n",
        "a  100   1000 x y",
        'chrom,start,end,gene\n"a",100,"1,000","x y"\n,,,\n',
        "a;100;1e+03;x y\r",
        "a\t100.0\t1,000\tx y \n".encode("utf-16"),
        gzip.compress(b"@HD\tVN:1.6\n@SQ\tSN:a\tLN:2000\na\t101\t1000\t+\tx y\n", mtime=0),
    ],
    ids=range(7),
)
def test_regions_are_read_as_people_save_them(text):
    assert [each[1:] for each in TargetFile(write("t.bed", text)).regions] == [
        ("a", 100, 1000, "x y")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it lists no region"),
        ("one\t5\t9\none\t5\n", "line 2: a line must have"),
        ("one\t5\t1.23457E+08\n", "line 1: a line must have"),
        ("one\t9\t5\n", "line 1: the region ends before it starts"),
        ("one\t5\t99999999\n", "line 1: the region ends past .* another assembly"),
        ("chrone\t5\t9\n", "reference lacks, such as 'chrone' in line 1; .* are like 'one'"),
    ],
)
def test_bad_regions_are_refused(world, text, message):
    with pytest.raises(gpuseeds.InputError, match=message):
        gpuseeds.map_files(
            world.index,
            *world.files,
            output="o.bam",
            sam=MARKED,
            qc="qc",
            targets=write("t.bed", text),
        )


def test_a_label_may_hold_commas():
    regions = TargetFile(write("t.bed", "a 1 9 APC,ATM,BRAF\na 20 29 KRAS\n")).regions
    assert [each.label for each in regions] == ["APC,ATM,BRAF", "KRAS"]


def test_a_skipped_sample_gets_its_own_depths_again(world, caplog):
    rows = [f"P 1,{world.files[0]}", f"P_1,{write('few.fq', fastq([('r', world.unique(0)[0])]))}"]
    for count, qc in (1, "first"), (2, "first"), (2, "second"):
        sheet = write("s.csv", "\n".join(["sample,fastq_1", *rows[:count]]))
        results = gpuseeds.map_batch(world.index, sheet, "out", sam=MARKED, qc=qc)
        for each, label in zip(results, ["P_1_2", "P_1"][-count:], strict=True):
            total = Path(qc, f"{label}.mosdepth.summary.txt").read_text().splitlines()[-1]
            assert int(total.split()[2]) == each.stats.depth["bases"]
    assert {each.status for each in results} == {"skipped"}
    gpuseeds.map_batch(world.fasta, sheet, "out", format="cram")
    assert "P 1.bam, P 1.bam.bai" in caplog.text


def test_a_few_regions_elsewhere_get_a_warning_and_targets_need_a_sort(world, caplog):
    os.mkdir("qc")
    bed = write("qc/kit.regions.bed.gz", b"one\t5\t9\tG\xe8ne\ntwo\t5\t9\nalt\t5\t9\n")
    with pytest.raises(gpuseeds.OptionError, match="needs sorted output"):
        gpuseeds.map_files(world.index, *world.files, output="o.bam", qc="qc", targets=bed)
    stats = gpuseeds.map_files(
        world.index, write("none.fq", ""), output="o.bam", sam=MARKED, qc="qc", targets=bed
    )
    assert stats.depth == {"bases": 0, "on_target": 0, "target_length": 8}
    assert text_of("qc/o.regions.bed.gz") == b"one\t5\t9\tG\xe8ne\t0.00\ntwo\t5\t9\t0.00\n"
    assert "1 of its 3 regions are on sequences that the reference lacks" in caplog.text
