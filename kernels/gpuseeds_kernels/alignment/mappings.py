"""Formats local alignments as mappers do: PAF and SAM."""

from typing import NamedTuple

from gpuseeds_kernels.alignment.page import (
    Extent,
    Page,
    columns_of,
    extents_of,
    forward_start,
    put_scientific,
)
from gpuseeds_kernels.alignment.state import Block, gap_between
from gpuseeds_kernels.formats.bam import tag_name
from gpuseeds_kernels.formats.base_tags import DROPPED, OF_WHOLE_READ, TURNED, Fit, fit_text_tag
from gpuseeds_kernels.language import (
    Array,
    Int32,
    Int64,
    Record,
    UInt8,
    UInt16,
    inline,
    routine,
)
from gpuseeds_kernels.language.lists import bounds, indices
from gpuseeds_kernels.sequences.comments import find_byte
from gpuseeds_kernels.sequences.printing import (
    MINUS,
    NEWLINE,
    STAR,
    TAB,
    Strings,
    put_byte,
    put_bytes,
    put_field,
    put_number,
    put_short,
    put_string,
    short,
)
from gpuseeds_kernels.sequences.spelling import spell
from gpuseeds_kernels.sequences.text import MARGIN, bit_at

PLUS, COMMA, SEMICOLON, PAIRED, INSERTED, DELETED, HARD, SOFT, EQUAL, UNEQUAL = b"+,;MIDHS=X"
NM, AS, EV, CG, SA = map(short, ("\tNM:i:", "\tAS:i:", "\tEV:Z:", "\tcg:Z:", "\tSA:Z:"))
NO_MATE, NO_PLACE, PRIMARY_TYPE = map(short, ("\t*\t0\t0\t", "\t*\t0\t0\t*", "\ttp:A:P"))
UNMAPPED, REVERSE, SECONDARY, SUPPLEMENTARY = 0x4, 0x10, 0x100, 0x800
NO_QUALITY = 255


class Role(Record):
    """An alignment's part in its query's mapping. An unmapped query has one empty block."""

    flags: UInt16  # Apart from the strand.
    quality: UInt8
    is_whole: UInt8  # Its record holds the whole query, with soft clips.
    first_listed: Int32
    past_listed: Int32


class Roles(NamedTuple):
    items: Array[Role]
    listed: Array[Int64]  # The alignments that SA tags name, in each role's range.
    is_split: bool


class Style(NamedTuple):
    is_sam: bool
    shows_mismatches: bool  # With = and X in place of M.
    tags: Strings  # What each query brought, with a tab before each tag. Empty if there is none.
    fates: Array[UInt8]  # By a tag's name.
    complement: Array[UInt8]
    last_tags: Array[UInt8]  # Of every record.


@inline
def _put_operation(out: Array[UInt8], at: int, length: int, kind: int) -> int:
    return put_byte(out, put_number(out, at, length), kind) if length else at


@inline
def _are_equal(page: Page, there: int, here: int) -> bool:
    """As NM counts them: an IUPAC code equals itself, unless it is N."""
    theirs = page.reference.spelling
    letter = spell(theirs, there)
    is_named = letter != theirs.letters[len(theirs.letters) - 1]
    return is_named and letter == spell(page.query.spelling, here)


@inline
def _put_pairs(page: Page, at: int, block: Block, style: Style) -> int:
    if not style.shows_mismatches:
        return _put_operation(page.out, at, block.length, PAIRED)
    run, kind = 0, EQUAL
    for k in range(block.length):
        following = EQUAL if _are_equal(page, block.reference + k, block.query + k) else UNEQUAL
        if following != kind:
            at, run = _put_operation(page.out, at, run, kind), 0
        run, kind = run + 1, following
    return _put_operation(page.out, at, run, kind)


@inline
def _put_cigar(page: Page, at: int, i: int, style: Style) -> int:
    blocks, (begin, end) = page.blocks.items, bounds(page.blocks, i)
    for k in range(begin, end):
        deleted, inserted = gap_between(blocks[k - 1], blocks[k], 1) if k > begin else (0, 0)
        at = _put_operation(page.out, at, deleted, DELETED)
        at = _put_pairs(page, _put_operation(page.out, at, inserted, INSERTED), blocks[k], style)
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
                    count += _are_equal(page, block.reference + offset, block.query + offset)
    return count


@inline
def _edits(page: Page, i: int) -> int:
    return columns_of(page, i)[0] - page.summaries[i].identical - _equal_codes(page, i)


@inline
def _put_tags(page: Page, at: int, i: int) -> int:
    out = page.out
    at = put_field(out, put_field(out, at, NM, _edits(page, i)), AS, page.summaries[i].score)
    if len(page.ratings) and page.ratings[i].is_known:
        at = put_scientific(out, put_short(out, at, EV), page.ratings[i].evalue)
    return at


