"""Queries in BAM, their tags, and the options of SAM output."""

import array
from pathlib import Path

import numpy as np
import pysam
import pytest

import gpuseeds
from gpuseeds import AlignOptions, InputError, OptionError, SamOptions
from gpuseeds.formats.header import header_for
from gpuseeds.writing.alignment_file import open_alignment_file
from gpuseeds.writing.destination import Destination
from tests.simulation import Random, reverse_complement
from tests.tools import body, fasta, gpuseeds_in_process, peer, records, run, write

DICE = Random(1)
REFERENCE = DICE.letters(9000) + "N" + DICE.letters(9000)
READS = {
    "reverse": reverse_complement(DICE.mutated(REFERENCE[8000:10_000], 0.03, 0.01)),
    "inverted": REFERENCE[1000:3000] + reverse_complement(REFERENCE[3000:3700]),
    "foreign": DICE.letters(400),
}
SPLIT = AlignOptions(split=True)


def unaligned(path, group="run1", reads=READS, flag=4):
    header = {"RG": [{"ID": group, "SM": "s"}], "PG": [{"ID": "basecaller"}]}
    with pysam.AlignmentFile(path, "wb", header=header) as file:
        for name, letters in reads.items():
            record = pysam.AlignedSegment(file.header)
            record.query_name, record.query_sequence = name, letters
            record.flag = flag | 0x200 * (name == "foreign")
            record.query_qualities = [i % 40 for i in range(len(letters))]
            tags = {"RG": group, "MM": "C+m?,1,0,7;", "ML": array.array("B", [200, 9, 255])}
            tags |= {"MN": len(letters), "qs": 12.3456789, "OQ": letters.lower(), "EV": "old"}
            record.set_tags(tags.items())
            file.write(record)
    return Path(path)


@pytest.fixture
def reference():
    return write("ref.fa", fasta({"chr": REFERENCE}))


def modified(record):
    return sorted(record.modified_bases_forward[("C", 0, "m")])


@pytest.mark.parametrize("output", ["out.bam", "out.sam", "out.cram"])
@pytest.mark.parametrize("options", [SPLIT, None])
def test_reads_in_bam_keep_their_tags(reference, output, options):
    gpuseeds.align_files(reference, unaligned("in.bam"), output=output, options=options)
    given, found = records("in.bam"), records(output, reference_filename=str(reference))
    assert [x.flag for x in found] == [16, 0, 2064, 516]
    for before, after in zip(given, (x for x in found if not x.is_supplementary), strict=True):
        assert after.get_forward_sequence() == before.query_sequence
        assert after.get_forward_qualities() == before.query_qualities
        assert modified(after) == modified(before)
        assert [after.get_tag(x) for x in ("qs", "RG")] == [before.get_tag("qs"), "run1"]
    assert found[0].get_tag("OQ") == READS["reverse"].lower()[::-1]
    assert found[2].get_tag("OQ") == READS["inverted"].lower()[::-1][: found[2].query_length]
    assert not {"MM", "ML", "MN"} & dict(found[2].tags).keys()
    assert "old" not in [value for x in found for _, value in x.tags]
    assert found[0].header["PG"][1]["PP"] == "basecaller"


def test_soft_clipped_supplementary_records_have_the_methylation_too(reference):
    gpuseeds_in_process("align", "--split", "-Y", reference, unaligned("in.bam"), "-o", "out.bam")
    [part] = [x for x in records("out.bam") if x.is_supplementary]
    assert part.get_forward_sequence() == READS["inverted"]
    assert modified(part) == modified(records("in.bam")[1])


def test_comments_give_the_same_records_as_bam(reference, caplog):
    sam = SamOptions(comments=True)
    gpuseeds.align_files(reference, unaligned("in.bam"), output="a.sam", options=SPLIT)
    tags = peer("samtools", "fastq", "-T", "RG,MM,ML,MN,OQ,qs", "in.bam")
    gpuseeds.align_files(reference, write("in.fq", tags), output="b.bam", options=SPLIT, sam=sam)
    assert "names a read group that the header lacks" in caplog.text
    for a, b in zip(records("a.sam"), records("b.bam"), strict=True):
        assert dict(b.tags) == dict(a.tags) | {"qs": pytest.approx(12.3457)}
    gpuseeds.align_files(reference, "in.fq", output="out.paf", options=SPLIT, sam=sam)
    assert Path("out.paf").read_text().count("\tRG:Z:run1\tMM:Z:C+m?,1,0,7;") == 3


