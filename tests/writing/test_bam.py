"""Our BAM records, sort and index, against htslib's."""

import gc
import gzip
import os
import weakref
from pathlib import Path

import numpy as np
import pysam
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuseeds
from gpuseeds import SamOptions
from gpuseeds.files import bgzf
from gpuseeds.sorting.sorter import Sorter
from gpuseeds.writing.conversion import Encoder, Speller
from tests.simulation import Random, reverse_complement
from tests.sorting.helpers import bam_records, sort_sam
from tests.tools import fastq, left_over, records, write


def unpacked(path):
    return gzip.decompress(Path(path).read_bytes())


def assert_as_htslib_encodes(reference, *reads, **settings):
    for name in ("ours.sam", "ours.bam"):
        gpuseeds.map_files(reference, *reads, output=name, threads=1, **settings)
    pysam.view("--no-PG", "-b", "-o", "theirs.bam", "ours.sam", catch_stdout=False)
    assert unpacked("ours.bam") == unpacked("theirs.bam")
    with pysam.AlignmentFile("ours.bam") as file:
        speller = Speller([name.encode() for name in file.references])
    data = np.frombuffer(b"".join(bam_records(unpacked("ours.bam"))), np.uint8)
    assert speller.lines_of(data)[0].tobytes().decode() == pysam.view("ours.bam")


@pytest.mark.parametrize("flag", ["comments", "soft_clip_supplementary", "split_as_secondary"])
def test_records_have_the_very_bytes_that_htslib_gives_them(world, flag):
    sam = SamOptions(read_group="@RG\tID:a b", **{flag: True})
    options = gpuseeds.MapOptions(secondary=True)
    assert_as_htslib_encodes(world.index, *world.files, sam=sam, options=options)


