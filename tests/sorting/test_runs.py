"""Records come back from a temporary file as they went in, or not at all."""

import struct
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuseeds import OutputError
from gpuseeds.arrays import zero_records
from gpuseeds.files.descriptors import Descriptor
from gpuseeds.sorting.pages import Pages
from gpuseeds.sorting.runs import StoredRun
from gpuseeds_kernels.sorting.frames import FRAME, Item, Listed
from tests.tools import write

BASES = [first << 4 | second for first in (1, 2, 4, 8) for second in (1, 2, 4, 8)]


def framed(name, letters, qualities, tags):
    length = max(2 * len(letters) - len(name) % 2, 0)
    head = struct.pack("<iiBBHHHi12x", 0, len(tags), len(name), 60, 0, 1, 99, length)
    body = head + name + b"cig!" + letters + (qualities * length)[:length] + tags
    return struct.pack("<qqi", len(name), length, len(body)) + body


def stored(records, is_bam=True):
    """The packed bytes, and what reads a file of such back."""
    items = zero_records(len(records), Item)
    items["size"] = [len(each) - FRAME for each in records]
    items["offset"] = np.cumsum(items["size"] + FRAME) - items["size"]
    plain = np.frombuffer(b"".join(records) + bytes(64), np.uint8).copy()
    blocks, data = StoredRun.pack(Listed(plain, items), is_bam)

    def read(content):
        with Descriptor.to_read(write("run", content)) as file:
            out = np.empty_like(plain)
            StoredRun(file, "run", blocks, len(data)).read_into(out, 0, len(blocks))
            return out[:-64].tobytes()

    return data.tobytes(), read


def alike(most):
    return st.lists(st.sampled_from(b"FFFFF:\0\xff"), min_size=1, max_size=most).map(bytes)


letters = st.lists(st.sampled_from(BASES), max_size=70).map(bytes) | st.binary(max_size=40)
tags = alike(150) | st.binary(max_size=300)
records = st.builds(framed, alike(90), st.tuples(letters, letters).map(b"".join), alike(9), tags)


@given(st.lists(records, min_size=1, max_size=12), st.booleans(), st.sampled_from([1, 500, 9999]))
def test_any_records_come_back(records, is_bam, block_bytes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StoredRun, "block_bytes", block_bytes)
        data, read = stored(records, is_bam)
    assert read(data) == b"".join(records)


def reads_of(count, pairs_of_letters):
    random = np.random.default_rng(1)
    return [
        framed(
            b"A00217:77:HFJWFDSXX:1:1101:%d" % random.integers(1000, 9999),
            bytes(random.choice(BASES, pairs_of_letters).tolist()),
            bytes(random.choice([37, 25], 150, p=[0.9, 0.1]).tolist()),
            b"MDZ150\0NMC\0RGZlane\0",
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize("pairs_of_letters", [75, 5000])
def test_reads_with_few_qualities_shrink(pairs_of_letters):
    data, read = stored(records := reads_of(50, pairs_of_letters))
    assert read(data) == b"".join(records)
    assert len(data) < 0.6 * sum(map(len, records))


def test_every_changed_byte_and_a_zeroed_file_are_noticed():
    data, read = stored(reads_of(2, 20))
    changed = [data[:at] + bytes([data[at] ^ 0x88]) + data[at + 1 :] for at in range(len(data))]
    for content in [*changed, bytes(len(data)), data[:-1]]:
        with pytest.raises(OutputError, match="cannot read run"):
            read(content)


def test_pages_are_used_again_and_spare_ones_make_way_for_new():
    pages = Pages()
    first, second = pages.take(5_000_000), pages.take(5_000_000)
    assert 5_000_000 <= len(first) <= 5_625_000
    assert not np.shares_memory(first, second)
    pages.give_back(first)
    assert pages.take(4_990_000) is first
    pages.give_back(first)
    gone = weakref.ref(first)
    del first
    pages.take(100)
    assert gone() is None
