"""Formats local alignments as lastal does: MAF, its own table, and BLAST's."""

from gpuseeds_kernels.alignment.page import (
    Extent,
    Page,
    columns_of,
    extents_of,
    forward_start,
    put_scientific,
)
from gpuseeds_kernels.alignment.state import gap_between, letters_and_shift
from gpuseeds_kernels.language import (
    Array,
    UInt8,
    inline,
    routine,
)
from gpuseeds_kernels.language.lists import bounds
from gpuseeds_kernels.sequences.printing import (
    MINUS,
    NEWLINE,
    SPACE,
    TAB,
    digit_count,
    put_byte,
    put_bytes,
    put_decimal,
    put_field,
    put_number,
    put_padded,
    put_repeated,
    put_short,
    put_string,
    short,
)
from gpuseeds_kernels.sequences.spelling import Targets, put_letters
from gpuseeds_kernels.sequences.text import MARGIN

MAF, STRICT_MAF, TABLE, BLAST, LONG_BLAST = range(5)
REFERENCE, QUERY, QUALITIES, DOUBTS = range(4)
"""The rows of a MAF block."""
PLUS, COMMA, COLON, BACKWARD, FORWARD = b"+,:/\\"
MAF_SCORE, MAF_ROW, QUALITY_ROW, DOUBT_ROW = map(short, ("a score=", "\ns ", "\nq ", "\np"))
PER_GIGA, EVALUE, MISMAP, NO_RATING = map(short, ("EG2=", "E=", "mismap=", "\tnan\tnan"))


@inline
def _put_ratings(page: Page, at: int, i: int, separator: int) -> int:
    out, rating = page.out, page.ratings[i]
    if rating.is_known:
        at = put_short(out, put_byte(out, at, separator), PER_GIGA)
        at = put_scientific(out, at, rating.per_square_giga)
        at = put_scientific(
            out, put_short(out, put_byte(out, at, separator), EVALUE), rating.evalue
        )
    if rating.mismap.tenths:
        at = put_scientific(
            out, put_short(out, put_byte(out, at, separator), MISMAP), rating.mismap
        )
    return at


@inline
def _name_length(targets: Targets, extent: Extent) -> int:
    return targets.names.starts[extent.sequence + 1] - targets.names.starts[extent.sequence]


@inline
def _put_query(page: Page, at: int, row: int, doubts: Array[UInt8], start: int, count: int) -> int:
    """What a row has for so many query letters."""
    if row == QUALITIES:
        return put_bytes(page.out, at, page.qualities, start - MARGIN, count)
    if row == DOUBTS:
        return put_bytes(page.out, at, doubts, start, count)
    return put_letters(page.out, at, page.query.spelling, start, count, page.stride)


@inline
def _put_row_text(page: Page, at: int, i: int, row: int, doubts: Array[UInt8]) -> int:
    out, blocks, (begin, end) = page.out, page.blocks.items, bounds(page.blocks, i)
    for k in range(begin, end):
        block = blocks[k]
        deleted, positions = gap_between(blocks[k - 1], block, page.stride) if k > begin else (0, 0)
        inserted, shift = letters_and_shift(positions, page.stride)
        if row == REFERENCE:
            spelling = page.reference.spelling
            at = put_letters(out, at, spelling, block.reference - deleted, deleted, 1)
            at = put_repeated(out, at, MINUS, abs(shift) + inserted)
            at = put_letters(out, at, spelling, block.reference, block.length, 1)
        else:
            start = block.query - page.stride * inserted
            at = put_repeated(out, at, doubts[start] if row == DOUBTS else MINUS, deleted)
            at = put_repeated(out, at, FORWARD if shift > 0 else BACKWARD, abs(shift))
            at = _put_query(page, at, row, doubts, start, inserted + block.length)
    return at


@inline
def _put_row_title(page: Page, at: int, row: int, theirs: Extent, ours: Extent) -> int:
    out, name_width = page.out, _name_length(page.reference, theirs)
    targets, extent = (page.query, ours) if row else (page.reference, theirs)
    name_width = max(name_width, _name_length(page.query, ours))
    at = put_string(out, put_short(out, at, MAF_ROW), targets.names, extent.sequence)
    at = put_repeated(out, at, SPACE, name_width - _name_length(targets, extent))
    at = put_padded(out, at, extent.start, 1 + digit_count(max(theirs.start, ours.start)))
    at = put_padded(out, at, extent.size, 1 + digit_count(max(theirs.size, ours.size)))
    at = put_byte(out, put_byte(out, at, SPACE), MINUS if extent.is_reverse else PLUS)
    at = put_padded(out, at, extent.length, 1 + digit_count(max(theirs.length, ours.length)))
    return put_byte(out, at, SPACE)


