"""What the formats of local alignments share."""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import Block, gap_between, letters_and_shift
from gpuseeds_kernels.alignment.verdicts import Summary
from gpuseeds_kernels.language import (
    Array,
    Int16,
    Int64,
    Record,
    UInt8,
    inline,
)
from gpuseeds_kernels.language.lists import Lists, bounds
from gpuseeds_kernels.language.words import first_at_least
from gpuseeds_kernels.sequences.printing import (
    MINUS,
    put_byte,
    put_decimal,
    put_number,
    put_repeated,
)
from gpuseeds_kernels.sequences.spelling import Targets

PLUS, ZERO, EXPONENT = b"+0e"


class Scientific(Record):
    tenths: Int16  # From 10 to 99, or zero.
    power: Int16


class Rating(Record):
    evalue: Scientific
    per_square_giga: Scientific
    mismap: Scientific  # Zero unless it is split.
    bit_tenths: Int64
    is_known: UInt8  # Some scoring schemes have no statistics.


class Page(NamedTuple):
    reference: Targets
    query: Targets
    strands: int
    stride: int
    qualities: Array[UInt8]  # By query position, less the margin. Empty if they are not shown.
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
def forward_start(extent: Extent) -> int:
    return extent.length - extent.start - extent.size if extent.is_reverse else extent.start


@inline
def put_scientific(out: Array[UInt8], at: int, number: Scientific) -> int:
    if not number.tenths:
        return put_byte(out, at, ZERO)
    at = put_byte(out, put_decimal(out, at, number.tenths, 10), EXPONENT)
    at = put_byte(out, at, MINUS if number.power < 0 else PLUS)
    return put_number(out, put_repeated(out, at, ZERO, abs(number.power) < 10), abs(number.power))


@inline
def extents_of(page: Page, i: int) -> tuple[Extent, Extent]:
    """In the reference and in the query."""
    begin, end = bounds(page.blocks, i)
    first, last = page.blocks.items[begin], page.blocks.items[end - 1]
    theirs = extent_of(page.reference, first.reference, last.reference + last.length, 1)
    query_end = last.query + page.stride * last.length
    return theirs, extent_of(page.query, first.query, query_end, page.strands)


@inline
def columns_of(page: Page, i: int) -> tuple[int, int]:
    """How many columns there are, and how many gaps. A frameshift is one of each."""
    (begin, end), blocks = bounds(page.blocks, i), page.blocks.items
    columns, gaps = page.summaries[i].pairs, 0
    for k in range(begin + 1, end):
        deleted, positions = gap_between(blocks[k - 1], blocks[k], page.stride)
        inserted, shift = letters_and_shift(positions, page.stride)
        columns += deleted + inserted + abs(shift)
        gaps += (deleted > 0) + (inserted > 0) + abs(shift)
    return columns, gaps
