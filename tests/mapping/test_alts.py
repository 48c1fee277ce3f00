"""ALT contigs, by the rules of bwa's README-alt; and the XA tag and secondary records."""

import re
from pathlib import Path

import pysam
import pytest

import gpuseeds
from gpuseeds import MapOptions
from tests.mapping.helpers import aligned
from tests.simulation import Random, changed, reverse_complement
from tests.tools import fasta, fastq, peer, records, run, write
from tests.writing.test_bam import assert_as_htslib_encodes

MAIN, NOVEL = Random(1).letters(6000), Random(2).letters(600)
ALT = changed(MAIN[1000:3000], range(1000, 2000, 70)) + NOVEL


@pytest.fixture
def reference():
    write("ref.fa.alt", "@SQ\tSN:main\tLN:6000\nhap\t0\tmain\t1001\t60\t2000M600S\t*\t0\t0\t*\t*\n")
    return write("ref.fa", fasta({"main": MAIN, "hap": ALT}))


def pairs_from(sequence, starts):
    fragments = [(f"r{at}", sequence[at:][:350]) for at in starts]
    return (
        write("r1.fq", fastq((name, each[:100]) for name, each in fragments)),
        write("r2.fq", fastq((name, reverse_complement(each)[:100]) for name, each in fragments)),
    )


def summary(path):
    return [
        (
            each.flag,
            each.reference_name,
            each.pos,
            each.cigarstring,
            each.mapq >= 10,
            *tuple(each.get_tag(name) if each.has_tag(name) else None for name in ("XA", "pa")),
        )
        for each in records(path)
    ]


@pytest.mark.parametrize("mates", [1, 2])
def test_the_records_are_bwas(reference, mates):
    """The reads are where both agree, where the ALT is better, and where only it has letters."""
    reads = pairs_from(ALT, [100, 400, 1200, 1410, 2050, 2200])[:mates]
    peer("bwa", "index", reference)
    write("bwa.sam", peer("bwa", "mem", "-I", "350,30", reference, *reads))
    done = run("map", "-I", "350,30", reference, *reads, "-o", "out.sam")
    assert re.search("read 1 ALT contigs", done.stderr)
    assert summary("out.sam") == summary("bwa.sam")
    assert "SN:hap\tLN:2600\tAH:*\n" in Path("out.sam").read_text()
    assert_as_htslib_encodes(reference, *reads)


def test_any_number_of_alts_leaves_the_primary_assembly_sure():
    alts = {f"h{k}": changed(MAIN[1000:1600], {300, k}) for k in range(150)}
    reference = write("ref.fa", fasta({"main": MAIN, **alts}))
    write("list.txt", "".join(f"{name}\r\n" for name in alts))
    first, second = aligned(reference, alts["h0"][250:400], alt="list.txt")
    assert (first.reference, first.start, first.mapq >= 20) == ("main", 1250, True)
    assert (second.kind, second.mapq, second.edits) == ("supplementary", 0, 0)


def test_the_file_can_be_ignored_or_named_and_must_fit(reference):
    assert aligned(reference, ALT[:100])[0].mapq > 20
    assert aligned(reference, ALT[:100], ignore_alt=True)[0].mapq == 0
    with pytest.raises(gpuseeds.InputError, match="names none of the reference's"):
        aligned(reference, ALT[:100], alt=write("other.alt", "chr6_alt\n"))


def test_batch_follows_the_file_and_maps_again_when_it_changes(reference):
    pairs_from(ALT, [100])
    sheet = write("s.csv", "sample,fastq_1,fastq_2\ns,r1.fq,r2.fq\n")
    for status, is_sure in ("done", True), ("skipped", True), ("done", False):
        if not is_sure:
            Path("ref.fa.alt").unlink()
        [result] = gpuseeds.map_batch(reference, sheet, "out", cluster=gpuseeds.Cluster(shards=2))
        assert (result.status, records("out/s.bam")[0].mapq > 20) == (status, is_sure)
        with pysam.AlignmentFile("out/s.bam") as file:
            assert ("AH" in file.header["SQ"][1]) == is_sure


def copies(count):
    generator = Random(count)
    return {
        f"c{k}": generator.letters(200) + MAIN[:400] + generator.letters(200) for k in range(count)
    }


@pytest.mark.parametrize(
    ("count", "limit", "listed"),
    [
        (6, None, 5),
        (7, None, 0),
        (7, 6, 6),
        (2, 0, 0),
        (30, 100, 29),
        (30, 20, 0),
        (300, 999, 299),
        (600, 999, 0),
    ],
)
def test_xa_lists_all_rivals_or_none(count, limit, listed):
    reference, reads = (
        write("ref.fa", fasta(copies(count))),
        write("r.fq", fastq([("r", changed(MAIN[50:200], {9}))])),
    )
    gpuseeds.map_files(reference, reads, output="out.sam", options=MapOptions(max_xa=limit))
    [record] = records("out.sam")
    others = [f"c{k},+251,150M,1;" for k in range(count) if f"c{k}" != record.reference_name]
    assert dict(record.get_tags()).get("XA", "") == "".join(others[:listed])


def test_xa_has_a_rivals_gap_and_strand_and_yields_to_a_comments():
    rival = reverse_complement(MAIN[:100] + MAIN[103:400])
    reference = write("ref.fa", fasta({"a": MAIN, "b": rival}))
    reads = write("r.fq", fastq([("r", MAIN[30:180]), ("s XA:Z:theirs", MAIN[30:180])]))
    gpuseeds.map_files(reference, reads, output="out.sam", sam=gpuseeds.SamOptions(comments=True))
    ours, theirs = (
        [value for name, value in each.get_tags() if name == "XA"] for each in records("out.sam")
    )
    assert re.fullmatch(r"b,-221,\d+M3I\d+M,3;", *ours)
    assert theirs == ["theirs"]


@pytest.mark.parametrize("count", [10, 300])
def test_every_copy_gets_a_secondary_record(count):
    sequences = {
        name: changed(letters, {250 + k % 100, 340 - k % 7} if k % 3 else ())
        for k, (name, letters) in enumerate(copies(count).items())
    }
    found = aligned(write("ref.fa", fasta(sequences)), MAIN[40:190], secondary=True)
    assert sorted(each.reference for each in found) == sorted(sequences)
