"""Reads that come as BAM or CRAM."""

import gzip
import os
import shutil
from pathlib import Path

import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuseeds
from gpuseeds import SamOptions
from gpuseeds.files import bgzf
from tests.reading.test_sequences import EDITS, damaged, succeeds
from tests.tools import fastq, records, run, write

HEADER = (
    "@HD\tVN:1.6\tSO:queryname\n@RG\tID:a\tSM:s\tLB:x\n@RG\tID:b\tSM:s\n@PG\tID:gpuseeds\n@CO\thé\n"
)
TAGS = "RX:Z:AC-GT\tXf:f:0.25\tXB:B:s,-1,300\tXc:A:x\tXH:H:1A\tXn:i:70000"


@pytest.fixture(autouse=True)
def _no_network(monkeypatch, tmp_path):
    monkeypatch.setenv("REF_PATH", str(tmp_path))


def line(name, flag, letters, tags=TAGS):
    qualities = fastq([(name, letters)]).split()[-1] if letters else "*"
    return f"{name}\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{letters or '*'}\t{qualities}\t{tags}\n"


def unaligned(pairs, name="in.bam"):
    text = "".join(
        line(name, flag, letters, f"RG:Z:{'ab'[i % 2]}\t{TAGS}")
        for i, (name, *mates) in enumerate(pairs)
        for flag, letters in zip((77, 141), mates, strict=True)
    )
    return converted(HEADER + text, name)


def converted(text, name="in.bam"):
    pysam.view("--no-PG", "-o", name, str(write("in.sam", text)), catch_stdout=False)
    return Path(name)


def fields(path, count=11):
    return [each.to_string().split("\t")[:count] for each in records(path)]


@pytest.mark.parametrize(("name", "output"), [("in.bam", "out.sam"), ("in.cram", "out.bam")])
def test_reads_map_as_from_fastq_and_keep_their_tags_and_header(world, monkeypatch, name, output):
    monkeypatch.setattr("gpuseeds.reading.scanning.CHUNK_BYTES", 5000)
    gpuseeds.map_files(world.index, unaligned(world.pairs, name), output=output, threads=3)
    assert fields(output) == fields(world.sam)
    carried = records(unaligned(world.pairs[:1], "one.bam"))[0].get_tags()
    for ours, plain in zip(records(output), records(world.sam), strict=True):
        group = "ab"[int(ours.query_name.split(":")[-1]) % 2]
        assert dict(ours.get_tags()) == dict([*plain.get_tags(), *carried, ("RG", group)])
    with pysam.AlignmentFile(output) as file:
        header = file.header.to_dict()
    assert ([each["ID"] for each in header["RG"]], header["CO"]) == (["a", "b"], ["hé"])
    assert (header["PG"][1]["ID"], header["PG"][1]["PP"]) == ("gpuseeds.1", "gpuseeds")


@pytest.mark.parametrize("name", ["first.bam", "first.cram"])
def test_aligned_reads_that_are_grouped_by_name_map_again_alike(world, stretches, name):
    stretches(700)
    sam = SamOptions(read_group="@RG\tID:old")
    options = gpuseeds.MapOptions(secondary=True)
    gpuseeds.map_files(world.index, *world.files, output=name, sam=sam, options=options)
    sam = SamOptions(read_group="@RG\tID:new")
    gpuseeds.map_files(world.index, *world.files, output="expected.bam", sam=sam)
    gpuseeds.map_files(world.index, name, output="again.bam", sam=sam)
    assert fields("again.bam", 99) == fields("expected.bam", 99)
    with pysam.AlignmentFile("again.bam") as file:
        assert file.header["RG"] == [{"ID": "new"}]


