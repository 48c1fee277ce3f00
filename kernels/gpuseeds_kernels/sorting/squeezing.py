"""The form of framed records in a temporary file. It is for speed, and no other release reads it.

Most of a sorted record's bytes equal those of the one before. So each 64 bytes become a mask of
those that differ, and then those bytes. Letters take two bits. Nothing is searched for or counted,
as deflate and zstd would, which makes this several times as quick as they are.

A block starts with a word that holds its size, whether its records are BAM, and a checksum.
"""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import NAME, cigar_of, qualities_of, size_at
from gpuseeds_kernels.language import Array, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import (
    bytes_alike,
    copy_bytes,
    load_word,
    popcount,
    shift_right,
    store_word,
    trailing_zeros,
)
from gpuseeds_kernels.language.words import low_bits, scramble
from gpuseeds_kernels.sorting.frames import FRAME, Item, Listed, prefetch_record

WINDOW = 64
"""Both forms need so many bytes to spare at their ends."""
MOST_PATCHES = 36
"""If more of a window's bytes differ, it is copied whole."""
GROUP, MOST_GROUPS, NIBBLES = 16, 255, 0x1111111111111111
"""So many bytes of BAM's letters make a word."""
SIZE_BITS, CHECKSUM_SHIFT = 31, 32
DAMAGED = -1


class Coder(NamedTuple):
    """One walk through a record serves both ways."""

    plain: Array[UInt8]
    packed: Array[UInt8]
    is_packing: bool


class Last(NamedTuple):
    """The record before, in the plain bytes. It is empty at the start of a block."""

    begin: int
    qualities: int
    end: int


@inline
def _first_bits(count: int) -> int:
    return shift_right(-1, WINDOW - min(count, WINDOW)) if count > 0 else 0


@inline
def _code_stretch(coder: Coder, at: int, begin: int, end: int, like: int, last: Last) -> int:
    """Plain bytes that should resemble those from `like` on. Returns the end of the packed ones."""
    plain, packed, shift = coder.plain, coder.packed, max(like, last.begin) - begin
    for window in range(begin, end, WINDOW):
        size, other = min(end - window, WINDOW), min(window + shift, last.end)
        whole = _first_bits(size)
        if coder.is_packing:
            mask = whole & ~(bytes_alike(plain, window, other) & _first_bits(last.end - other))
            mask = whole if popcount(mask) > MOST_PATCHES else mask
            store_word(packed, at, mask)
        else:
            mask = whole & load_word(packed, at)
            copy_bytes(plain, window, plain, other, WINDOW)
        at += size + 7 >> 3
        if mask == whole:
            if coder.is_packing:
                copy_bytes(packed, at, plain, window, WINDOW)
            else:
                copy_bytes(plain, window, packed, at, WINDOW)
            at, mask = at + size, 0
        while mask:
            if coder.is_packing:
                packed[at] = plain[window + trailing_zeros(mask)]
            else:
                plain[window + trailing_zeros(mask)] = packed[at]
            at, mask = at + 1, mask & mask - 1
    return at


@inline
def _narrowed(word: int) -> int:
    """In each nibble, the number of its one bit."""
    return (word >> 1 | word >> 3) & NIBBLES | ((word >> 2 | word >> 3) & NIBBLES) << 1


@inline
def _widened(word: int) -> int:
    pair, is_high = NIBBLES + (word & NIBBLES), (word >> 1 & NIBBLES) * 3
    return pair & ~is_high | (pair & is_high) << 2


@inline
def _code_letters(coder: Coder, at: int, begin: int, end: int) -> int:
    """As many groups as hold only A, C, G and T, after a byte that counts them. Returns that."""
    plain, packed = coder.plain, coder.packed
    count = min(end - begin >> 4, MOST_GROUPS) if coder.is_packing else packed[at]
    for i in range(count):
        group = begin + GROUP * i
        if coder.is_packing:
            first, second = load_word(plain, group), load_word(plain, group + 8)
            word = _narrowed(first) | _narrowed(second) << 2
            if (_widened(word) ^ first) | (_widened(word >> 2) ^ second):
                count = i
                break
            store_word(packed, at + 1 + 8 * i, word)
        else:
            word = load_word(packed, at + 1 + 8 * i)
            store_word(plain, group, _widened(word))
            store_word(plain, group + 8, _widened(word >> 2))
    packed[at] = count
    return count


@inline
def _code_record(coder: Coder, at: int, begin: int, last: Last, is_bam: bool) -> tuple[int, Last]:
    """From its frame on. Its first bytes tell the sizes of the rest."""
    record, done = begin + FRAME, begin + FRAME + NAME
    at, qualities = _code_stretch(coder, at, begin, done, last.begin, last), done
    if is_bam:
        letters = cigar_of(coder.plain, record)[1]
        qualities, tags = qualities_of(coder.plain, record)
        at = _code_stretch(coder, at, done, letters, last.begin + FRAME + NAME, last)
        groups = _code_letters(coder, at, letters, qualities)
        at, done = at + 1 + 8 * groups, letters + GROUP * groups
        at = _code_stretch(coder, at, done, tags, last.qualities - (qualities - done), last)
        done = tags
    end = record + size_at(coder.plain, record)
    at = _code_stretch(coder, at, done, end, last.end - (end - done), last)
    return at, Last(begin, qualities, end)


@inline
def _head_of(packed: Array[UInt8], begin: int, size: int, is_bam: bool) -> int:
    """For whole words."""
    total = running = head = size | is_bam << SIZE_BITS
    for at in range(begin, begin + size, 8):
        total += load_word(packed, at)
        running += total
    return head | (scramble(total + scramble(running)) | 1) << CHECKSUM_SHIFT


@routine
def squeeze_records(
    records: Listed, is_bam: bool, block_bytes: int, blocks: Array[Item], out: Array[UInt8]
) -> int:
    """Framed ones, in the order of their items. Returns how many blocks they make.

    Each gets the key and tie of its first, its offset in `out` and its plain size. The offset of
    the one after the last is the end.
    """
    items, coder, i, count, at = records.items, Coder(records.data, out, True), 0, 0, 0
    while i < len(items):
        blocks[count], last = items[i], Last(0, 0, 0)
        block, count = blocks[count], count + 1
        block.offset, block.size, at = at, 0, at + 8
        while i < len(items) and block.size < block_bytes:
            prefetch_record(records, i)
            at, last = _code_record(coder, at, items[i].offset - FRAME, last, is_bam)
            block.size, i = block.size + FRAME + items[i].size, i + 1
        store_word(out, at, 0)
        at = at + 7 & -8
        size = at - block.offset - 8
        store_word(out, block.offset, _head_of(out, block.offset + 8, size, is_bam))
    blocks[count].offset = at
    return count


@routine
def restore_records(packed: Array[UInt8], blocks: Array[Item], out: Array[UInt8]) -> int:
    """Of blocks that lie end to end. Returns their plain size, or `DAMAGED`."""
    coder, begin, done = Coder(out, packed, False), 0, 0
    for i in range(len(blocks)):
        head, at = load_word(packed, begin), begin + 8
        size, is_bam = head & low_bits(SIZE_BITS), head >> SIZE_BITS & 1 != 0
        if at + size + WINDOW > len(packed) or head != _head_of(packed, at, size, is_bam):
            return DAMAGED
        last, begin, end = Last(0, 0, 0), at + size, done + blocks[i].size
        while done < end:
            at, last = _code_record(coder, at, done, last, is_bam)
            done = last.end
    return done
