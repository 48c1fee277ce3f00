"""The layout of BAM records, and reading their fields and tags."""

from gpuseeds_kernels.language import Array, UInt8, inline
from gpuseeds_kernels.language.primitives import load_word
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sequences.comments import (
    CHARACTER,
    HEX,
    INTEGER,
    LOWER_C,
    LOWER_CASE,
    LOWER_S,
    NUMBERS,
    REAL,
    STRING,
    find_byte,
    size_of,
)
from gpuseeds_kernels.sequences.printing import short

PAIRED, PROPER, UNMAPPED, MATE_UNMAPPED, REVERSE, MATE_REVERSE, FIRST, SECOND = (
    1 << i for i in range(8)
)
SECONDARY_FLAG, FAILED_QC, DUPLICATE_FLAG, SUPPLEMENTARY_FLAG = 0x100, 0x200, 0x400, 0x800
NOT_PRIMARY = SECONDARY_FLAG | SUPPLEMENTARY_FLAG

# Offsets in a record. Each field takes four bytes, and some hold several numbers.
SIZE, SEQUENCE, POSITION, NAME_QUALITY_BIN, OPERATIONS_FLAGS, LETTERS = range(0, 24, 4)
MATE_SEQUENCE, MATE_POSITION, TEMPLATE_LENGTH, NAME = range(24, 40, 4)
TAKES_REFERENCE = 0b110001101
"""A bit for each of the operations M, D, N, = and X."""
SOFT_CLIP, HARD_CLIP = 4, 5
NO_QUALITY = 0xFF
RG = short("RG")
WINDOW_BITS, LEVEL_BITS, BAI_DEPTH = 14, 3, 5
"""The smallest bin of an index covers a window, and each level's bins cover eight of the next."""


@inline
def field_at(data: Array[UInt8], at: int) -> int:
    """Four bytes as a signed number. Four more must come before them."""
    return load_word(data, at - 4) >> 32


@inline
def size_at(data: Array[UInt8], record: int) -> int:
    """With the four bytes that give it."""
    return 4 + (load_word(data, record + SIZE) & low_bits(32))


@inline
def flags_of(data: Array[UInt8], record: int) -> int:
    return field_at(data, record + OPERATIONS_FLAGS) >> 16 & low_bits(16)


@inline
def cigar_of(data: Array[UInt8], record: int) -> tuple[int, int]:
    """Its range of bytes. The letters follow it."""
    begin = record + NAME + data[record + NAME_QUALITY_BIN]
    return begin, begin + 4 * (field_at(data, record + OPERATIONS_FLAGS) & low_bits(16))


@inline
def qualities_of(data: Array[UInt8], record: int) -> tuple[int, int]:
    """Their range of bytes. The tags follow them."""
    length = field_at(data, record + LETTERS)
    begin = cigar_of(data, record)[1] + (length + 1 >> 1)
    return begin, begin + length


@inline
def span_of(data: Array[UInt8], record: int) -> int:
    """How many letters of the reference it covers."""
    (begin, end), span = cigar_of(data, record), 0
    for at in range(begin, end, 4):
        operation = field_at(data, at)
        span += (operation >> 4) * (TAKES_REFERENCE >> (operation & 15) & 1)
    return span


@inline
def bin_of(begin: int, end: int, depth: int) -> int:
    """The smallest that holds a range."""
    for level in range(depth, 0, -1):
        bits = WINDOW_BITS + LEVEL_BITS * (depth - level)
        if begin >> bits == end - 1 >> bits:
            return low_bits(LEVEL_BITS * level) // low_bits(LEVEL_BITS) + (begin >> bits)
    return 0


@inline
def _is_number(kind: int) -> bool:
    return kind == REAL or kind | LOWER_CASE in (LOWER_C, LOWER_S, INTEGER)


@inline
def tag_name(data: Array[UInt8], tag: int) -> int:
    return data[tag] | data[tag + 1] << 8


@inline
def tag_end(data: Array[UInt8], tag: int, end: int) -> int:
    """Where the next tag starts. That is past `end` if this one is malformed."""
    kind, value = data[tag + 2] if tag + 3 < end else 0, tag + 3
    if kind in (STRING, HEX):
        return find_byte(data, value, end, 0) + 1
    if kind == NUMBERS and value + 5 <= end and _is_number(data[value]):
        return value + 5 + (field_at(data, value + 1) & low_bits(32)) * size_of(data[value])
    if _is_number(kind):
        return value + size_of(kind)
    return value + 1 if kind == CHARACTER else end + 1


@inline
def value_among(data: Array[UInt8], tag: int, end: int, name: int) -> tuple[int, int]:
    """Its range of bytes, without a string's last zero. The range is empty if there is none."""
    while tag < end:
        following = tag_end(data, tag, end)
        if tag_name(data, tag) == name:
            return tag + 3, following - (data[tag + 2] in (STRING, HEX))
        tag = following
    return end, end


@inline
def tag_value(data: Array[UInt8], record: int, name: int) -> tuple[int, int]:
    return value_among(data, qualities_of(data, record)[1], record + size_at(data, record), name)
