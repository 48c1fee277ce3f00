"""The tags of a mapped read's record, as SAM text or in BAM's binary form."""

from gpuseeds_kernels.extension.gapless import Diagonal
from gpuseeds_kernels.language import (
    inline,
)
from gpuseeds_kernels.language.lists import bounds
from gpuseeds_kernels.mapping.edits import Cycles, Query, put_edits
from gpuseeds_kernels.mapping.page import Line, Page, placement_of, position_of
from gpuseeds_kernels.mapping.reads import LONGEST_READ
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    query_range,
    reference_range,
    strand_start,
)
from gpuseeds_kernels.sequences.binary_tags import put_binary_tags, put_integer
from gpuseeds_kernels.sequences.comments import comment_of
from gpuseeds_kernels.sequences.printing import (
    TAB,
    put_byte,
    put_bytes,
    put_field,
    put_number,
    put_short,
    put_string,
    short,
)
from gpuseeds_kernels.sequences.text import is_clean

OPERATIONS = short("MID")
SOFT, HARD, COMMA, SEMICOLON, PLUS, MINUS, STRING = b"SH,;+-Z"
NM, AS, XS, MQ, MD, MC, SA, RG = map(short, ("NM", "AS", "XS", "MQ", "MD", "MC", "SA", "RG"))
INTEGER_TYPE, STRING_TYPE = short(":i:"), short(":Z:")


@inline
def _put_integer(page: Page, at: int, name: int, value: int) -> int:
    if page.style.is_binary:
        return put_integer(page.out, put_short(page.out, at, name), value)
    return put_field(page.out, at, TAB | name << 8 | INTEGER_TYPE << 24, value)


@inline
def _open_string(page: Page, at: int, name: int) -> int:
    head = name | STRING << 16 if page.style.is_binary else TAB | name << 8 | STRING_TYPE << 24
    return put_short(page.out, at, head)


@inline
def _close_string(page: Page, at: int) -> int:
    page.out[at] = 0
    return at + page.style.is_binary


@inline
def put_cigar(page: Page, at: int, i: int, clip: int) -> int:
    out, placement, cigars = page.out, placement_of(page, i), page.results.cigars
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
def _put_edits(page: Page, at: int, i: int, weight: int) -> tuple[int, int]:
    placement, spelling = placement_of(page, i), page.targets.spelling
    read, entry = page.reads.reads[placement.read], page.reads.entries[placement.read]
    begin, end = reference_range(placement)
    offset = query_range(placement)[0]
    clean = not read.has_unknown and is_clean(spelling.text, begin, end)
    start = strand_start(read, placement.is_reverse)
    diagonal = Diagonal(spelling.text, page.reads.text, begin - offset, start, clean)
    first = entry.sequence + placement.is_reverse * (entry.length - 1)
    query = Query(page.reads.data, first, 1 - 2 * placement.is_reverse, page.style.complement)
    cycles = Cycles(
        page.mismatches, first - entry.sequence + (read.mate < 0) * LONGEST_READ, weight
    )
    first, last = bounds(page.results.cigars, i)
    cigar = page.results.cigars.items, first, last
    return put_edits(page.out, at, spelling, query, diagonal, offset, cigar, cycles)


@inline
def _put_other_parts(page: Page, at: int, read: int, i: int) -> int:
    """The SA tag of a chimeric read."""
    out, span, tag_at = page.out, page.results.spans[read], at
    for other in range(span.first, span.first + span.count):
        placement = placement_of(page, other)
        if other == i or placement.role == CANDIDATE:
            continue
        at = _open_string(page, at, SA) if at == tag_at else at
        at = put_byte(out, put_string(out, at, page.targets.names, placement.sequence), COMMA)
        at = put_byte(out, put_number(out, at, position_of(page, other) + 1), COMMA)
        at = put_byte(out, put_byte(out, at, MINUS if placement.is_reverse else PLUS), COMMA)
        at = put_cigar(page, at, other, SOFT)
        at = put_field(out, at, COMMA, page.results.alignments[other].quality)
        _, edits = _put_edits(page, at, other, 0)  # Only NM is wanted: MD gets overwritten.
        at = put_byte(out, put_field(out, at, COMMA, edits), SEMICOLON)
    return at if at == tag_at else _close_string(page, at)


@inline
def _put_comment(page: Page, at: int, read: int) -> int:
    out, data = page.out, page.reads.data
    begin, end = comment_of(data, page.reads.entries[read])
    if page.style.copies_tags:
        at = put_bytes(out, at, data, begin, end - begin)
    elif page.style.is_binary:
        progress = page.progress[0]
        at, progress.reals = put_binary_tags(
            out, at, data, (begin, end), page.reals, progress.reals
        )
    elif begin < end:
        at = put_bytes(out, put_byte(out, at, TAB), data, begin, end - begin)
    return at


@inline
def put_tags(page: Page, at: int, read: int, line: Line) -> int:
    group, alignments, i = page.style.read_group, page.results.alignments, line.own
    if i >= 0:
        is_counted = placement_of(page, i).role != CANDIDATE
        at, edits = _put_edits(page, _open_string(page, at, MD), i, int(is_counted))
        at = _put_integer(page, _close_string(page, at), NM, edits)
        at = _put_integer(page, at, AS, alignments[i].raw_score)
        if is_counted:
            at = _put_integer(page, at, XS, alignments[i].rival_score)
            at = _put_other_parts(page, at, read, i)
    if line.mate >= 0:
        at = put_cigar(page, _open_string(page, at, MC), line.mate, SOFT)
        at = _put_integer(page, _close_string(page, at), MQ, alignments[line.mate].quality)
    if len(group):
        at = put_bytes(page.out, _open_string(page, at, RG), group, 0, len(group))
        at = _close_string(page, at)
    return _put_comment(page, at, read) if page.style.keeps_comments else at
