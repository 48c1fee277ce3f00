"""Writes one record in BAM's binary form."""

from gpuseeds_kernels.formats.bam import (
    BAI_DEPTH,
    HARD_CLIP,
    OPERATIONS_FLAGS,
    REVERSE,
    SIZE,
    SOFT_CLIP,
    bin_of,
)
from gpuseeds_kernels.language import (
    Array,
    UInt8,
    inline,
)
from gpuseeds_kernels.language.primitives import load_word, store_word, swap_bytes
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.mapping.page import Line, Page, clips_of, placement_of, position_of
from gpuseeds_kernels.mapping.state import (
    reference_range,
)
from gpuseeds_kernels.sequences.printing import (
    STAR,
    put_byte,
    put_bytes,
    put_little,
)

PHRED_33, NO_QUALITIES = 0x2121212121212121, -1


@inline
def _put_place(page: Page, at: int, i: int) -> int:
    place = position_of(page, i) << 32 | placement_of(page, i).sequence if i >= 0 else -1
    return put_little(page.out, at, place, 8)


@inline
def _put_operations(page: Page, at: int, line: Line) -> int:
    out, placement, cigars = page.out, placement_of(page, line.own), page.results.cigars
    before, after = clips_of(page, placement)
    clip = HARD_CLIP if line.is_hard else SOFT_CLIP
    at = put_little(out, at, before << 4 | clip, 4 * (before > 0))
    for k in range(cigars.starts[line.own], cigars.starts[line.own + 1]):
        at = put_little(out, at, cigars.items[k], 4 * (cigars.items[k] != 0))
    return put_little(out, at, after << 4 | clip, 4 * (after > 0))


@inline
def _eight_letters(
    data: Array[UInt8], first: int, length: int, offset: int, is_reverse: bool
) -> int:
    """From an offset of the aligned strand, before any complement."""
    if is_reverse:
        return swap_bytes(load_word(data, first + length - offset - 8))
    return load_word(data, first + offset)


@inline
def _put_letters(page: Page, at: int, read: int, line: Line) -> int:
    """SEQ at two letters a byte, and QUAL. Each runs over by less than a word, which is spare."""
    out, data, entry, codes = page.out, page.reads.data, page.reads.entries[read], page.style.codes
    count, is_reverse = line.end - line.begin, line.flags & REVERSE != 0
    sequence, quality, length = entry.sequence, entry.quality, entry.length
    for done in range(0, count, 8):
        word = _eight_letters(data, sequence, length, line.begin + done, is_reverse)
        packed = 0
        for k in range(4):
            packed |= codes[is_reverse << 16 | word >> 16 * k & 0xFFFF] << 8 * k
        store_word(out, at + (done >> 1), packed)
    at += count >> 1
    out[at] &= 0xF0
    at += count & 1
    for done in range(0, count, 8):
        word = NO_QUALITIES
        if quality >= 0:
            word = _eight_letters(data, quality, length, line.begin + done, is_reverse)
            word -= PHRED_33
        store_word(out, at + done, word)
    return at + count


@inline
def put_bam(page: Page, start: int, read: int, line: Line) -> int:
    """All but the tags. The size is left for `finish_bam`."""
    out, entry = page.out, page.reads.entries[read]
    begin = position_of(page, line.shown) if line.shown >= 0 else -1
    span = reference_range(placement_of(page, line.own)) if line.own >= 0 else (0, 1)
    bin = bin_of(begin, begin + span[1] - span[0], BAI_DEPTH)
    name_size = max(entry.name_length, 1) + 1
    at = _put_place(page, start + 4, line.shown)
    at = put_little(out, at, name_size | line.quality << 8 | bin << 16, 4)
    at = put_little(out, at, line.flags << 16 | line.end - line.begin << 32, 8)
    at = put_little(out, _put_place(page, at, line.mate_shown), line.template_length, 4)
    at = put_bytes(out, at, page.reads.data, entry.title, entry.name_length)
    at = cigar = put_byte(out, at if entry.name_length else put_byte(out, at, STAR), 0)
    if line.own >= 0:
        at = _put_operations(page, at, line)
        _patch(out, start + OPERATIONS_FLAGS, at - cigar >> 2, 16)
    return _put_letters(page, at, read, line)


@inline
def _patch(out: Array[UInt8], at: int, value: int, bits: int) -> None:
    store_word(out, at, load_word(out, at) & ~low_bits(bits) | value)


@inline
def finish_bam(page: Page, start: int, end: int) -> None:
    _patch(page.out, start + SIZE, end - start - 4, 32)
