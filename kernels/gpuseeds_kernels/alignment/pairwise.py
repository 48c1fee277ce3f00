"""Formats local alignments: MAF, LAST's table, BLAST's table, PAF and SAM."""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.alignment.verdicts import Summary, gap_between
from gpuseeds_kernels.language import (
    Array,
    Int16,
    Int32,
    Int64,
    Record,
    UInt8,
    inline,
    routine,
)
from gpuseeds_kernels.language.lists import Lists, bounds, indices
from gpuseeds_kernels.language.words import first_at_least
from gpuseeds_kernels.sequences.printing import (
    MINUS,
    NEWLINE,
    SPACE,
    TAB,
    digit_count,
    put_byte,
    put_decimal,
    put_field,
    put_number,
    put_padded,
    put_repeated,
    put_short,
    put_string,
    short,
)
from gpuseeds_kernels.sequences.spelling import Targets, put_letters, spell
from gpuseeds_kernels.sequences.text import bit_at

MAF, TABLE, BLAST, PAF, SAM = range(5)
PLUS, COMMA, COLON, ZERO, EXPONENT, PAIRED, INSERTED, DELETED, CLIPPED = b"+,:0eMIDH"
MAF_SCORE, MAF_ROW, PER_GIGA, EVALUE = map(short, ("a score=", "\ns ", "EG2=", "E="))
NM, AS, EV, CG = map(short, ("\tNM:i:", "\tAS:i:", "\tEV:Z:", "\tcg:Z:"))
NO_QUALITY, NO_MATE, NO_QUALITIES = map(short, ("\t255\t", "\t*\t0\t0\t", "\t*"))
NO_RATING = short("\tnan\tnan")
REVERSE, SECONDARY = 0x10, 0x100


class Scientific(Record):
    tenths: Int16  # From 10 to 99, or zero.
    power: Int16


class Rating(Record):
    evalue: Scientific
    per_square_giga: Scientific
    bit_tenths: Int64
    rank: Int32  # Among its query's alignments, from zero.
    is_known: UInt8  # Some scoring schemes have no statistics.


class Page(NamedTuple):
    reference: Targets
    query: Targets
    strands: int
    blocks: Lists[Block]
    summaries: Array[Summary]
    ratings: Array[Rating]  # Empty for exact matches in PAF.
    out: Array[UInt8]


class Extent(NamedTuple):
    """What an alignment covers of one sequence, counted along the strand that is aligned."""

    sequence: int
    start: int
    size: int
    length: int  # The sequence's.
    is_reverse: int


@inline
def extent_of(targets: Targets, begin: int, end: int, strands: int) -> Extent:
    sequence = first_at_least(targets.starts, 1, len(targets.starts) - 1, begin + 1) - 1
    origin, following = targets.starts[sequence], targets.starts[sequence + 1]
    return Extent(sequence, begin - origin, end - begin, following - origin - 1, sequence % strands)


@inline
def _forward_start(extent: Extent) -> int:
    return extent.length - extent.start - extent.size if extent.is_reverse else extent.start


@inline
def _put_scientific(out: Array[UInt8], at: int, number: Scientific) -> int:
    if not number.tenths:
        return put_byte(out, at, ZERO)
    at = put_byte(out, put_decimal(out, at, number.tenths, 10), EXPONENT)
    at = put_byte(out, at, MINUS if number.power < 0 else PLUS)
    return put_number(out, put_repeated(out, at, ZERO, abs(number.power) < 10), abs(number.power))


@inline
def _put_evalues(page: Page, at: int, i: int, separator: int) -> int:
    out, rating = page.out, page.ratings[i]
    if not rating.is_known:
        return at
    at = put_short(out, put_byte(out, at, separator), PER_GIGA)
    at = _put_scientific(out, at, rating.per_square_giga)
    return _put_scientific(out, put_short(out, put_byte(out, at, separator), EVALUE), rating.evalue)


@inline
def _name_length(targets: Targets, extent: Extent) -> int:
    return targets.names.starts[extent.sequence + 1] - targets.names.starts[extent.sequence]


