"""Looks for the unusual in records' names."""

from gpuseeds_kernels.language import Array, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import BYTE_RUN, bytes_below, bytes_equal, leading_zeros
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sequences.records import AT, SPACE, Entry, first_below

PAST_ASCII = 0x80
NO_BREAK = 0xA0
"""Alone in Windows' code pages, and after 0xC2 in UTF-8."""


@inline
def _is_ascii(data: Array[UInt8], at: int, length: int) -> bool:
    for offset in range(0, length, BYTE_RUN):
        others = bytes_below(data, at + offset, PAST_ASCII) ^ low_bits(BYTE_RUN)
        if others:
            return offset + leading_zeros(others) - 32 >= length
    return True


@inline
def _space_bytes(data: Array[UInt8], at: int) -> int:
    """How many bytes a space that is not ASCII's takes here, or zero if there is none."""
    if data[at] == NO_BREAK:
        return int(data[at - 1] < PAST_ASCII)  # Otherwise it is a part of a letter in UTF-8.
    if data[at] == 0xC2 and data[at + 1] == NO_BREAK:
        return 2
    code = data[at] << 16 | data[at + 1] << 8 | data[at + 2]
    # U+2000 to U+200B, the narrow no-break space, and the ideographic space.
    return 3 * (0xE28080 <= code <= 0xE2808B or code == 0xE280AF or code == 0xE38080)


@routine
def plain_spaces(data: Array[UInt8], entries: Array[Entry]) -> int:
    """Have names end at the spaces that editors and web pages put in, by making those plain."""
    for i in range(len(entries)):
        entry = entries[i]
        if entry.name_length and _is_ascii(data, entry.title, entry.name_length):
            continue
        end = entry.title + entry.title_length
        for at in range(entry.title, end):
            for k in range(at, min(at + _space_bytes(data, at), end)):
                data[k] = SPACE
        entry.name_length = first_below(data, entry.title, entry.title_length, SPACE + 1)
    return 0


@routine
def first_name_with_at(data: Array[UInt8], entries: Array[Entry]) -> int:
    """The first entry whose name holds '@', or -1."""
    for i in range(len(entries)):
        for offset in range(0, entries[i].name_length, BYTE_RUN):
            found = bytes_equal(data, entries[i].title + offset, AT)
            if found and offset + leading_zeros(found) - 32 < entries[i].name_length:
                return i
    return -1
