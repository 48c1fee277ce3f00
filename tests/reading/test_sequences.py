"""Any records read back as written, and damaged files give a result or our error."""

import contextlib
import gzip
import textwrap
from pathlib import Path
from unittest import mock

import dnaio
import pytest
from Bio.SeqIO.QualityIO import FastqGeneralIterator
from hypothesis import given
from hypothesis import strategies as st

import gpuseeds
from gpuseeds.arrays import empty_records
from gpuseeds.files import bgzf
from gpuseeds.files.blocks import Block
from gpuseeds.files.inputs import Input
from gpuseeds.reading.scanning import RecordStream, TextScanner, assembled
from gpuseeds.reading.sequences import SequenceReader
from gpuseeds_kernels.sequences.records import Entry
from tests.tools import fasta, fastq, write

PRINTABLE = st.characters(min_codepoint=33, max_codepoint=126)
TITLES = st.lists(st.text(PRINTABLE, min_size=1, max_size=40), min_size=1, max_size=3).map(" ".join)
RECORDS = st.text("ACGTNacgtRY", max_size=90).flatmap(
    lambda letters: st.tuples(
        TITLES,
        st.just(letters),
        st.text(st.sampled_from("@+>") | PRINTABLE, min_size=len(letters), max_size=len(letters)),
    )
)
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 6),
        st.binary(max_size=3)
        | st.sampled_from([b"\n", b"@", b"+", b">", b"\r\n", b" ", b"N" * 40]),
    ),
    min_size=1,
    max_size=4,
)


def spelt(block, entries):
    for entry in entries:
        quality = block.part(entry["quality"], entry["length"] * (entry["quality"] >= 0))
        parts = block.part(entry["title"], entry["title_length"]), block.sequence(entry), quality
        yield tuple(part.decode() for part in parts)


def read_all(path, count=3):
    found = []
    with SequenceReader(path) as reader:
        while filled := reader.read(block := Block(), entries := empty_records(count, Entry)):
            found += spelt(block, entries[:filled])
    return found


def stream_all(path, chunk, ahead):
    found = []
    with contextlib.closing(Input(path)) as source:
        stream = RecordStream(source, TextScanner(source.head), chunk)
        while not stream.has_ended:
            for _ in range(ahead):
                stream.look_ahead()
            stream.advance()
            found += spelt(*assembled([stream.take(stream.ready)]))
    return found


def wrapped(text, width):
    return [text[at : at + width] for at in range(0, len(text), width)] or [""]


@given(
    st.lists(RECORDS, max_size=8),
    st.booleans(),
    st.integers(1, 100),
    st.sampled_from(["\n", "\r\n", "\r", " \n\n"]),
    st.integers(1, 300),
    st.integers(1, 4),
    st.booleans(),
)
def test_records_read_back_as_written(records, is_fastq, width, end, chunk, count, is_ended):
    lines = []
    for title, letters, quality in records:
        lines += [">@"[is_fastq] + title, *wrapped(letters, width)]
        lines += ["+" + title * (width % 2), *wrapped(quality, width)] * is_fastq
    path = write("in", end.join(lines) + end * is_ended)
    expected = [(*record[:2], record[2] * is_fastq) for record in records]
    with mock.patch("gpuseeds.reading.sequences.CHUNK_BYTES", chunk):
        assert read_all(path, count) == expected
    with mock.patch("gpuseeds.files.streams.HEAD_BYTES", 18):
        assert stream_all(path, chunk, count - 1) == expected
        with mock.patch("gpuseeds.files.bgzf.BLOCK_BYTES", width):
            packed = bgzf.compress(path.read_bytes(), 1).data + bgzf.END_OF_FILE
        assert stream_all(write("in.gz", packed), chunk, count - 1) == expected


def test_a_wrong_guess_at_a_chunks_first_record_changes_nothing():
    """These wrapped qualities look like records themselves."""
    lines = ["@q", "AC", "+", "II"] * 3
    quality, record = "".join(lines), "\n".join(["@r", "ACGTACG" * 3, "+", *lines, ""])
    path = write("in", record * 9)
    with mock.patch("gpuseeds.files.streams.HEAD_BYTES", 18):
        for chunk in range(20, 80):
            assert stream_all(path, chunk, 1) == [("r", "ACGTACG" * 3, quality)] * 9


def test_the_reader_agrees_with_dnaio(world):
    with dnaio.open(world.files[0]) as theirs:
        assert read_all(world.files[0], 500) == [
            (each.name, each.sequence, each.qualities) for each in theirs
        ]


def damaged(data, edits):
    for where, removed, added in edits:
        at = int(where * len(data))
        data = data[:at] + added + data[at + removed :]
    return write("damaged", data)


def succeeds(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except gpuseeds.InputError as error:
        assert str(error).isprintable()  # noqa: PT017
        return False
    return True


@given(EDITS, st.sampled_from([fasta, fastq]), st.booleans(), st.booleans())
def test_fuzzed_reads(world, edits, writer, is_packed, is_interleaved):
    data = writer(
        (f"r{i // 2}/{i % 2 + 1} BC:Z:AC", world.unique(i, 40)[0]) for i in range(4)
    ).encode()
    path = damaged(gzip.compress(data, mtime=0) if is_packed else data, edits)
    sam = gpuseeds.SamOptions(comments=is_interleaved)
    if succeeds(
        gpuseeds.map_files, world.index, path, output="out.sam", interleaved=is_interleaved, sam=sam
    ):
        lines = [line for line in Path("out.sam").read_bytes().splitlines() if line[:1] != b"@"]
        assert all(len(line.split(b"\t")) >= 11 for line in lines)


@given(EDITS, st.sampled_from(["reads", "protein"]))
def test_fuzzed_references(world, edits, preset):
    text = fasta(
        {name: textwrap.fill(letters[:70], 30) for name, letters in world.sequences.items()}
    )
    if succeeds(
        gpuseeds.build_index, damaged(text.encode(), edits), "out.gsi", preset=preset, mask="simple"
    ):
        assert min(gpuseeds.open_index("out.gsi").lengths) > 0


@given(EDITS, st.booleans())
def test_fuzzed_indexes(world, edits, is_in_header):
    data, reads = Path(f"{world.fasta}.reads.gsi").read_bytes(), [("r", world.unique(3)[0])]
    cut = 700 if is_in_header else len(data)
    path = write("damaged.gsi", damaged(data[:cut], edits).read_bytes() + data[cut:])
    if succeeds(gpuseeds.open_index, path):
        assert list(gpuseeds.map_reads(path, reads)) == list(gpuseeds.map_reads(world.index, reads))


def test_public_specimens(request, world):
    if not (folder := request.config.getoption("--specimens")):
        pytest.skip("give --specimens FOLDER")
    paths = [path for path in Path(folder).iterdir() if ".fastq" in path.name]
    for path in paths:
        if path.name.startswith("error_"):
            assert not succeeds(gpuseeds.map_files, world.index, path, output="out.sam"), path
            continue
        with (gzip.open if path.suffix.endswith("gz") else open)(path, "rt") as file:
            assert read_all(path) == list(FastqGeneralIterator(file)), path
        assert succeeds(gpuseeds.map_files, world.index, path, output="out.sam"), path
    assert len(paths) > 30