@pytest.mark.parametrize("comment", ["runid=3 ch=7", "NM:i:3"])
def test_other_comments_are_refused_only_if_they_are_wanted(reference, comment):
    reads = write("in.fa", f">a\nACGT\n>b {comment}\n{READS['reverse']}\n")
    gpuseeds.align_files(reference, reads, output="out.sam")
    with pytest.raises(InputError, match=r"record 2 \(b\): its comment is not SAM tags"):
        gpuseeds.align_files(reference, reads, output="out.sam", sam=SamOptions(comments=True))


def test_the_groups_of_several_files_are_kept_unless_one_is_given(reference):
    files = unaligned("a.bam"), write("b.fa", fasta(READS)), unaligned("c.bam", "run2")
    gpuseeds_in_process("align", "--split", reference, *files, "-o", "out.bam")
    found = records("out.bam")
    assert [x["ID"] for x in found[0].header["RG"]] == ["run1", "run2"]
    assert [dict(x.tags).get("RG") for x in found] == ["run1"] * 4 + [None] * 4 + ["run2"] * 4
    gpuseeds_in_process("align", "--read-group", r"@RG\tID:new", reference, *files, "-o", "out.sam")
    assert records("out.sam")[0].header["RG"] == [{"ID": "new"}]
    assert body("out.sam").count(b"\tRG:Z:") == body("out.sam").count(b"\tRG:Z:new\n") == 12


def test_bam_may_come_through_a_pipe_if_it_is_first(reference):
    data = unaligned("in.bam").read_bytes()
    assert run("align", reference, "-", "-f", "sam", input=data).stdout.count(b"MM:Z:") == 3
    done = run("align", reference, "in.bam", "-", "-f", "sam", input=data, status=1)
    assert "must be the first of the queries" in done.stderr


def test_pairs_and_damaged_files_are_refused(reference):
    with pytest.raises(InputError, match=r"record 1 \(reverse\): it is one of a pair"):
        gpuseeds.align_files(reference, unaligned("in.bam", flag=77), output="out.maf")
    cut = write("cut.bam", unaligned("in.bam").read_bytes()[:-300])
    with pytest.raises(InputError, match="truncated"):
        gpuseeds.align_files(reference, cut, output="out.maf")


def test_eqx_marks_the_mismatches_that_samtools_finds(reference):
    gpuseeds.align_files(reference, unaligned("in.bam"), output="out.sam", options=SPLIT, eqx=True)
    marked = records(write("eq.sam", peer("samtools", "calmd", "-e", "out.sam", reference)))
    for record in marked[:3]:
        kinds = "".join("MIDNSHP=X"[x] * size for x, size in record.cigartuples if x not in (2, 5))
        assert "M" not in kinds
        assert [x == "=" for x in kinds] == [x == "=" for x in record.query_sequence]
    assert "X" in marked[0].cigarstring


def test_sorted_output_is_that_of_samtools(reference, monkeypatch):
    reads = {f"r{i}": REFERENCE[i * 7 % 5 * 900 :][:500] + READS["inverted"] for i in range(20)}
    arguments = "align", "--split", reference, unaligned("in.bam", reads=reads | READS)
    gpuseeds_in_process(*arguments, "-o", "plain.bam")
    monkeypatch.setattr("gpuseeds.alignment.formatting.PAGE_BYTES", 100)
    monkeypatch.setattr("gpuseeds.reading.scanning.CHUNK_BYTES", 5000)
    gpuseeds_in_process(*arguments, "--sort", "-o", "sorted.bam")
    peer("samtools", "sort", "plain.bam", "-o", "theirs.bam")
    assert peer("samtools", "view", "sorted.bam") == peer("samtools", "view", "theirs.bam")
    assert peer("samtools", "view", "-c", "sorted.bam", "chr:8500-8600") == "1\n"


def test_floats_stay_right_beside_a_cigar_that_moves_to_a_tag():

    header = header_for([b"chr"], np.array([100_000]), SamOptions())
    with open_alignment_file(Destination("out.bam", SamOptions(), 1), header) as file:
        file.write(b"r\t0\tchr\t1\t9\t%s\t*\t0\t0\t*\t*\tqs:f:1.5\n" % (b"1M1D" * 40_000))
    assert records("out.bam")[0].get_tag("qs") == 1.5


@pytest.mark.parametrize(
    ("output", "wish"),
    [("out.maf", {"eqx": True}), ("out.paf", {"sam": SamOptions(sort=True)})],
)
def test_an_option_that_the_format_lacks_is_refused(reference, output, wish):
    with pytest.raises(OptionError, match="is for SAM, BAM"):
        gpuseeds.align_files(reference, reference, output=output, **wish)
