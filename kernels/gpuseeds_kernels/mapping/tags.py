"""The tags of a mapped read's record, as SAM text or in BAM's binary form."""

from gpuseeds_kernels.extension.gapless import Diagonal
from gpuseeds_kernels.formats.read_names import put_umi
from gpuseeds_kernels.language import (
    inline,
)
from gpuseeds_kernels.language.lists import bounds
from gpuseeds_kernels.mapping.carried_tags import carries_tag, put_carried_tags
from gpuseeds_kernels.mapping.edits import Cycles, Query, put_edits
from gpuseeds_kernels.mapping.page import Line, Page, clips_of, is_on_alt, placement_of, position_of
from gpuseeds_kernels.mapping.reads import LONGEST_READ
from gpuseeds_kernels.mapping.state import (
    LISTED,
    Placement,
    Read,
    compete,
    conversion_of,
    is_part,
    query_range,
    reference_range,
    strand_start,
)
from gpuseeds_kernels.sequences.binary_tags import put_integer
from gpuseeds_kernels.sequences.comments import REAL
from gpuseeds_kernels.sequences.conversion import C_TO_T
from gpuseeds_kernels.sequences.printing import (
    TAB,
    put_byte,
    put_bytes,
    put_decimal,
    put_field,
    put_little,
    put_number,
    put_short,
    put_string,
    short,
)
from gpuseeds_kernels.sequences.text import is_clean

OPERATIONS = short("MID")
SOFT, HARD, COMMA, SEMICOLON, PLUS, MINUS, STRING = b"SH,;+-Z"
NM, AS, XS, MQ, MD, MC, SA, RG = map(short, ("NM", "AS", "XS", "MQ", "MD", "MC", "SA", "RG"))
XA, PA, XR, XG, YD, CT, GA, TOP, BOTTOM = map(
    short, ("XA", "pa", "XR", "XG", "YD", "CT", "GA", "f", "r")
)
RX = short("RX")
INTEGER_TYPE, REAL_TYPE, STRING_TYPE = short(":i:"), short(":f:"), short(":Z:")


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
    before, after = clips_of(page, placement)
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
    conversion = conversion_of(page.style.is_bisulfite, read, placement.is_reverse)
    diagonal = Diagonal(spelling.text, page.reads.text, begin - offset, start, clean, conversion)
    first = entry.sequence + placement.is_reverse * (read.length - 1)
    query = Query(page.reads.data, first, 1 - 2 * placement.is_reverse, page.style.complement)
    cycles = Cycles(
        page.mismatches, first - entry.sequence + (read.mate < 0) * LONGEST_READ, weight
    )
    first, last = bounds(page.results.cigars, i)
    cigar = page.results.cigars.items, first, last
    return put_edits(page.out, at, spelling, query, diagonal, offset, cigar, cycles)


@inline
def _put_cigar_and_edits(page: Page, at: int, i: int, quality: int) -> int:
    """The end of an item of SA, or with a negative quality, of XA."""
    at = put_cigar(page, at, i, SOFT)
    at = put_field(page.out, at, COMMA, quality) if quality >= 0 else at
    _, edits = _put_edits(page, at, i, 0)  # Only NM is wanted: MD gets overwritten.
    return put_byte(page.out, put_field(page.out, at, COMMA, edits), SEMICOLON)


@inline
def _put_other_parts(page: Page, at: int, read: int, i: int) -> int:
    """The SA tag of a chimeric read."""
    out, span, tag_at = page.out, page.results.spans[read], at
    for other in range(span.first, span.first + span.count):
        placement = placement_of(page, other)
        if other == i or not is_part(placement):
            continue
        at = _open_string(page, at, SA) if at == tag_at else at
        at = put_byte(out, put_string(out, at, page.targets.names, placement.sequence), COMMA)
        at = put_byte(out, put_number(out, at, position_of(page, other) + 1), COMMA)
        at = put_byte(out, put_byte(out, at, MINUS if placement.is_reverse else PLUS), COMMA)
        at = _put_cigar_and_edits(page, at, other, page.results.alignments[other].quality)
    return at if at == tag_at else _close_string(page, at)


