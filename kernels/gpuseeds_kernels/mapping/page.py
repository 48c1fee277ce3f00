"""What the records of a mapped batch say, whether they are written as SAM or as BAM."""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import (
    FAILED_QC,
    FIRST,
    MATE_REVERSE,
    MATE_UNMAPPED,
    PAIRED,
    PROPER,
    REVERSE,
    SECOND,
    SECONDARY_FLAG,
    SUPPLEMENTARY_FLAG,
    UNMAPPED,
)
from gpuseeds_kernels.language import (
    Array,
    Int64,
    Record,
    UInt8,
    UInt32,
    inline,
)
from gpuseeds_kernels.mapping.batch import Reads, Results, template_length
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    PRIMARY,
    SUPPLEMENTARY,
    Placement,
    query_range,
    reference_range,
)
from gpuseeds_kernels.sequences.spelling import Targets


class Style(NamedTuple):
    complement: Array[UInt8]
    codes: Array[UInt8]  # BAM's byte for each two letters, and then for their complements.
    read_group: Array[UInt8]  # Its ID, or nothing.
    alts: Array[UInt8]  # As in `Round`.
    thousandths: Array[UInt32]  # From 0 to 1, as the bits of floats.
    fates: Array[UInt8]  # Of the tags that reads bring, by name.
    takes_umi: bool  # From the name.
    is_binary: bool
    is_bisulfite: bool
    keeps_comments: bool
    copies_tags: bool  # The comments are tags in BAM's form.
    clips_softly: bool  # Supplementary records too.
    calls_split_secondary: bool


class Progress(Record):
    read: Int64  # The next one to format.
    needed: Int64  # The room that it may need.
    reals: Int64  # How many of `Page.reals` are in use.


class Page(NamedTuple):
    targets: Targets
    reads: Reads
    results: Results
    style: Style
    out: Array[UInt8]
    progress: Array[Progress]  # One.
    mismatches: Array[Int64]  # As in `Tally`. They are counted while MD is printed.
    reals: Array[Int64]
    """Compiled code has no floats. For each in a binary tag, this has the offset of its text in the
    reads' data, and then that of its four bytes in `out`, for the host to fill in."""


class Line(NamedTuple):
    """One record. Its first four fields are alignments, or -1."""

    own: int
    mate: int  # The mate's primary one.
    shown: int  # Whose place it has: an unmapped read sits with its mate.
    mate_shown: int
    flags: int
    quality: int
    is_hard: bool  # Clipped so.
    begin: int  # The range of the aligned strand that it spells.
    end: int
    template_length: int


@inline
def primary_of(page: Page, read: int) -> int:
    span = page.results.spans[read]
    return span.first if span.count else -1


@inline
def placement_of(page: Page, i: int) -> Placement:
    return page.results.alignments[i].placement


@inline
def clips_of(page: Page, placement: Placement) -> tuple[int, int]:
    """The letters before and after it. Those that were trimmed off the read count too."""
    read, (begin, end) = page.reads.reads[placement.read], query_range(placement)
    length = page.reads.entries[placement.read].length
    before = begin + (length - read.length) * placement.is_reverse
    return before, length - before - (end - begin)


@inline
def is_on_alt(page: Page, i: int) -> bool:
    return len(page.style.alts) > 0 and page.style.alts[placement_of(page, i).sequence] != 0


@inline
def position_of(page: Page, i: int) -> int:
    """Zero-based, in its sequence."""
    placement = placement_of(page, i)
    return reference_range(placement)[0] - page.targets.starts[placement.sequence]


@inline
def _flags(page: Page, read: int, i: int, mate: int) -> int:
    step, flags = page.reads.reads[read].mate, UNMAPPED
    if i >= 0:
        role = placement_of(page, i).role
        flags = REVERSE * placement_of(page, i).is_reverse
        flags |= PROPER * page.results.alignments[i].is_proper
        if role == CANDIDATE or (role == SUPPLEMENTARY and page.style.calls_split_secondary):
            flags |= SECONDARY_FLAG
        elif role == SUPPLEMENTARY:
            flags |= SUPPLEMENTARY_FLAG
    if step:
        flags |= PAIRED | (FIRST if step > 0 else SECOND)
        flags |= MATE_UNMAPPED if mate < 0 else MATE_REVERSE * placement_of(page, mate).is_reverse
    return flags | page.reads.entries[read].flags & FAILED_QC


@inline
def line_of(page: Page, read: int, i: int) -> Line:
    """For a read's alignment i, which is -1 if it is unmapped."""
    step = page.reads.reads[read].mate
    mate = primary_of(page, read + step) if step else -1
    shown = i if i >= 0 else mate
    mate_shown = mate if mate >= 0 or not step else primary_of(page, read)
    quality, is_hard, begin, end, length = 0, False, 0, page.reads.entries[read].length, 0
    if i >= 0:
        placement, quality = placement_of(page, i), page.results.alignments[i].quality
        is_hard = placement.role != PRIMARY and not (page.style.clips_softly or is_on_alt(page, i))
        if is_hard:
            before, after = clips_of(page, placement)
            begin, end = before, end - after
        length = template_length(placement, placement_of(page, mate)) if mate >= 0 else 0
    flags = _flags(page, read, i, mate)
    return Line(i, mate, shown, mate_shown, flags, quality, is_hard, begin, end, length)