@inline
def _put_row_text(page: Page, at: int, i: int, is_query: bool) -> int:
    spelling = page.query.spelling if is_query else page.reference.spelling
    begin, end = bounds(page.blocks, i)
    done = page.blocks.items[begin].query if is_query else page.blocks.items[begin].reference
    for k in range(begin, end):
        block, previous = page.blocks.items[k], page.blocks.items[max(k - 1, begin)]
        deleted, inserted = gap_between(previous, block) if k > begin else (0, 0)
        start = block.query if is_query else block.reference
        at = put_repeated(page.out, at, MINUS, deleted * is_query)
        at = put_letters(page.out, at, spelling, done, start)
        at = put_repeated(page.out, at, MINUS, inserted * (1 - is_query))
        at = put_letters(page.out, at, spelling, start, start + block.length)
        done = start + block.length
    return at


@inline
def _put_maf(page: Page, at: int, i: int, theirs: Extent, ours: Extent) -> int:
    out = page.out
    at = _put_evalues(page, put_field(out, at, MAF_SCORE, page.summaries[i].score), i, SPACE)
    name_width = max(_name_length(page.reference, theirs), _name_length(page.query, ours))
    for row in range(2):
        targets, extent = (page.query, ours) if row else (page.reference, theirs)
        at = put_string(out, put_short(out, at, MAF_ROW), targets.names, extent.sequence)
        at = put_repeated(out, at, SPACE, name_width - _name_length(targets, extent))
        at = put_padded(out, at, extent.start, 1 + digit_count(max(theirs.start, ours.start)))
        at = put_padded(out, at, extent.size, 1 + digit_count(max(theirs.size, ours.size)))
        at = put_byte(out, put_byte(out, at, SPACE), MINUS if extent.is_reverse else PLUS)
        at = put_padded(out, at, extent.length, 1 + digit_count(max(theirs.length, ours.length)))
        at = _put_row_text(page, put_byte(out, at, SPACE), i, row == 1)
    return put_byte(out, at, NEWLINE)


@inline
def _put_table(page: Page, at: int, i: int, theirs: Extent, ours: Extent) -> int:
    out, blocks = page.out, page.blocks.items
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
        deleted, inserted = gap_between(blocks[k - 1], blocks[k])
        at = put_field(out, put_field(out, at, COMMA, deleted), COLON, inserted)
        at = put_field(out, at, COMMA, blocks[k].length)
    return _put_evalues(page, at, i, TAB)


@inline
def _columns(summary: Summary, theirs: Extent, ours: Extent) -> int:
    return theirs.size + ours.size - summary.pairs