@inline
def _put_rivals(page: Page, at: int, read: int, i: int) -> int:
    """The XA tag."""
    out, span, tag_at = page.out, page.results.spans[read], at
    for other in range(i + 1, span.first + span.count):
        placement = placement_of(page, other)
        if placement.role != LISTED or (at == tag_at and carries_tag(page, read, XA)):
            break
        at = _open_string(page, at, XA) if at == tag_at else at
        at = put_byte(out, put_string(out, at, page.targets.names, placement.sequence), COMMA)
        at = put_field(
            out, at, MINUS if placement.is_reverse else PLUS, position_of(page, other) + 1
        )
        at = _put_cigar_and_edits(page, put_byte(out, at, COMMA), other, -1)
    return at if at == tag_at else _close_string(page, at)


@inline
def _put_alt_ratio(page: Page, at: int, read: int, i: int) -> int:
    """The pa tag: a part's score over that of the better part on an ALT contig."""
    span, alignments = page.results.spans[read], page.results.alignments
    for other in range(span.first, span.first + span.count * (not is_on_alt(page, i))):
        ours, theirs = placement_of(page, i), placement_of(page, other)
        if (
            is_part(theirs)
            and is_on_alt(page, other)
            and compete(ours, theirs, page.reads.reads[read].length)
        ):
            better = max(alignments[other].raw_score, 1)
            ratio = min((2000 * max(alignments[i].raw_score, 0) + better) // (2 * better), 1000)
            if page.style.is_binary:
                return put_little(
                    page.out, at, PA | REAL << 16 | page.style.thousandths[ratio] << 24, 7
                )
            return put_decimal(
                page.out, put_short(page.out, at, TAB | PA << 8 | REAL_TYPE << 24), ratio, 1000
            )
    return at


@inline
def _put_short_string(page: Page, at: int, name: int, text: int) -> int:
    return _close_string(page, put_short(page.out, _open_string(page, at, name), text))


@inline
def _put_strand(page: Page, at: int, read: Read, placement: Placement) -> int:
    """Bismark's tags for the conversions of the read and of the reference, and bwa-meth's."""
    is_top = conversion_of(True, read, placement.is_reverse) == C_TO_T
    at = _put_short_string(page, at, XR, GA if read.mate < 0 else CT)
    at = _put_short_string(page, at, XG, CT if is_top else GA)
    return _put_short_string(page, at, YD, TOP if is_top else BOTTOM)


@inline
def put_tags(page: Page, at: int, read: int, line: Line) -> int:
    group, alignments, i = page.style.read_group, page.results.alignments, line.own
    if i >= 0:
        is_counted = is_part(placement_of(page, i))
        at, edits = _put_edits(page, _open_string(page, at, MD), i, int(is_counted))
        at = _put_integer(page, _close_string(page, at), NM, edits)
        at = _put_integer(page, at, AS, alignments[i].raw_score)
        if is_counted:
            at = _put_integer(page, at, XS, alignments[i].rival_score)
            if page.results.spans[read].count > 1:
                at = _put_other_parts(page, at, read, i)
                at = _put_rivals(page, _put_alt_ratio(page, at, read, i), read, i)
        if page.style.is_bisulfite:
            at = _put_strand(page, at, page.reads.reads[read], placement_of(page, i))
    if line.mate >= 0:
        at = put_cigar(page, _open_string(page, at, MC), line.mate, SOFT)
        at = _put_integer(page, _close_string(page, at), MQ, alignments[line.mate].quality)
    if len(group):
        at = put_bytes(page.out, _open_string(page, at, RG), group, 0, len(group))
        at = _close_string(page, at)
    if page.style.takes_umi:
        at = put_umi(
            page.out, _open_string(page, at, RX), page.reads.data, page.reads.entries[read]
        )
        at = _close_string(page, at)
    return put_carried_tags(page, at, read, line) if page.style.keeps_comments else at
