"""Marked duplicates and their metrics, against Picard's."""

import gzip
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import gpuseeds
from gpuseeds import SamOptions
from gpuseeds.formats.header import Header
from gpuseeds.sorting.collection import Collection
from gpuseeds.sorting.duplicate_metrics import metrics_file
from tests.simulation import Random
from tests.sorting.helpers import bam_records, sort_sam
from tests.tools import fastq, peer, records, run, write

HEADER = "@HD\tVN:1.6\tGO:query\n@SQ\tSN:a\tLN:9999\n@SQ\tSN:b\tLN:9999\n"
HEADER += "@RG\tID:1\tLB:x\tSM:s\n@RG\tID:2\tLB:x\tSM:s\n@RG\tID:3\tLB:y\tSM:s\n@RG\tID:4\tSM:s\n"
CIGARS = {
    "40M": (0, 39),
    "3S37M": (3, 36),
    "35M5S": (0, 39),
    "2S18M4D20M": (2, 41),
    "9M2I29M": (0, 37),
}
"""How far each starts after its unclipped start, and its unclipped end after that."""


def aligned(generator):
    """One of a few unclipped 5' ends, some of them before their sequence's start."""
    cigar, is_reverse = generator.choice(list(CIGARS)), generator.random() < 0.5
    end, (before, after) = generator.choice([0, 60, 60, 61, 300]), CIGARS[cigar]
    position = max(end - after if is_reverse else end + before, 1)
    return generator.choice("aab"), position, cigar, is_reverse


def template(generator, number, umis):
    """Qualities under 15 do not count. Scores may tie."""
    place = ":".join(str(generator.randrange(limit)) for limit in (2, 400, 400))
    name = generator.choice([f"m{number}:1:", f"m{number}:1:f:1:", f"m{number}:"]) + place + "#0"
    tags = f"RG:Z:{generator.choice('1112234')}" + generator.choice(umis)
    reads = [
        aligned(generator) if generator.random() < 0.9 else None
        for _ in range(generator.choice([1, 2, 2, 2, 2]))
    ]
    failed = 0x200 * (generator.random() < 0.05)
    for k, own in enumerate(reads):
        mate = reads[1 - k] if len(reads) > 1 else None
        flag = failed | (16 * own[3] if own else 4)
        if len(reads) > 1:
            flag |= 1 | 64 << k | (32 * mate[3] if mate else 8)
        here, there = own or mate or ("*", 0), mate or (len(reads) > 1 and own) or ("*", 0)
        letters = "A" * 40 + "\t" + generator.letters(40, "#/0123456789:;<=>?@ABCDEFGHI")
        rest = f"{there[0]}\t{there[1]}\t0\t{letters}\t{tags}"
        yield f"{name}\t{flag}\t{here[0]}\t{here[1]}\t0\t{own[2] if own else '*'}\t{rest}\n"
        if own and generator.random() < 0.1:
            yield f"{name}\t{flag | generator.choice([256, 2048])}\tb\t5000\t0\t40M\t{rest}\n"


def crowded(count, umis=("",)):
    generator = Random(count)
    return HEADER + "".join(line for i in range(count) for line in template(generator, i, umis))


def table(text):
    return [line.split("\t") for line in text.partition("## METRICS CLASS")[2].strip().split("\n")]


def outcome(path):
    """Which templates stay, told by all that decides it, so that ties cannot show."""
    templates = {}
    for each in records(path):
        templates.setdefault(each.query_name, []).append(each)
    for name, group in templates.items():
        assert len({each.is_duplicate for each in group}) == 1
        mapped = [each for each in group if not each.flag & 0x904]
        score = sum(q for each in mapped for q in each.query_qualities if q >= 15)
        yield name, (group[0].is_duplicate, len(mapped), score, group[0].is_qcfail)


@pytest.mark.parametrize(
    ("text", "options", "arguments"),
    [
        (crowded(6000), {}, []),
        (
            crowded(3000, ["", "\tRX:Z:AC-GT", "\tRX:Z:AC-GA"]),
            {"umi_tag": "RX", "optical_distance": 170},
            ["BARCODE_TAG=RX", "OPTICAL_DUPLICATE_PIXEL_DISTANCE=170"],
        ),
    ],
    ids=["plain", "umis"],
)
def test_the_duplicates_and_metrics_are_picards(text, options, arguments):
    found = sort_sam(text, "ours.bam", mark_duplicates=True, **options)
    files = "I=in.sam", "O=theirs.bam", "M=theirs.txt", "ASSUME_SORT_ORDER=queryname"
    peer("PicardCommandLine", "MarkDuplicates", *files, "VALIDATION_STRINGENCY=SILENT", *arguments)
    ours, theirs = dict(outcome("ours.bam")), dict(outcome("theirs.bam"))
    assert sorted(ours.values()) == sorted(theirs.values())
    assert sum(ours[name] != theirs[name] for name in ours) < len(ours) / 200
    assert table(metrics_file("s", found).decode()) == table(Path("theirs.txt").read_text())
    assert all(found["libraries"]["x"].values())


