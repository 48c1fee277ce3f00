"""Writes one record as SAM text."""

from gpuseeds_kernels.formats.bam import REVERSE
from gpuseeds_kernels.language import (
    Array,
    UInt8,
    inline,
)
from gpuseeds_kernels.language.primitives import load_word, store_word, swap_bytes
from gpuseeds_kernels.mapping.page import Line, Page, placement_of, position_of
from gpuseeds_kernels.mapping.tags import HARD, SOFT, put_cigar
from gpuseeds_kernels.sequences.printing import (
    STAR,
    TAB,
    put_byte,
    put_bytes,
    put_field,
    put_short,
    put_string,
    short,
)

EQUALS = ord("=")
NO_PLACE, NO_SEQUENCE = short("\t*\t0"), short("\t*\t*")


@inline
def _put_place(page: Page, at: int, i: int, named: int) -> int:
    """RNAME and POS, or RNEXT and PNEXT if alignment `named` has been printed before."""
    out = page.out
    if i < 0:
        return put_short(out, at, NO_PLACE)
    sequence, at = placement_of(page, i).sequence, put_byte(out, at, TAB)
    if named >= 0 and placement_of(page, named).sequence == sequence:
        at = put_byte(out, at, EQUALS)
    else:
        at = put_string(out, at, page.targets.names, sequence)
    return put_field(out, at, TAB, position_of(page, i) + 1)


@inline
def _complement_bases(word: int) -> int:
    """Eight of ACGT: C and G have bit 1 set and differ in bit 2; A and T differ by 0x15."""
    is_strong = word >> 1 & 0x0101010101010101
    return word ^ 0x1515151515151515 ^ is_strong * 0x11


@inline
def _put_reversed(
    out: Array[UInt8], at: int, data: Array[UInt8], end: int, count: int, flip: bool
) -> int:
    for offset in range(0, count, 8):
        word = swap_bytes(load_word(data, end - offset - 8))
        store_word(out, at + offset, _complement_bases(word) if flip else word)
    return at + count


@inline
def _put_letters(page: Page, at: int, read: int, is_reverse: int, begin: int, end: int) -> int:
    """SEQ and QUAL, for a range of the aligned strand."""
    out, data, entry = page.out, page.reads.data, page.reads.entries[read]
    if begin == end:
        return put_short(out, at, NO_SEQUENCE)
    at, count, past = put_byte(out, at, TAB), end - begin, entry.length - begin
    if not is_reverse:
        at = put_bytes(out, at, data, entry.sequence + begin, count)
    elif page.reads.reads[read].has_unknown:
        for k in range(count):
            at = put_byte(out, at, page.style.complement[data[entry.sequence + past - 1 - k]])
    else:
        at = _put_reversed(out, at, data, entry.sequence + past, count, True)
    at = put_byte(out, at, TAB)
    if entry.quality < 0:
        return put_byte(out, at, STAR)
    if is_reverse:
        return _put_reversed(out, at, data, entry.quality + past, count, False)
    return put_bytes(out, at, data, entry.quality + begin, count)


@inline
def put_sam(page: Page, at: int, read: int, line: Line) -> int:
    """All but the tags and the line's end."""
    out, entry = page.out, page.reads.entries[read]
    at = put_bytes(out, at, page.reads.data, entry.title, entry.name_length)
    at = at if entry.name_length else put_byte(out, at, STAR)
    at = _put_place(page, put_field(out, at, TAB, line.flags), line.shown, -1)
    at = put_byte(out, put_field(out, at, TAB, line.quality), TAB)
    if line.own < 0:
        at = put_byte(out, at, STAR)
    else:
        at = put_cigar(page, at, line.own, HARD if line.is_hard else SOFT)
    at = put_field(
        out, _put_place(page, at, line.mate_shown, line.shown), TAB, line.template_length
    )
    return _put_letters(page, at, read, line.flags & REVERSE, line.begin, line.end)