@inline
def _put_paf(page: Page, at: int, i: int, roles: Roles, style: Style) -> int:
    out, (theirs, ours) = page.out, extents_of(page, i)
    at = put_string(out, at, page.query.names, ours.sequence)
    for value in (ours.length, forward_start(ours), forward_start(ours) + ours.size):
        at = put_field(out, at, TAB, value)
    at = put_byte(out, put_byte(out, at, TAB), MINUS if ours.is_reverse else PLUS)
    at = put_string(out, put_byte(out, at, TAB), page.reference.names, theirs.sequence)
    identical, (columns, _) = page.summaries[i].identical, columns_of(page, i)
    quality = roles.items[i].quality if roles.is_split else NO_QUALITY
    for value in (
        theirs.length,
        theirs.start,
        theirs.start + theirs.size,
        identical,
        columns,
        quality,
    ):
        at = put_field(out, at, TAB, value)
    at = _put_tags(page, at, i)
    at = put_short(out, at, PRIMARY_TYPE) if roles.is_split else at
    return _put_cigar(page, put_short(out, at, CG), i, style)


@inline
def _put_other_part(page: Page, at: int, i: int, quality: int) -> int:
    """For an SA tag. As minimap2's does, its CIGAR has the right lengths and just one gap."""
    out, (theirs, ours) = page.out, extents_of(page, i)
    at = put_string(out, at, page.reference.names, theirs.sequence)
    at = put_byte(out, put_field(out, at, COMMA, theirs.start + 1), COMMA)
    at = put_byte(out, put_byte(out, at, MINUS if ours.is_reverse else PLUS), COMMA)
    pairs = min(theirs.size, ours.size)
    at = _put_operation(out, _put_operation(out, at, ours.start, SOFT), pairs, PAIRED)
    at = _put_operation(out, at, ours.size - pairs, INSERTED)
    at = _put_operation(out, at, theirs.size - pairs, DELETED)
    at = _put_operation(out, at, ours.length - ours.start - ours.size, SOFT)
    at = put_field(out, put_field(out, at, COMMA, quality), COMMA, _edits(page, i))
    return put_byte(out, at, SEMICOLON)


@inline
def _put_bases(page: Page, at: int, ours: Extent, is_whole: bool) -> int:
    """And their qualities."""
    out, size = page.out, ours.length if is_whole else ours.size
    begin = page.query.starts[ours.sequence] + (0 if is_whole else ours.start)
    for position in range(begin, begin + size):
        at = put_byte(out, at, spell(page.query.spelling, position))
    at = put_byte(out, at, TAB)
    if len(page.qualities) and page.qualities[begin - MARGIN]:
        return put_bytes(out, at, page.qualities, begin - MARGIN, size)
    return put_byte(out, at, STAR)


@inline
def _put_sam(page: Page, at: int, i: int, roles: Roles, style: Style) -> int:
    out, role, (theirs, ours) = page.out, roles.items[i], extents_of(page, i)
    at = put_string(out, at, page.query.names, ours.sequence)
    at = put_field(out, at, TAB, role.flags + REVERSE * ours.is_reverse)
    if role.flags & UNMAPPED:
        return _put_bases(page, put_short(out, put_short(out, at, NO_PLACE), NO_MATE), ours, True)
    is_whole = role.is_whole != 0
    clip = SOFT if is_whole else HARD
    at = put_string(out, put_byte(out, at, TAB), page.reference.names, theirs.sequence)
    at = put_field(out, put_field(out, at, TAB, theirs.start + 1), TAB, role.quality)
    at = _put_cigar(page, _put_operation(out, put_byte(out, at, TAB), ours.start, clip), i, style)
    at = _put_operation(out, at, ours.length - ours.start - ours.size, clip)
    at = _put_tags(page, _put_bases(page, put_short(out, at, NO_MATE), ours, is_whole), i)
    if role.past_listed - role.first_listed > 1:
        at = put_short(out, at, SA)
        for k in range(role.first_listed, role.past_listed):
            if roles.listed[k] != i:
                at = _put_other_part(
                    page, at, roles.listed[k], roles.items[roles.listed[k]].quality
                )
    return at


@inline
def _put_carried_tags(page: Page, at: int, i: int, is_whole: bool, style: Style) -> int:
    """In step with the record's bases. PAF has none, so there they stay as they came."""
    out, data, (_, ours) = page.out, style.tags.data, extents_of(page, i)
    begin, end = (0, ours.length) if is_whole else (ours.start, ours.start + ours.size)
    fit = Fit(ours.length, style.is_sam and ours.is_reverse != 0, begin, end, style.complement)
    query = ours.sequence // page.strands
    tag, last = style.tags.starts[query], style.tags.starts[query + 1]
    while tag < last:
        past, fate = find_byte(data, tag + 1, last, TAB), style.fates[tag_name(data, tag + 1)]
        if fate != DROPPED and not (fate == OF_WHOLE_READ and end - begin < ours.length):
            copy, at = at + 1, put_bytes(out, at, data, tag, past - tag)
            at = fit_text_tag(out, copy, at, fate, fit) if fate >= TURNED else at
        tag = past
    return at


@routine
def format_mappings(page: Page, roles: Roles, style: Style, begin: int, end: int) -> int:
    """Format a range of the alignments, and return the number of bytes."""
    at = 0
    for i in range(begin, end):
        if style.is_sam:
            at = _put_sam(page, at, i, roles, style)
        else:
            at = _put_paf(page, at, i, roles, style)
        if len(style.tags.data):
            at = _put_carried_tags(page, at, i, roles.items[i].is_whole != 0, style)
        at = put_bytes(page.out, at, style.last_tags, 0, len(style.last_tags))
        at = put_byte(page.out, at, NEWLINE)
    return at