def test_flags_say_which_reads_are_mates(world, caplog):
    rows = [
        ("a", 141),
        ("a", 77),
        ("b", 4),
        ("b", 4),
        ("c", 77),
        ("d", 77 | 512),
        ("d", 141 | 1024),
    ]
    text = "".join(line(*row, world.unique(i)[0]) for i, row in enumerate(rows)) + line("e", 4, "")
    gpuseeds.map_files(world.index, converted(HEADER + text), output="out.sam")
    found = [(each.flag & 0x6C1, each.reference_start // 1800) for each in records("out.sam")]
    assert found == [(65, 1), (129, 0), (0, 2), (0, 3), (0, 4), (577, 5), (129, 6), (0, -1)]
    assert "no mate beside them" in caplog.text


def test_mates_are_not_taken_from_different_read_groups(world):
    rows = [(flag, group) for flag in (77, 141) for group in "ab"]
    text = "".join(line("r", flag, world.unique(0)[0], f"RG:Z:{group}") for flag, group in rows)
    with pytest.raises(gpuseeds.InputError, match=r"record 2 \(r\): .*samtools split"):
        gpuseeds.map_files(world.index, converted(HEADER + text), output="out.sam")


def test_strand_tags_of_an_earlier_alignment_are_dropped(world):
    text = line("r", 4, world.unique(0)[0], "XG:Z:CT\tXR:Z:CT\tYD:Z:f\tXM:Z:ACGT")
    gpuseeds.map_files(world.index, converted(HEADER + text), output="out.sam")
    assert set(dict(records("out.sam")[0].get_tags())) == {"NM", "MD", "AS", "XS", "XM"}


def test_cram_is_not_decoded_with_another_version_of_its_reference(world):
    gpuseeds.map_files(world.fasta, *world.files, output="grouped.cram")
    text = world.fasta.read_text()
    masked = write("masked.fa", text[:500] + text[500:900].replace("A", "N") + text[900:])
    with pytest.raises(gpuseeds.InputError, match="another version of the sequence"):
        gpuseeds.map_files(masked, "grouped.cram", output="out.sam")


@pytest.mark.parametrize("ours", ["renamed", "gzip", "none"])
def test_the_reference_that_a_cram_names_is_checked_too(world, ours):
    text = world.fasta.read_text()
    gpuseeds.map_files(write("old.fa", text), *world.files, output="grouped.cram")
    reference = {
        "renamed": write("new.fa", text.replace(">", ">chr")),
        "gzip": write("new.fa.gz", gzip.compress(text.encode())),
        "none": world.sequences,
    }[ours]
    assert gpuseeds.map_files(reference, "grouped.cram", output="out.sam").reads == 3000
    write("old.fa", text[:500] + text[500:900].replace("A", "C") + text[900:])
    with pytest.raises(gpuseeds.InputError, match=r"another version of the sequence .*old\.fa"):
        gpuseeds.map_files(reference, "grouped.cram", output="out.sam")


def test_cram_comes_through_a_pipe(world):
    done = run("map", world.fasta, "-", input=unaligned(world.pairs[:9], "in.cram").read_bytes())
    assert done.stdout.count(b"RX:Z:AC-GT") == 18


@pytest.mark.parametrize("says_so", [True, False])
def test_a_file_sorted_by_position_is_refused_with_advice(world, says_so):
    gpuseeds.map_files(world.index, *world.files, output="in.bam", sam=SamOptions(sort=True))
    if not says_so:
        converted(pysam.view("-h", "in.bam").replace("SO:coordinate", "SO:unknown"))
    with pytest.raises(gpuseeds.InputError, match=r"in\.bam: .*samtools collate"):
        gpuseeds.map_files(world.index, "in.bam", output="out.sam")


@pytest.mark.parametrize(
    ("name", "cut"), [("in.bam", 28), ("in.bam", 99), ("in.cram", 38), ("in.cram", 99)]
)
def test_a_cut_file_is_an_error(world, name, cut):
    write(name, unaligned(world.pairs[:300], name).read_bytes()[:-cut])
    with pytest.raises(gpuseeds.InputError, match=name):
        gpuseeds.map_files(world.index, name, output="out.bam")
    assert not os.path.exists("out.bam")


def test_bam_is_no_file_of_mates(world):
    with pytest.raises(gpuseeds.InputError, match="the one file of reads"):
        gpuseeds.map_files(
            world.index, world.files[0], unaligned(world.pairs[:2]), output="out.sam"
        )


@given(
    EDITS, st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), max_size=3), st.booleans()
)
def test_fuzzed_bam_gives_sound_records_or_our_error(world, edits, bytes_changed, keeps_size):
    pairs = [(name, first[:21], second[:30]) for name, first, second in world.pairs[:3]]
    data = bytearray(gzip.decompress(unaligned(pairs).read_bytes()))
    for where, byte in bytes_changed:
        data[int(where * len(data))] = byte
    data = data if keeps_size else damaged(bytes(data), edits).read_bytes()
    path = write("in.bam", bgzf.compress(data, 1).data + bgzf.END_OF_FILE)
    sam = SamOptions(mark_duplicates=True, umi_tag="RX", comments=True)
    if succeeds(gpuseeds.map_files, world.index, path, output="out.bam", sam=sam, threads=1):
        pysam.view("--no-PG", "-o", "out.sam", "out.bam", catch_stdout=False)
        assert all(line.count(b"\t") >= 10 for line in Path("out.sam").read_bytes().splitlines())


@pytest.mark.parametrize("name", ["ref.fa", "ref.fa.gz"])
def test_cram_leaves_the_references_folder_alone_and_names_it(world, name):
    os.mkdir("shared")
    reference, data = Path("shared", name).absolute(), world.fasta.read_bytes()
    write(
        reference, bgzf.compress(data, 1).data + bgzf.END_OF_FILE if name.endswith("gz") else data
    )
    gpuseeds.map_files(reference, *world.files, output="grouped.cram")
    gpuseeds.map_files(reference, "grouped.cram", output="out.cram", sam=SamOptions(sort=True))
    assert os.listdir("shared") == [name]
    shutil.copy(world.fasta, "copy.fa")
    with pysam.AlignmentFile("out.cram", reference_filename="copy.fa") as file:
        assert {each["UR"] for each in file.header["SQ"]} == {str(reference)}
        expected = sum(each.reference_name == "two" for each in records(world.sam))
        assert len(list(file.fetch("two"))) == expected