@pytest.mark.parametrize(("batch", "threads"), [(90, 1), (1500, 3)])
def test_sets_that_span_batches_ranges_and_files_are_judged_alike(monkeypatch, batch, threads):
    text = crowded(3000)
    whole = sort_sam(text, "whole.bam", mark_duplicates=True)
    monkeypatch.setattr("gpuseeds.sorting.sorter.LEAST_RANGE", 1)
    monkeypatch.setattr("gpuseeds.sorting.sorter.LARGEST_RANGE", 1)
    monkeypatch.setattr("gpuseeds.sorting.runs.StoredRun.block_bytes", 500)
    monkeypatch.setattr("gpuseeds.sorting.runs.HeldRun.block_bytes", 200)
    options = {"mark_duplicates": True, "sort_memory": 1 << 20}
    assert sort_sam(text, "parts.bam", batch, threads, **options) == whole
    assert list(map(str, records("parts.bam"))) == list(map(str, records("whole.bam")))


def test_an_amplicon_of_any_depth_is_judged_in_bounded_memory(monkeypatch):
    pair = "".join(
        f"m:1:1:5:5\t{flag}\ta\t{at}\t0\t1M\t=\t{mate}\t0\tA\tI\n"
        for flag, at, mate in ((99, 10, 90), (147, 90, 10))
    )
    sort_sam(HEADER + pair, "one.bam")
    data = b"".join(bam_records(gzip.decompress(Path("in.bam").read_bytes()))) * 10_000
    header = Header([b"a", b"b"], np.array([9999, 9999]), True, [])
    options = SamOptions(mark_duplicates=True, sort_memory=8 << 20)
    collection = Collection("out.bam", options, 2, options.sort_memory)
    take = collection.intake(header, 0)
    for first in range(0, 2_400_000, 20_000):
        take(np.frombuffer(data, np.uint8), np.arange(first, first + 20_000))()
    kept = []

    def encode(piece):
        flags = piece.data[piece.items["offset"] + 19]
        return lambda: kept.extend(piece.items["tie"][flags & 4 == 0])

    tracemalloc.start()
    found = collection.finish(header, encode)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (kept, found["sets"]) == ([0, 0], [[1_200_000, 0, 1]])
    assert peak < 60 << 20  # The signatures alone take 134 MB.


def test_from_reads_to_a_valid_marked_file_and_its_reports(world):
    pairs = [each for each in world.pairs[::4] if each[0].startswith("one")][:150]
    pairs += [(f"copy{name}", *mates) for name, *mates in pairs[:50]]
    group = "@RG\\tID:a\\tSM:tumour 1\\tLB:l\\tPL:ILLUMINA"
    reports = "--duplicate-metrics", "m.txt", "--qc", "qc", "--stats", "s.json"
    run(
        "map",
        world.fasta,
        *world.write_pairs("copied", pairs),
        "-R",
        group,
        "-o",
        "o.bam",
        "--mark-duplicates",
        *reports,
    )
    marked = {each.query_name for each in records("o.bam") if each.is_duplicate}
    assert marked == {name for name, *_ in pairs[150:]}
    peer("PicardCommandLine", "ValidateSamFile", "I=o.bam")
    assert Path("m.txt").read_text() == Path("qc/tumour 1.duplicate_metrics.txt").read_text()
    assert table(Path("m.txt").read_text())[2][::8] == ["l", "0.25"]
    stats = json.loads(Path("s.json").read_text())
    assert stats["duplication"]["libraries"]["l"]["pair_duplicates"] == 50


@pytest.mark.parametrize(
    ("sam", "settings", "message"),
    [
        ({"umi_tag": "RX"}, {}, "only for marking"),
        ({"umi_tag": "UMI", "mark_duplicates": True}, {}, "like RX"),
        ({"umi_tag": "RX", "mark_duplicates": True}, {}, "with -C"),
        ({"mark_duplicates": True}, {"shard": (1, 2)}, "batch --shards"),
        ({}, {"duplicate_metrics": "m.txt"}, "only if duplicates are marked"),
        ({"mark_duplicates": True}, {"duplicate_metrics": "o.bam.bai"}, "of their own"),
    ],
)
def test_options_that_cannot_work_are_refused(world, sam, settings, message):
    with pytest.raises(gpuseeds.OptionError, match=message):
        gpuseeds.map_files(
            world.index, *world.files, output="o.bam", sam=SamOptions(**sam), **settings
        )


def test_umis_come_from_comments_and_their_lack_is_told(world, caplog):
    titles = "a RX:Z:AA", "b RX:Z:AC", "c RX:Z:AA", "d", "e"
    reads = write("r.fq", fastq((title, world.unique(1)[0]) for title in titles))
    sam = SamOptions(mark_duplicates=True, umi_tag="RX", comments=True)
    gpuseeds.map_files(world.index, reads, output="o.bam", sam=sam)
    assert [each.query_name for each in records("o.bam") if each.is_duplicate] == ["c", "e"]
    assert "2 mapped reads or pairs have no RX tag" in caplog.text