@inline
def _put_blast(page: Page, at: int, i: int, theirs: Extent, ours: Extent) -> int:
    """Ranges count from one. On the reverse strand, the reference's runs backwards."""
    out, summary, blocks, gaps = page.out, page.summaries[i], page.blocks.items, 0
    for k in range(page.blocks.starts[i] + 1, page.blocks.starts[i + 1]):
        deleted, inserted = gap_between(blocks[k - 1], blocks[k])
        gaps += (deleted > 0) + (inserted > 0)
    columns, start = _columns(summary, theirs, ours), _forward_start(ours)
    at = put_byte(out, put_string(out, at, page.query.names, ours.sequence), TAB)
    at = put_byte(out, put_string(out, at, page.reference.names, theirs.sequence), TAB)
    at = put_decimal(out, at, (10_000 * summary.identical + columns // 2) // columns, 100)
    first, last = theirs.start + 1, theirs.start + theirs.size
    if ours.is_reverse:
        first, last = last, first
    mismatches = summary.pairs - summary.identical
    for value in (columns, mismatches, gaps, start + 1, start + ours.size, first, last):
        at = put_field(out, at, TAB, value)
    if not page.ratings[i].is_known:
        return put_short(out, at, NO_RATING)
    at = _put_scientific(out, put_byte(out, at, TAB), page.ratings[i].evalue)
    return put_decimal(out, put_byte(out, at, TAB), page.ratings[i].bit_tenths, 10)


@inline
def _put_operation(out: Array[UInt8], at: int, length: int, kind: int) -> int:
    return put_byte(out, put_number(out, at, length), kind) if length else at


@inline
def _put_cigar(page: Page, at: int, i: int) -> int:
    blocks, (begin, end) = page.blocks.items, bounds(page.blocks, i)
    at = _put_operation(page.out, at, blocks[begin].length, PAIRED)
    for k in range(begin + 1, end):
        deleted, inserted = gap_between(blocks[k - 1], blocks[k])
        at = _put_operation(page.out, at, deleted, DELETED)
        at = _put_operation(page.out, at, inserted, INSERTED)
        at = _put_operation(page.out, at, blocks[k].length, PAIRED)
    return at


@inline
def _equal_codes(page: Page, i: int) -> int:
    """Pairs of one IUPAC code other than N. They score as mismatches, but NM leaves them out."""
    theirs, ours, count = page.reference.spelling, page.query.spelling, 0
    if len(theirs.runs) and len(ours.runs):
        for k in indices(page.blocks, i):
            block = page.blocks.items[k]
            for offset in range(block.length):
                if bit_at(theirs.text.unknown, block.reference + offset):
                    letter = spell(theirs, block.reference + offset)
                    is_usual = letter == theirs.letters[len(theirs.letters) - 1]
                    count += not is_usual and letter == spell(ours, block.query + offset)
    return count


@inline
def _put_tags(page: Page, at: int, i: int, columns: int) -> int:
    out, summary = page.out, page.summaries[i]
    edits = columns - summary.identical - _equal_codes(page, i)
    at = put_field(out, put_field(out, at, NM, edits), AS, summary.score)
    if len(page.ratings) and page.ratings[i].is_known:
        at = _put_scientific(out, put_short(out, at, EV), page.ratings[i].evalue)
    return at


@inline
def _put_paf(page: Page, at: int, i: int, theirs: Extent, ours: Extent) -> int:
    out, summary, start = page.out, page.summaries[i], _forward_start(ours)
    at = put_string(out, at, page.query.names, ours.sequence)
    for value in (ours.length, start, start + ours.size):
        at = put_field(out, at, TAB, value)
    at = put_byte(out, put_byte(out, at, TAB), MINUS if ours.is_reverse else PLUS)
    at = put_string(out, put_byte(out, at, TAB), page.reference.names, theirs.sequence)
    columns, end = _columns(summary, theirs, ours), theirs.start + theirs.size
    for value in (theirs.length, theirs.start, end, summary.identical, columns, 255):
        at = put_field(out, at, TAB, value)
    return _put_cigar(page, put_short(out, _put_tags(page, at, i, columns), CG), i)


@inline
def _put_sam(page: Page, at: int, i: int, theirs: Extent, ours: Extent) -> int:
    out, flags = page.out, REVERSE * ours.is_reverse + SECONDARY * (page.ratings[i].rank > 0)
    at = put_field(out, put_string(out, at, page.query.names, ours.sequence), TAB, flags)
    at = put_string(out, put_byte(out, at, TAB), page.reference.names, theirs.sequence)
    at = put_short(out, put_field(out, at, TAB, theirs.start + 1), NO_QUALITY)
    at = _put_cigar(page, _put_operation(out, at, ours.start, CLIPPED), i)
    at = _put_operation(out, at, ours.length - ours.start - ours.size, CLIPPED)
    at, begin = put_short(out, at, NO_MATE), page.query.starts[ours.sequence] + ours.start
    for position in range(begin, begin + ours.size):
        at = put_byte(out, at, spell(page.query.spelling, position))
    columns = _columns(page.summaries[i], theirs, ours)
    return _put_tags(page, put_short(out, at, NO_QUALITIES), i, columns)


@routine
def format_alignments(page: Page, style: int, begin: int, end: int) -> int:
    """Format a range of the alignments, and return the number of bytes."""
    at = 0
    for i in range(begin, end):
        first = page.blocks.items[page.blocks.starts[i]]
        last = page.blocks.items[page.blocks.starts[i + 1] - 1]
        theirs = extent_of(page.reference, first.reference, last.reference + last.length, 1)
        ours = extent_of(page.query, first.query, last.query + last.length, page.strands)
        if style == MAF:
            at = _put_maf(page, at, i, theirs, ours)
        elif style == TABLE:
            at = _put_table(page, at, i, theirs, ours)
        elif style == BLAST:
            at = _put_blast(page, at, i, theirs, ours)
        elif style == PAF:
            at = _put_paf(page, at, i, theirs, ours)
        else:
            at = _put_sam(page, at, i, theirs, ours)
        at = put_byte(page.out, at, NEWLINE)
    return at
