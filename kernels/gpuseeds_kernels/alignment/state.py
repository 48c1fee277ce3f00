"""What the stages of local alignment share.

Positions are in whole texts. A query's reverse strand is a sequence of its own. A *diagonal* is a
reference position less the query position that it is paired with.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int16, Int32, Int64, Record, UInt32, inline
from gpuseeds_kernels.primitives import TILE
from gpuseeds_kernels.text import Reference, Text, bit_at, letter_at

UNKNOWN = TILE - 1
"""The code of every letter outside the alphabet."""


class Step(Record):
    """What a byte of each packed text scores against the other, going one way."""

    total: Int16
    peak: Int16  # The best score on the way.


class Scheme(NamedTuple):
    """A gap of k letters costs `gap_open + k * gap_extend`."""

    scores: Array[Int16]  # By `TILE * reference code + query code`.
    steps: Array[Step]  # By query byte and reference byte: all going right, then all going left.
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
def code_at(text: Text, position: int) -> int:
    return letter_at(text, position) | UNKNOWN * bit_at(text.unknown, position)


@inline
def pair_at(comparison: Comparison, diagonal: int, position: int) -> tuple[int, bool]:
    """The score of a query position on a diagonal, and whether its letters are identical."""
    theirs = code_at(comparison.reference.text, diagonal + position)
    ours = code_at(comparison.query.text, position)
    return comparison.scheme.scores[TILE * theirs + ours], (ours == theirs) & (ours != UNKNOWN)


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
