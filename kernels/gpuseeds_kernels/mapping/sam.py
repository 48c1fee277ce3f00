"""Formats a mapped batch as SAM records."""

from typing import NamedTuple

from gpuseeds_kernels.extension.gapless import Diagonal
from gpuseeds_kernels.language import (
    Array,
    Int64,
    Record,
    UInt8,
    UInt32,
    inline,
    routine,
)
from gpuseeds_kernels.language.lists import Lists, bounds
from gpuseeds_kernels.language.primitives import load_word, store_word, swap_bytes
from gpuseeds_kernels.mapping.edits import Query, put_edits
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    PRIMARY,
    SUPPLEMENTARY,
    Alignment,
    Placement,
    Read,
    Span,
    prefetch_read,
    query_range,
    reference_range,
    strand_start,
)
from gpuseeds_kernels.sequences.comments import comment_of
from gpuseeds_kernels.sequences.printing import (
    NEWLINE,
    STAR,
    TAB,
    put_byte,
    put_bytes,
    put_field,
    put_number,
    put_short,
    put_string,
    short,
)
from gpuseeds_kernels.sequences.records import Entry
from gpuseeds_kernels.sequences.spelling import Targets
from gpuseeds_kernels.sequences.text import Text, is_clean

PAIRED, PROPER, UNMAPPED, MATE_UNMAPPED, REVERSE, MATE_REVERSE, FIRST, SECOND = (
    1 << i for i in range(8)
)
SECONDARY_FLAG, SUPPLEMENTARY_FLAG = 0x100, 0x800
OPERATIONS = short("MID")
SOFT, HARD, EQUALS, COMMA, SEMICOLON, PLUS, MINUS = b"SH=,;+-"
NM, AS, XS, MQ = (short(f"\t{name}:i:") for name in ("NM", "AS", "XS", "MQ"))
MD, MC, SA = (short(f"\t{name}:Z:") for name in ("MD", "MC", "SA"))
NO_PLACE, NO_ALIGNMENT, NO_SEQUENCE = short("\t*\t0"), short("\t0\t*"), short("\t*\t*")
AHEAD = 8


class Reads(NamedTuple):
    data: Array[UInt8]
    entries: Array[Entry]
    reads: Array[Read]
    text: Text


class Results(NamedTuple):
    spans: Array[Span]
    alignments: Array[Alignment]
    cigars: Lists[UInt32]


class Style(NamedTuple):
    complement: Array[UInt8]
    read_group: Array[UInt8]  # The tag with its tab, or nothing.
    keeps_comments: bool
    clips_softly: bool  # Supplementary records too.
    calls_split_secondary: bool


class Page(NamedTuple):
    targets: Targets
    reads: Reads
    results: Results
    style: Style
    out: Array[UInt8]


class Progress(Record):
    read: Int64  # The next one to format.
    needed: Int64  # The room that it may need.


@inline
def _primary_of(page: Page, read: int) -> int:
    span = page.results.spans[read]
    return span.first if span.count else -1


@inline
def _placement(page: Page, i: int) -> Placement:
    return page.results.alignments[i].placement


@inline
def _put_position(page: Page, at: int, i: int) -> int:
    placement = _placement(page, i)
    start = page.targets.starts[placement.sequence]
    return put_number(page.out, at, reference_range(placement)[0] - start + 1)


@inline
def _put_place(page: Page, at: int, i: int, named: int) -> int:
    """RNAME and POS, or RNEXT and PNEXT if alignment `named` has been printed before."""
    out = page.out
    if i < 0:
        return put_short(out, at, NO_PLACE)
    sequence, at = _placement(page, i).sequence, put_byte(out, at, TAB)
    if named >= 0 and _placement(page, named).sequence == sequence:
        at = put_byte(out, at, EQUALS)
    else:
        at = put_string(out, at, page.targets.names, sequence)
    return _put_position(page, put_byte(out, at, TAB), i)


