"""The order of sorted BAM records."""

from gpuseeds_kernels.formats.bam import (
    NOT_PRIMARY,
    POSITION,
    REVERSE,
    SECOND,
    SEQUENCE,
    field_at,
    flags_of,
    size_at,
)
from gpuseeds_kernels.language import Array, Int64, routine
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sorting.frames import AHEAD, Listed, prefetch_bytes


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
        prefetch_bytes(data, at + AHEAD * item.size, item.size)
    return count
