"""Records as sorting holds them: each in a frame of two words, which decide its place.

A record starts with its size, as one of BAM does.
"""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import size_at
from gpuseeds_kernels.language import Array, Int64, Record, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import copy_bytes, load_word, prefetch, store_word

FRAME = 16
LAST_KEY = 1 << 62
AHEAD = 8
"""Records. A walk from one to the next is too uneven for the processor to foresee."""
LINE_BYTES = 64


class Item(Record):
    """A record, without its frame."""

    key: Int64
    tie: Int64  # Decides among equal keys.
    offset: Int64
    size: Int64


class Slice(Record):
    """Whole frames in some bytes, of which those from `low` up to `high` are wanted."""

    begin: Int64
    end: Int64
    low_key: Int64
    low_tie: Int64
    high_key: Int64
    high_tie: Int64


class Listed(NamedTuple):
    data: Array[UInt8]
    items: Array[Item]


@inline
def precedes(item: Item, key: int, tie: int) -> bool:
    return item.key < key or (item.key == key and item.tie < tie)


@inline
def prefetch_bytes(data: Array[UInt8], begin: int, size: int) -> None:
    for at in range(begin, begin + size, LINE_BYTES):
        prefetch(data, at)


@inline
def prefetch_record(records: Listed, i: int) -> None:
    """The one that comes `AHEAD` after this item."""
    item = records.items[min(i + AHEAD, len(records.items) - 1)]
    prefetch_bytes(records.data, item.offset - FRAME, item.size + FRAME + LINE_BYTES)


@routine
def list_frames(data: Array[UInt8], slices: Array[Slice], items: Array[Item]) -> int:
    """Returns how many are wanted."""
    count = 0
    for i in range(len(slices)):
        wanted, at = slices[i], slices[i].begin
        while at < wanted.end:
            item = items[count]
            item.key, item.tie = load_word(data, at), load_word(data, at + 8)
            item.offset, item.size = at + FRAME, size_at(data, at + FRAME)
            is_early = precedes(item, wanted.low_key, wanted.low_tie)
            count += not is_early and precedes(item, wanted.high_key, wanted.high_tie)
            at = item.offset + item.size
            prefetch_bytes(data, min(at + AHEAD * item.size, wanted.end), item.size)
    return count


@routine
def gather_records(records: Listed, frame: int, out: Array[UInt8]) -> int:
    """Lay them end to end in the order of their items, which then point to the copies.

    `frame` is `FRAME` to frame them, or zero.
    """
    items, at = records.items, 0
    for i in range(len(items)):
        prefetch_record(records, i)
        if frame:
            store_word(out, at, items[i].key)
            store_word(out, at + 8, items[i].tie)
        copy_bytes(out, at + frame, records.data, items[i].offset, items[i].size)
        items[i].offset = at + frame
        at += frame + items[i].size
    return at


@routine
def cut_blocks(framed: Listed, block_bytes: int, blocks: Array[Item]) -> int:
    """Of whole frames that lie end to end. Each gets the key and tie of its first."""
    count = 0
    for i in range(len(framed.items)):
        item = framed.items[i]
        if not count or blocks[count - 1].size >= block_bytes:
            blocks[count] = item
            blocks[count].offset, blocks[count].size, count = item.offset - FRAME, 0, count + 1
        blocks[count - 1].size += FRAME + item.size
    return count