@inline
def _put_maf(page: Page, at: int, i: int, is_strict: bool, doubts: Array[UInt8]) -> int:
    out, (theirs, ours), width = page.out, extents_of(page, i), 0
    at = put_field(out, at, MAF_SCORE, page.summaries[i].score)
    at = at if is_strict else _put_ratings(page, at, i, SPACE)
    has_qualities = (
        len(page.qualities) and page.qualities[page.query.starts[ours.sequence] - MARGIN]
    )
    for row in range(DOUBTS + (len(doubts) > 0)):
        start = at
        if row <= QUERY:
            at = _put_row_title(page, at, row, theirs, ours)
            width = at - start
        elif row == DOUBTS:
            at = put_short(out, at, DOUBT_ROW)
        elif has_qualities and not is_strict:
            at = put_string(out, put_short(out, at, QUALITY_ROW), page.query.names, ours.sequence)
        else:
            continue
        at = _put_row_text(page, put_repeated(out, at, SPACE, start + width - at), i, row, doubts)
    return put_byte(out, at, NEWLINE)


@inline
def _put_table(page: Page, at: int, i: int) -> int:
    out, blocks, (theirs, ours) = page.out, page.blocks.items, extents_of(page, i)
    at = put_number(out, at, page.summaries[i].score)
    for row in range(2):
        targets, extent = (page.query, ours) if row else (page.reference, theirs)
        at = put_string(out, put_byte(out, at, TAB), targets.names, extent.sequence)
        at = put_field(out, put_field(out, at, TAB, extent.start), TAB, extent.size)
        at = put_byte(out, put_byte(out, at, TAB), MINUS if extent.is_reverse else PLUS)
        at = put_field(out, at, TAB, extent.length)
    begin, end = bounds(page.blocks, i)
    at = put_field(out, at, TAB, blocks[begin].length)
    for k in range(begin + 1, end):
        deleted, inserted = gap_between(blocks[k - 1], blocks[k], page.stride)
        at = put_field(out, put_field(out, at, COMMA, deleted), COLON, inserted)
        at = put_field(out, at, COMMA, blocks[k].length)
    return _put_ratings(page, at, i, TAB)


@inline
def _put_blast(page: Page, at: int, i: int, is_long: bool) -> int:
    """Ranges count from one. On the reverse strand the reference's runs backwards, as in blastn,
    or else a translated query's does."""
    out, summary, rating = page.out, page.summaries[i], page.ratings[i]
    (theirs, ours), (columns, gaps) = extents_of(page, i), columns_of(page, i)
    at = put_byte(out, put_string(out, at, page.query.names, ours.sequence), TAB)
    at = put_byte(out, put_string(out, at, page.reference.names, theirs.sequence), TAB)
    at = put_decimal(out, at, (10_000 * summary.identical + columns // 2) // columns, 100)
    first, last = theirs.start + 1, theirs.start + theirs.size
    start, stop = forward_start(ours) + 1, forward_start(ours) + ours.size
    if ours.is_reverse and page.stride == 1:
        first, last = last, first
    elif ours.is_reverse:
        start, stop = stop, start
    for value in (columns, summary.pairs - summary.identical, gaps, start, stop, first, last):
        at = put_field(out, at, TAB, value)
    if rating.is_known:
        at = put_scientific(out, put_byte(out, at, TAB), rating.evalue)
        at = put_decimal(out, put_byte(out, at, TAB), rating.bit_tenths, 10)
    else:
        at = put_short(out, at, NO_RATING)
    if is_long:
        for value in (ours.length, theirs.length, summary.score):
            at = put_field(out, at, TAB, value)
    return at


@routine
def format_pairwise(page: Page, style: int, doubts: Array[UInt8], begin: int, end: int) -> int:
    """Format a range of the alignments, and return the number of bytes.

    `doubts` is empty, or has each query position's symbol for MAF's p lines.
    """
    at = 0
    for i in range(begin, end):
        if style <= STRICT_MAF:
            at = _put_maf(page, at, i, style == STRICT_MAF, doubts)
        elif style == TABLE:
            at = _put_table(page, at, i)
        else:
            at = _put_blast(page, at, i, style == LONG_BLAST)
        at = put_byte(page.out, at, NEWLINE)
    return at