@inline
def _put_cigar(page: Page, at: int, i: int, clip: int) -> int:
    out, placement, cigars = page.out, _placement(page, i), page.results.cigars
    before, end = query_range(placement)
    after = page.reads.reads[placement.read].length - end
    if before:
        at = put_byte(out, put_number(out, at, before), clip)
    for k in range(cigars.starts[i], cigars.starts[i + 1]):
        if cigars.items[k]:
            at = put_number(out, at, cigars.items[k] >> 4)
            at = put_byte(out, at, OPERATIONS >> 8 * (cigars.items[k] & 15))
    return put_byte(out, put_number(out, at, after), clip) if after else at


@inline
def _five_prime(placement: Placement) -> int:
    begin, end = reference_range(placement)
    return end if placement.is_reverse else begin


@inline
def template_length(ours: Placement, theirs: Placement) -> int:
    return _five_prime(theirs) - _five_prime(ours) if ours.sequence == theirs.sequence else 0


@inline
def _flags(page: Page, read: int, i: int, mate: int) -> int:
    step, flags = page.reads.reads[read].mate, UNMAPPED
    if i >= 0:
        role = _placement(page, i).role
        flags = REVERSE * _placement(page, i).is_reverse
        flags |= PROPER * page.results.alignments[i].is_proper
        if role == CANDIDATE or (role == SUPPLEMENTARY and page.style.calls_split_secondary):
            flags |= SECONDARY_FLAG
        elif role == SUPPLEMENTARY:
            flags |= SUPPLEMENTARY_FLAG
    if step:
        flags |= PAIRED | (FIRST if step > 0 else SECOND)
        flags |= MATE_UNMAPPED if mate < 0 else MATE_REVERSE * _placement(page, mate).is_reverse
    return flags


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
def _put_edits(page: Page, at: int, i: int) -> tuple[int, int]:
    placement, spelling = _placement(page, i), page.targets.spelling
    read, entry = page.reads.reads[placement.read], page.reads.entries[placement.read]
    begin, end = reference_range(placement)
    offset = query_range(placement)[0]
    clean = not read.has_unknown and is_clean(spelling.text, begin, end)
    start = strand_start(read, placement.is_reverse)
    diagonal = Diagonal(spelling.text, page.reads.text, begin - offset, start, clean)
    first = entry.sequence + placement.is_reverse * (entry.length - 1)
    query = Query(page.reads.data, first, 1 - 2 * placement.is_reverse, page.style.complement)
    first, last = bounds(page.results.cigars, i)
    cigar = page.results.cigars.items, first, last
    return put_edits(page.out, at, spelling, query, diagonal, offset, cigar)


@inline
def _put_other_parts(page: Page, at: int, read: int, i: int) -> int:
    """The SA tag of a chimeric read."""
    out, span, tag_at = page.out, page.results.spans[read], at
    for other in range(span.first, span.first + span.count):
        placement = _placement(page, other)
        if other == i or placement.role == CANDIDATE:
            continue
        at = put_short(out, at, SA) if at == tag_at else at
        at = put_byte(out, put_string(out, at, page.targets.names, placement.sequence), COMMA)
        at = put_byte(out, _put_position(page, at, other), COMMA)
        at = put_byte(out, put_byte(out, at, MINUS if placement.is_reverse else PLUS), COMMA)
        at = _put_cigar(page, at, other, SOFT)
        at = put_field(out, at, COMMA, page.results.alignments[other].quality)
        _, edits = _put_edits(page, at, other)  # Only NM is wanted: MD gets overwritten.
        at = put_byte(out, put_field(out, at, COMMA, edits), SEMICOLON)
    return at


