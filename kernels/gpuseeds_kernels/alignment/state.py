"""What the stages of local alignment share.

Positions are in whole texts. A query's reverse strand is a sequence of its own. A *diagonal* is a
reference position less the query position that it is paired with.

Each query letter is held as a *symbol*, which picks its row of scores. From the lowest bits up, it
has the letter's code, whether it is masked, and its *grade*: its base quality and its strand, where
the scores depend on those.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int16, Int32, Int64, Record, UInt16, UInt32, inline
from gpuseeds_kernels.language.primitives import FEW, TILE, shift_right, swap_bytes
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

NO_LETTER, NO_BASE = FIRST_UNKNOWN - 1, FEW - 1
"""The reference codes that score `LANE_MIN` against any symbol, in protein and in DNA. Between the
bases' codes and the second, all stand for an unknown base."""
MASKED, GRADE = TILE, 2 * TILE
UNMASKED, GAPLESS, POSTMASK, ALWAYS = range(4)
"""Where masks count, as in lastal's -u. `POSTMASK` also wants a part that is good under them."""
CODON = 3


class Gap(NamedTuple):
    """A gap of k letters costs `open + k * extend`."""

    open: int
    extend: int


class Scheme(NamedTuple):
    scores: Array[Int16]  # By `TILE * symbol + reference code`.
    deletion: Gap  # Of reference letters.
    insertion: Gap
    frameshift: int
    gapless_drop: int
    gapless_score: int
    drop: int
    min_score: int
    masking: int
    is_overlap: bool  # Alignments run to the end of a sequence, both ways.


class Query(NamedTuple):
    symbols: Array[UInt16]
    starts: Array[Int64]
    stride: int
    """The positions that a pair takes: one, or `CODON` if each has the codon that starts there."""


class Comparison(NamedTuple):
    reference: Reference
    reference_mask: Array[UInt32]  # Letters that may not add to a score. Empty if there is none.
    query: Query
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
def pair_score(scheme: Scheme, symbol: int, code: int) -> int:
    return scheme.scores[TILE * (symbol & ~MASKED) + code]


@inline
def is_identical(symbol: int, code: int) -> bool:
    return (symbol & TILE - 1 == code) & (code < FIRST_UNKNOWN)


@inline
def masked(comparison: Comparison, symbol: int, position: int, score: int) -> int:
    """A pair's score once masks are heeded: a masked letter can lose, but not gain (Frith 2011)."""
    theirs = comparison.reference_mask
    is_masked = symbol & MASKED | (bit_at(theirs, position) if len(theirs) else 0)
    return min(score, 0) if is_masked else score


@inline
def gap_between(before: Block, after: Block, stride: int) -> tuple[int, int]:
    """How many reference letters and query positions lie between two blocks."""
    skipped = after.reference - before.reference - before.length
    return skipped, after.query - before.query - stride * before.length


@inline
def letters_and_shift(positions: int, stride: int) -> tuple[int, int]:
    """Some query positions as whole letters, and a frameshift of -1, 0 or 1."""
    letters = positions if stride == 1 else (positions + 1) // CODON
    return letters, positions - stride * letters


@inline
def gap_cost(gap: Gap, length: int) -> int:
    return gap.open + length * gap.extend if length else 0