BITS = {"c": 8, "s": 16, "i": 32}
LIMITS = {kind: (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for kind, bits in BITS.items()}
LIMITS |= {kind.upper(): (0, 2**bits - 1) for kind, bits in BITS.items()}
EDGES = [edge + step for pair in LIMITS.values() for edge in pair for step in (-1, 0, 1)]
reals = st.sampled_from(["1", "-0.25", "+.5", "3.1e-7", "1E12", "16777217"])
arrays = st.one_of(
    st.lists(reals if kind == "f" else st.integers(*LIMITS[kind]), max_size=4).map(
        lambda items, kind=kind: ",".join([f"B:{kind}", *map(str, items)])
    )
    for kind in [*LIMITS, "f"]
)
values = st.one_of(
    st.sampled_from([each for each in EDGES if -(2**31) <= each < 2**32]).map("i:{}".format),
    st.sampled_from(["i:+7", "A:!", "Z:", "Z:a b:c", "H:", "H:1AE3"]),
    reals.map("f:{}".format),
    arrays,
)
reads = st.tuples(
    st.text("aZ9:#", max_size=12),
    st.integers(0, 130),
    st.text("ACGTNRYKMBDHVSW", max_size=50),
    st.booleans(),
    st.lists(values, max_size=4),
)


@given(st.lists(reads, min_size=1, max_size=6), st.booleans())
def test_any_read_and_comment_is_encoded_as_htslib_does(world, drawn, has_qualities):
    text, source = "", world.unique(3, 130)[0]
    for name, length, junk, is_reverse, tags in drawn:
        letters = source[:length] + junk + world.sequences["three"][400 : 400 + length // 2]
        letters = reverse_complement(letters) if is_reverse else letters
        title = name + "".join(f"\tX{i}:{tag}" for i, tag in enumerate(tags))
        qualities = "".join(chr(33 + i * 7 % 94) for i in range(len(letters)))
        text += (
            f"@{title}\n{letters}\n+\n{qualities}\n" if has_qualities else f">{title}\n{letters}\n"
        )
    assert_as_htslib_encodes(
        world.index, write("r.txt", text), sam=SamOptions(comments=True), phred=33
    )


@pytest.mark.parametrize("level", [0, 1, 6, 9])
@pytest.mark.parametrize("size", [0, 1, bgzf.BLOCK_BYTES, 3 * bgzf.BLOCK_BYTES + 1])
@pytest.mark.parametrize("symbols", [4, 256])
def test_blocks_hold_any_bytes(level, size, symbols):
    data = np.random.default_rng(0).integers(symbols, size=size, dtype=np.uint8).tobytes()
    write("a.gz", bgzf.compress(data, level).data + bgzf.END_OF_FILE)
    with pysam.BGZFile("a.gz") as file:
        assert file.read() == data == unpacked("a.gz")


@pytest.fixture(scope="module")
def piled(world):
    """Pairs with an amplicon and foreign reads among them, each deeper than a range of the sort."""
    generator, (_, first, second) = Random(9), world.pairs[0]
    pairs = [each[1:] for each in world.pairs] * 2 + [(first, second)] * 2500
    pairs += [(generator.letters(100), generator.letters(100)) for _ in range(1500)]
    generator.shuffle(pairs)
    return world.write_pairs("piled", [(f"r{i}", *pair) for i, pair in enumerate(pairs)])


@pytest.mark.parametrize(
    ("memory", "threads", "most_files"), [(None, 2, 64), (1 << 20, 1, 64), (1 << 20, 3, 2)]
)
def test_the_order_is_that_of_samtools_whatever_the_memory_and_threads(
    world, piled, stretches, monkeypatch, memory, threads, most_files
):
    stretches(700)
    monkeypatch.setattr("gpuseeds.sorting.sorter.MOST_FILES", most_files)
    monkeypatch.setattr("gpuseeds.sorting.sorter.LARGEST_RANGE", 1)
    gpuseeds.map_files(world.index, *piled, output="plain.bam")
    pysam.sort("-o", "theirs.bam", "plain.bam")
    sam = SamOptions(sort=True, sort_memory=memory)
    gpuseeds.map_files(world.index, *piled, output="ours.bam", sam=sam, threads=threads)
    assert list(map(str, records("ours.bam"))) == list(map(str, records("theirs.bam")))
    assert left_over() == []


def scattered(generator, lengths):
    """SAM text with records in heaps, alone, and across the edges of bins of every size."""
    lines = []
    for name, length in lengths.items():
        edges = [
            edge for bits in range(14, 31, 3) for edge in (1 << bits, 3 << bits) if edge < length
        ]
        starts = [edge - generator.randrange(400) for edge in edges for _ in range(300)]
        starts += [generator.randrange(1, length) for _ in range(500 * (name != "empty"))]
        for start in starts:
            flag, cigar = generator.choice([(0, "100M"), (16, "40S30M90D30M"), (4, "*")])
            lines.append(
                f"r{len(lines)}\t{flag}\t{name}\t{start}\t0\t{cigar}\t*\t0\t0\t{generator.letters(100)}\t*"
            )
    lines += [f"u{i}\t4\t*\t0\t0\t*\t*\t0\t0\tA\t*" for i in range(50)]
    generator.shuffle(lines)
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(("longest", "suffix"), [(1 << 29, ".bai"), (2**31 - 999, ".csi")])
def test_regions_give_the_same_records_through_our_index_as_through_samtools(longest, suffix):
    generator, lengths = Random(10), {"small": 60_000, "empty": 900, "large": longest - 500}
    text = "".join(f"@SQ\tSN:{name}\tLN:{length + 500}\n" for name, length in lengths.items())
    sort_sam(text + scattered(generator, lengths), "ours.bam", sort_memory=4 << 20)
    assert os.path.exists(f"ours.bam{suffix}")
    os.link("ours.bam", "theirs.bam")
    pysam.index("-c", "theirs.bam")
    assert pysam.idxstats("ours.bam") == pysam.idxstats("theirs.bam")
    placed = [each for each in records("ours.bam") if each.reference_name]
    with pysam.AlignmentFile("ours.bam") as ours, pysam.AlignmentFile("theirs.bam") as theirs:
        for near in generator.sample(placed, 400):
            begin = max(near.reference_start + generator.choice([0, 99, 149, 150, -20_000]), 0)
            end = min(begin + generator.choice([1, 300, 10**5, 10**7]), longest)
            found, expected = (
                [each.query_name for each in file.fetch(near.reference_name, begin, end)]
                for file in (ours, theirs)
            )
            assert found == expected
        assert (list(ours.fetch("empty")), len(list(ours.fetch("*")))) == ([], 50)


@pytest.mark.parametrize("reads", [[], [("r", "ACGT")]], ids=["none", "unmapped"])
def test_a_sorted_file_with_nothing_mapped_is_whole(world, reads):
    path = write("r.fq", fastq(reads))
    gpuseeds.map_files(world.index, path, output="out.bam", sam=SamOptions(sort=True))
    with pysam.AlignmentFile("out.bam") as file:
        assert (list(file.fetch("one")), file.nocoordinate) == ([], len(reads))


def test_a_missing_temporary_folder_is_named_though_nothing_would_spill(world):
    sam = SamOptions(sort=True, temp_dir="absent")
    with pytest.raises(gpuseeds.OutputError, match="cannot write absent: No such file"):
        gpuseeds.map_files(world.index, *world.files, output="out.bam", sam=sam)
    assert os.listdir() == []


def test_spilled_runs_leave_memory_at_once(world, piled, stretches, monkeypatch):
    def add(self, run, original=Sorter.add):
        alive.add(run)
        held.append(sum(len(each.data) for each in alive))
        original(self, run)

    alive, held = weakref.WeakSet(), []
    stretches(700)
    monkeypatch.setattr(Sorter, "add", add)
    sam = SamOptions(sort=True, sort_memory=1 << 20)
    gc.disable()
    try:
        gpuseeds.map_files(world.index, *piled, output="out.bam", sam=sam, threads=1)
    finally:
        gc.enable()
    assert len(held) > 15
    assert max(held) < 1.25 * sam.sort_memory


def test_sorted_sam_is_indexed_as_bam_is():
    generator, lengths = Random(11), {"small": 60_000, "large": 3_000_000}
    text = "".join(f"@SQ\tSN:{name}\tLN:{length + 500}\n" for name, length in lengths.items())
    text += scattered(generator, lengths)
    regions = [f"large:{at}-{at + 40_000}" for at in range(1, 3_000_000, 99_999)] + ["small", "*"]
    for name in ("ours.bam", "ours.sam.gz"):
        sort_sam(text, name, sort_memory=4 << 20)
    assert pysam.view("ours.sam.gz", *regions) == pysam.view("ours.bam", *regions) != ""


def test_the_index_of_many_contigs_is_the_one_that_samtools_makes():
    names = [f"c{i}" for i in range(3000)]
    lines = [f"@SQ\tSN:{name}\tLN:40\n" for name in names]
    lines += [
        f"r\t{4 * (i % 3 == 0)}\t{name}\t9\t0\t1M\t*\t0\t0\tA\t*\n"
        for i, name in enumerate(names[::5])
    ]
    sort_sam("".join(lines), "ours.bam")
    os.link("ours.bam", "theirs.bam")
    pysam.index("theirs.bam")
    assert pysam.idxstats("ours.bam") == pysam.idxstats("theirs.bam")
    with pysam.AlignmentFile("ours.bam") as file:
        assert [len(list(file.fetch(name))) for name in names] == [1, 0, 0, 0, 0] * 600


@pytest.mark.parametrize("gaps", [0, 3, 40_000], ids=["plain", "gapped", "long"])
def test_lines_of_align_are_encoded_as_htslib_does(gaps):
    generator, cigar = Random(3), "7H5S" + "2M1I1M1D" * gaps + "10M"
    letters = generator.letters(4 * gaps + 13) + "NR"
    lines = (
        f"q\t16\tb\t70000\t255\t{cigar}\t*\t0\t0\t{letters}\t*\tNM:i:300\tEV:Z:1e-9\n"
        "a_long_name\t4\t*\t0\t0\t*\t*\t0\t0\tACG\t*I!\n"
        "e\t4\t*\t0\t0\t*\t*\t0\t0\t*\t*\n"
    )
    write("in.sam", "@SQ\tSN:a\tLN:9\n@SQ\tSN:b\tLN:999999\n" + lines)
    pysam.view("-b", "-o", "theirs.bam", "in.sam", catch_stdout=False)
    ours = Encoder([b"a", b"b"]).records_of(lines.encode())
    assert ours.tobytes() == b"".join(bam_records(unpacked("theirs.bam")))


def test_a_clip_that_bam_cannot_hold_is_refused():
    with pytest.raises(gpuseeds.OutputError, match="BAM cannot hold"):
        Encoder([b"a"]).records_of(b"q\t0\ta\t1\t0\t268435456H1M\t*\t0\t0\tA\t*\n")