@inline
def _put_tags(page: Page, at: int, read: int, i: int, mate: int) -> int:
    out, style, alignments = page.out, page.style, page.results.alignments
    if i >= 0:
        at, edits = _put_edits(page, put_short(out, at, MD), i)
        at = put_field(out, put_field(out, at, NM, edits), AS, alignments[i].raw_score)
        if _placement(page, i).role != CANDIDATE:
            at = put_field(out, at, XS, alignments[i].rival_score)
            at = _put_other_parts(page, at, read, i)
    if mate >= 0:
        at = _put_cigar(page, put_short(out, at, MC), mate, SOFT)
        at = put_field(out, at, MQ, alignments[mate].quality)
    if len(style.read_group):
        at = put_bytes(out, at, style.read_group, 0, len(style.read_group))
    if style.keeps_comments:
        begin, end = comment_of(page.reads.data, page.reads.entries[read])
        if begin < end:
            at = put_bytes(out, put_byte(out, at, TAB), page.reads.data, begin, end - begin)
    return at


@inline
def _put_record(page: Page, at: int, read: int, i: int) -> int:
    """The record of a read's alignment i, which is -1 if it is unmapped."""
    out, entry, step = page.out, page.reads.entries[read], page.reads.reads[read].mate
    mate = _primary_of(page, read + step) if step else -1
    at = put_bytes(out, at, page.reads.data, entry.title, entry.name_length)
    at = at if entry.name_length else put_byte(out, at, STAR)
    at = put_field(out, at, TAB, _flags(page, read, i, mate))
    shown = i if i >= 0 else mate  # An unmapped read sits with its mate.
    at = _put_place(page, at, shown, -1)
    begin, end, is_reverse, length = 0, entry.length, 0, 0
    if i < 0:
        at = put_short(out, at, NO_ALIGNMENT)
    else:
        placement = _placement(page, i)
        is_hard = placement.role != PRIMARY and not page.style.clips_softly
        at = put_byte(out, put_field(out, at, TAB, page.results.alignments[i].quality), TAB)
        at, is_reverse = _put_cigar(page, at, i, HARD if is_hard else SOFT), placement.is_reverse
        if is_hard:
            begin, end = query_range(placement)
        length = template_length(placement, _placement(page, mate)) if mate >= 0 else 0
    mate_shown = mate if mate >= 0 or not step else _primary_of(page, read)
    at = put_field(out, _put_place(page, at, mate_shown, shown), TAB, length)
    at = _put_letters(page, at, read, is_reverse, begin, end)
    return put_byte(out, _put_tags(page, at, read, i, mate), NEWLINE)


@inline
def _room_needed(page: Page, read: int) -> int:
    """No less than all the read's records can take."""
    entry, span, cigars = page.reads.entries[read], page.results.spans[read], page.results.cigars
    fixed = 256 + entry.title_length + len(page.style.read_group) + 2 * page.targets.longest_name
    mate = _primary_of(page, read + page.reads.reads[read].mate)
    fixed += 5 * (cigars.starts[mate + 1] - cigars.starts[mate]) if mate >= 0 else 0
    parts = 0
    for i in range(span.first, span.first + span.count):
        begin, end = reference_range(_placement(page, i))
        parts += 64 + page.targets.longest_name + 2 * (end - begin)
        parts += 12 * (cigars.starts[i + 1] - cigars.starts[i])
    return max(span.count, 1) * (fixed + 2 * entry.length) + min(span.count, 8) * parts


@routine
def format_sam(page: Page, progress: Array[Progress]) -> int:
    """Format reads until they or the room run out, and return the number of bytes."""
    spans, at = page.results.spans, 0
    for read in range(progress[0].read, len(spans)):
        ahead = _primary_of(page, min(read + AHEAD, len(spans) - 1))
        if ahead >= 0:
            prefetch_read(page.targets.spelling.text, _placement(page, ahead).diagonal)
        progress[0].needed = _room_needed(page, read)
        if at + progress[0].needed > len(page.out):
            break
        first = _primary_of(page, read)
        for i in range(first, first + max(spans[read].count, 1)):
            at = _put_record(page, at, read, i)
        progress[0].read = read + 1
    return at
