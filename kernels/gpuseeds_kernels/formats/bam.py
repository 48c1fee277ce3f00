"""The layout of BAM records, and finding, moving and locating whole ones."""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int32, Int64, Record, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import copy_bytes, load_word, prefetch
from gpuseeds_kernels.language.words import low_bits

PAIRED, PROPER, UNMAPPED, MATE_UNMAPPED, REVERSE, MATE_REVERSE, FIRST, SECOND = (
    1 << i for i in range(8)
)
SECONDARY_FLAG, SUPPLEMENTARY_FLAG = 0x100, 0x800

# Offsets in a record. Each field takes four bytes, and some hold several numbers.
SIZE, SEQUENCE, POSITION, NAME_QUALITY_BIN, OPERATIONS_FLAGS, LETTERS = range(0, 24, 4)
MATE_SEQUENCE, MATE_POSITION, TEMPLATE_LENGTH, NAME = range(24, 40, 4)
TAKES_REFERENCE = 0b110001101
"""A bit for each of the operations M, D, N, = and X."""
WINDOW_BITS, LEVEL_BITS, BAI_DEPTH = 14, 3, 5
"""The smallest bin of an index covers a window, and each level's bins cover eight of the next."""
LAST_KEY = 1 << 62
AHEAD = 8


class Slice(Record):
    """Whole records in some bytes, of which those with keys from `low` up to `high` are wanted."""

    begin: Int64
    end: Int64
    low: Int64
    high: Int64


class Item(Record):
    """A record, as sorting knows it."""

    key: Int64
    offset: Int64
    size: Int64


class Extent(Record):
    """A record, as an index knows it."""

    bin: Int64
    sequence: Int32
    first_window: Int32
    last_window: Int32
    is_mapped: Int32


class Listed(NamedTuple):
    data: Array[UInt8]
    items: Array[Item]


@inline
def _field(data: Array[UInt8], at: int) -> int:
    """Four bytes as a signed number. Four more must come before them."""
    return load_word(data, at - 4) >> 32


@inline
def bin_of(begin: int, end: int, depth: int) -> int:
    """The smallest that holds a range."""
    for level in range(depth, 0, -1):
        bits = WINDOW_BITS + LEVEL_BITS * (depth - level)
        if begin >> bits == end - 1 >> bits:
            return low_bits(LEVEL_BITS * level) // low_bits(LEVEL_BITS) + (begin >> bits)
    return 0


@inline
def _key_of(data: Array[UInt8], at: int) -> int:
    """By sequence, position and strand, as samtools sorts. Records with no place come last."""
    is_reverse = _field(data, at + OPERATIONS_FLAGS) >> 16 & REVERSE != 0
    sequence = _field(data, at + SEQUENCE) & low_bits(30)
    return sequence << 32 | _field(data, at + POSITION) + 1 << 1 | is_reverse


@routine
def list_records(data: Array[UInt8], slices: Array[Slice], items: Array[Item]) -> int:
    """Returns how many are wanted."""
    count = 0
    for i in range(len(slices)):
        at = slices[i].begin
        while at < slices[i].end:
            key, size = _key_of(data, at), 4 + (load_word(data, at + SIZE) & low_bits(32))
            if slices[i].low <= key < slices[i].high:
                items[count].key, items[count].offset, items[count].size = key, at, size
                count += 1
            at += size
    return count


@routine
def gather_records(records: Listed, out: Array[UInt8]) -> int:
    """Lay them end to end in the order of their items, which then point to the copies."""
    items, at = records.items, 0
    for i in range(len(items)):
        prefetch(records.data, items[min(i + AHEAD, len(items) - 1)].offset)
        copy_bytes(out, at, records.data, items[i].offset, items[i].size)
        items[i].offset = at
        at += items[i].size
    return at


@routine
def locate_records(records: Listed, depth: int, extents: Array[Extent]) -> int:
    data = records.data
    for i in range(len(extents)):
        at, extent = records.items[i].offset, extents[i]
        begin = end = _field(data, at + POSITION)
        cigar, flags = at + NAME + data[at + NAME_QUALITY_BIN], _field(data, at + OPERATIONS_FLAGS)
        for k in range(flags & low_bits(16)):
            operation = _field(data, cigar + 4 * k)
            end += (operation >> 4) * (TAKES_REFERENCE >> (operation & 15) & 1)
        end = max(end, begin + 1)
        extent.sequence, extent.bin = _field(data, at + SEQUENCE), bin_of(begin, end, depth)
        extent.first_window, extent.last_window = begin >> WINDOW_BITS, end - 1 >> WINDOW_BITS
        extent.is_mapped = flags >> 16 & UNMAPPED == 0
    return 0
