"""What the stages of local alignment share.

Positions are in whole texts. A query's reverse strand is a sequence of its own. A *diagonal* is a
reference position less the query position that it is paired with.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import (
    Array,
    Int16,
    Int32,
    Int64,
    Record,
    UInt32,
    inline,
)
from gpuseeds_kernels.language.primitives import TILE, shift_right, swap_bytes
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sequences.text import (
    FIRST_UNKNOWN,
    LEFT,
    Reference,
    Text,
    bit_at,
    unknown_at,
    word_at,
)

NO_LETTER = FIRST_UNKNOWN - 1
"""A code that scores `LANE_MIN` against any other."""


class Scheme(NamedTuple):
    """A gap of k letters costs `gap_open + k * gap_extend`."""

    scores: Array[Int16]  # By `TILE * reference code + query code`.
    query_scores: Array[Int16]  # The same, by `TILE * query code + reference code`.
    gap_open: int
    gap_extend: int
    gapless_drop: int
    gapless_score: int
    drop: int
    min_score: int


class Comparison(NamedTuple):
    reference: Reference
    query: Reference
    reference_mask: Array[UInt32]  # Letters that may not add to a score. Empty if there is none.
    query_mask: Array[UInt32]
    scheme: Scheme


class Block(Record):
    """A gapless part of an alignment."""

    reference: Int64
    query: Int32
    length: Int32


class Segment(Record):
    """A gapless alignment. Its *anchor* is its first longest run of identical letters."""

    diagonal: Int64
    score: Int64  # Zero if there is no segment here.
    begin: Int32  # In the query.
    end: Int32
    anchor_begin: Int32
    anchor_end: Int32


@inline
def _spread(bits: int, width: int) -> int:
    """Eight fields of a width, each in a byte of its own."""
    bits = (bits | bits << 32 - 4 * width) & low_bits(4 * width) * 0x0000000100000001
    bits = (bits | bits << 16 - 2 * width) & low_bits(2 * width) * 0x0001000100010001
    return (bits | bits << 8 - width) & low_bits(width) * 0x0101010101010101


@inline
def codes_at(text: Text, point: int, direction: int) -> int:
    """The codes of eight letters outward from a point between letters, the first one lowest."""
    start = point - 8 * (direction == LEFT)
    codes = word_at(text, start)
    if text.letter_bits == 2:
        codes = _spread(shift_right(codes, 48), 2)
        unknown = unknown_at(text, start) >> 24
        if unknown:
            codes |= FIRST_UNKNOWN * _spread(unknown, 1)
    return codes if direction == LEFT else swap_bytes(codes)


@inline
def pairs_at(comparison: Comparison, diagonal: int, point: int, direction: int) -> tuple[int, int]:
    """The same for both texts, from a point of the query on a diagonal."""
    theirs = codes_at(comparison.reference.text, diagonal + point, direction)
    return theirs, codes_at(comparison.query.text, point, direction)


@inline
def first_pair(scheme: Scheme, theirs: int, ours: int) -> tuple[int, bool]:
    """The score of the first of some pairs, and whether its letters are identical."""
    theirs, ours = theirs & 255, ours & 255
    return scheme.scores[TILE * theirs + ours], (ours == theirs) & (ours < FIRST_UNKNOWN)


@inline
def has_masks(comparison: Comparison) -> bool:
    return len(comparison.reference_mask) + len(comparison.query_mask) > 0


@inline
def masked(comparison: Comparison, diagonal: int, position: int, score: int) -> int:
    """A pair's score once masks are heeded: a masked letter can lose, but not gain (Frith 2011)."""
    theirs, ours = comparison.reference_mask, comparison.query_mask
    is_masked = bit_at(theirs, diagonal + position) if len(theirs) else 0
    is_masked |= bit_at(ours, position) if len(ours) else 0
    return min(score, 0) if is_masked else score
