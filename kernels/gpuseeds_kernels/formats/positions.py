"""Where BAM records lie, for sorting and for indexing them."""

from gpuseeds_kernels.formats.bam import (
    NOT_PRIMARY,
    POSITION,
    REVERSE,
    SECOND,
    SEQUENCE,
    UNMAPPED,
    WINDOW_BITS,
    bin_of,
    field_at,
    flags_of,
    size_at,
    span_of,
)
from gpuseeds_kernels.formats.frames import Listed
from gpuseeds_kernels.language import Array, Int32, Int64, Record, routine
from gpuseeds_kernels.language.words import low_bits


class Extent(Record):
    """A record, as an index knows it."""

    bin: Int64
    sequence: Int32
    first_window: Int32
    last_window: Int32
    is_mapped: Int32


@routine
def list_records(records: Listed, sequences: int, numbers: Array[Int64]) -> int:
    """Fill in the items for the records of some reads, which have these numbers. Returns how many.

    The key goes by sequence, position and strand, as samtools sorts, and records with no place come
    last. The tie is the number of the template's first read.
    """
    data, at, count, reads, template = records.data, 0, 0, 0, 0
    while at < len(data):
        item, flags = records.items[count], flags_of(data, at)
        if not flags & NOT_PRIMARY:
            template, reads = template if flags & SECOND else numbers[reads], reads + 1
        sequence = min(field_at(data, at + SEQUENCE) & low_bits(30), sequences)
        item.key = sequence << 32 | field_at(data, at + POSITION) + 1 << 1 | (flags & REVERSE != 0)
        item.tie, item.offset, item.size = template, at, size_at(data, at)
        at, count = at + item.size, count + 1
    return count


@routine
def locate_records(records: Listed, depth: int, extents: Array[Extent]) -> int:
    data = records.data
    for i in range(len(extents)):
        at, extent = records.items[i].offset, extents[i]
        begin = field_at(data, at + POSITION)
        end = begin + max(span_of(data, at), 1)
        extent.sequence, extent.bin = field_at(data, at + SEQUENCE), bin_of(begin, end, depth)
        extent.first_window, extent.last_window = begin >> WINDOW_BITS, end - 1 >> WINDOW_BITS
        extent.is_mapped = flags_of(data, at) & UNMAPPED == 0
    return 0
