"""Where BAM records lie, for an index."""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import (
    POSITION,
    SEQUENCE,
    UNMAPPED,
    WINDOW_BITS,
    bin_of,
    field_at,
    flags_of,
    span_of,
)
from gpuseeds_kernels.language import Array, Int64, Record, inline, routine
from gpuseeds_kernels.language.primitives import quotient
from gpuseeds_kernels.sorting.frames import AHEAD, LINE_BYTES, Listed, prefetch_bytes

KEY_BITS = 32
"""A span's key is a sequence, and then in so many bits a bin, a window or whether it is mapped."""
OFFSET_BITS = 16
BINS, WINDOWS, TOTALS = range(3)


class Span(Record):
    """A range of virtual offsets, for an index."""

    kind: Int64
    key: Int64
    begin: Int64
    end: Int64
    count: Int64  # Of records.


class Blocks(NamedTuple):
    """Of BGZF, as if they began a file."""

    starts: Array[Int64]  # And then their end.
    size: int  # Unpacked, of all but the last.
    record_ends: Array[Int64]  # In their unpacked bytes, which may be BAM or SAM.


@inline
def _virtual_end(blocks: Blocks, record: int) -> int:
    offset = blocks.record_ends[record]
    if record == len(blocks.record_ends) - 1:
        return blocks.starts[len(blocks.starts) - 1] << OFFSET_BITS
    block = quotient(offset, blocks.size)
    return blocks.starts[block] << OFFSET_BITS | offset - block * blocks.size


@inline
def _note(spans: Array[Span], count: int, recent: Array[Int64], slot: int, new: Span) -> int:
    """Add to the slot's last span if that has the key, and for a bin, if no block lies between."""
    last = spans[recent[slot]]
    is_near = new.kind != BINS or new.begin >> OFFSET_BITS <= last.end >> OFFSET_BITS
    if recent[slot] and last.key == new.key and is_near:
        last.end, last.count = new.end, last.count + 1
        return count
    spans[count], recent[slot] = new, count
    return count + 1


@routine
def locate_records(
    records: Listed, blocks: Blocks, depth: int, recent: Array[Int64], spans: Array[Span]
) -> int:
    """Fill the spans from the second on, and return their end. Records with no place get none.

    `recent` must be six zeros. No record may reach over a whole window, and no read's can.
    """
    data, new, count = records.data, spans[0], 1
    new.end, new.count = 0, 1
    for i in range(len(records.items)):
        item = records.items[i]
        ahead = records.items[min(i + AHEAD, len(records.items) - 1)]
        prefetch_bytes(data, ahead.offset, 2 * LINE_BYTES)
        sequence = field_at(data, item.offset + SEQUENCE) << KEY_BITS
        begin = field_at(data, item.offset + POSITION)
        end = begin + max(span_of(data, item.offset), 1)
        if sequence < 0:
            break
        new.begin, new.end = new.end, _virtual_end(blocks, i)
        first, last = begin >> WINDOW_BITS, end - 1 >> WINDOW_BITS
        new.kind, new.key = BINS, sequence | bin_of(begin, end, depth)
        count = _note(spans, count, recent, last - first, new)
        for window in range(first, last + 1):
            new.kind, new.key = WINDOWS, sequence | window
            count = _note(spans, count, recent, 2 + (window & 1), new)
        is_mapped = flags_of(data, item.offset) & UNMAPPED == 0
        new.kind, new.key = TOTALS, sequence | is_mapped
        count = _note(spans, count, recent, 4 + is_mapped, new)
    return count
