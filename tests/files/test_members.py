"""gzip of many members, unpacked on all threads, against Python's own gzip."""

import contextlib
import gzip
import itertools
import logging
import zlib
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuseeds
from gpuseeds.files.blocks import PADDING
from gpuseeds.files.inputs import Input
from gpuseeds.running.threads import map_in_threads
from tests.reading.test_sequences import EDITS, damaged
from tests.simulation import Random
from tests.tools import body, write

DECOY = gzip.compress(b"a member inside a member", 0, mtime=0)
"""Level 0 stores it as it is, so that it looks like the start of the next."""
contents = st.lists(
    st.sampled_from([b"", b"ACGT" * 50, DECOY, DECOY[:14], Random(1).letters(900).encode()]),
    max_size=3,
).map(b"".join)
members = st.lists(st.tuples(contents, st.sampled_from([0, 0, 0, 30])), min_size=1, max_size=8)


def packed(drawn):
    parts = [(b">first\n", 0), *drawn]
    return b"".join(gzip.compress(each, 0, mtime=0) + bytes(zeros) for each, zeros in parts)


def claimed(data, size):
    with (
        mock.patch("gpuseeds.files.members.LARGEST_MEMBER", 256),
        mock.patch("gpuseeds.files.members.WINDOW_BYTES", 64),
        mock.patch("gpuseeds.files.streams.HEAD_BYTES", 6),
        contextlib.closing(Input(write("a.gz", data))) as source,
    ):
        blocks = map_in_threads(lambda unpack: unpack(), iter(lambda: source.claim(size), None), 3)
        return b"".join(each.part(PADDING, each.size) for each in blocks), source


@given(members, st.sampled_from([1, 200, 5000]))
def test_any_members_come_out_whole_whatever_looks_like_one(drawn, size):
    unpacked, source = claimed(data := packed(drawn), size)
    assert (unpacked, source.serial_seconds) == (gzip.decompress(data), 0)


@given(members, st.sampled_from([1, 200, 5000]), EDITS)
def test_damage_is_refused_where_gzip_refuses_it(drawn, size, edits):
    data = packed(drawn)
    data = data[:10] + damaged(data[10:], edits).read_bytes()
    try:
        expected = gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        with pytest.raises(gpuseeds.InputError):
            claimed(data, size)
    else:
        with contextlib.suppress(gpuseeds.InputError):  # ISA-L checks a header's checksum too.
            assert claimed(data, size)[0] == expected


def test_reads_map_alike_and_a_cut_file_is_an_error(world, monkeypatch):
    monkeypatch.setattr("gpuseeds.reading.scanning.RECORDS_PER_STEP", 100)
    monkeypatch.setattr("gpuseeds.reading.scanning.CHUNK_BYTES", 20_000)
    empty = gzip.compress(b"") * 600
    for name, path in zip(("1.gz", "2.gz"), world.files, strict=True):
        text = path.read_bytes()
        parts = [gzip.compress(text[at : at + 7001]) for at in range(0, len(text), 7001)]
        write(name, data := b"".join([*parts[:9], empty, *parts[9:]]))
    gpuseeds.map_files(world.index, "1.gz", "2.gz", output="out.sam", threads=3)
    assert body("out.sam") == body(world.sam)
    with pytest.raises(gpuseeds.InputError, match=r"2\.gz: the compressed data is truncated"):
        gpuseeds.map_files(world.index, "1.gz", write("2.gz", data[:-3]), output="out.sam")


@pytest.mark.parametrize("copies", [1, 2])
def test_the_log_says_when_one_stream_is_the_limit(world, monkeypatch, caplog, copies):
    monkeypatch.setattr("time.thread_time", itertools.count(step=1000).__next__)
    caplog.set_level(logging.INFO, "gpuseeds")
    reads = write("r.gz", gzip.compress(world.files[0].read_bytes()) * copies)
    gpuseeds.map_files(world.index, reads, output="out.sam", threads=2)
    assert ("only one thread can unpack" in caplog.text) == (copies == 1)
