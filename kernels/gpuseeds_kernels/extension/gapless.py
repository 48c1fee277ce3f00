"""Gapless extension along a diagonal, 32 bases per XOR."""

from typing import NamedTuple

from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.primitives import choose, leading_zeros, trailing_zeros
from gpuseeds_kernels.sequences.conversion import excused
from gpuseeds_kernels.sequences.text import (
    EVERY_LETTER,
    RIGHT,
    WORD_LETTERS,
    Text,
    bases_at,
    differing,
    first_letters,
    to_letter_mask,
    unknown_at,
)


class Diagonal(NamedTuple):
    """A query laid against the reference. Offsets count from the query's first letter."""

    reference: Text
    query: Text
    reference_origin: int
    query_origin: int
    is_clean: bool  # Neither has unknown letters, so their masks need not be read.
    conversion: int  # Such pairs match.


@inline
def flaws_at(diagonal: Diagonal, offset: int) -> tuple[int, int]:
    """Letter masks of the 32 pairs from an offset on: those that fail to match, and the unknown."""
    there, here = diagonal.reference_origin + offset, diagonal.query_origin + offset
    theirs, ours = bases_at(diagonal.reference, there), bases_at(diagonal.query, here)
    flaws = differing(theirs, ours)
    if diagonal.conversion:
        flaws &= ~excused(theirs, ours, diagonal.conversion)
    if diagonal.is_clean:
        return flaws, 0
    unknown = unknown_at(diagonal.reference, there) | unknown_at(diagonal.query, here)
    unknown = to_letter_mask(unknown)
    return flaws | unknown, unknown


@inline
def _flaws_outward(diagonal: Diagonal, offset: int, direction: int, count: int) -> tuple[int, int]:
    if direction == RIGHT:
        flaws, unknown = flaws_at(diagonal, offset)
        return flaws & first_letters(count), unknown
    flaws, unknown = flaws_at(diagonal, offset - WORD_LETTERS)
    return flaws & ~(first_letters(WORD_LETTERS + 1 - min(count, WORD_LETTERS)) << 2), unknown


@inline
def _innermost(flaws: int, direction: int) -> tuple[int, int]:
    """How far out the first flaw lies, and its bit."""
    if direction == RIGHT:
        return leading_zeros(flaws) >> 1, 1 << 63 - leading_zeros(flaws)
    return trailing_zeros(flaws) >> 1, flaws & -flaws


@inline
def extend_gapless(
    diagonal: Diagonal, scoring: Scoring, offset: int, direction: int, limit: int, drop: int
) -> tuple[int, int, int]:
    """Extend outward from an offset by up to `limit` pairs, until the score falls by over `drop`.

    Returns the best score, its length (the shortest, on a tie), and the score where it stopped.
    """
    score = best = best_length = done = 0
    for base in range(0, limit, WORD_LETTERS):
        at = offset + direction * base
        flaws, unknown = _flaws_outward(diagonal, at, direction, limit - base)
        while flaws:
            distance, bit = _innermost(flaws, direction)
            score += (base + distance - done) * scoring.match
            best_length = choose(score > best, base + distance, best_length)
            best = max(best, score)
            score -= choose(unknown & bit != 0, scoring.unknown, scoring.mismatch)
            if best - score > drop:
                return best, best_length, score
            done = base + distance + 1
            flaws ^= bit
    score += (limit - done) * scoring.match
    return max(best, score), choose(score > best, limit, best_length), score


@inline
def _longest_in(matches: int) -> tuple[int, int]:
    """Where the first longest run of a letter mask starts, and its length if that is below 32."""
    twos = matches & matches << 2
    fours = twos & twos << 4
    eights = fours & fours << 8
    runs, starts, length = (eights & eights << 16, eights, fours, twos, matches), EVERY_LETTER, 0
    for level in range(len(runs)):
        longer = starts & runs[level] << 2 * length
        starts, length = choose(longer != 0, longer, starts), length + (longer != 0) * (16 >> level)
    return leading_zeros(starts) >> 1, length


@inline
def longest_run(diagonal: Diagonal, begin: int, end: int) -> tuple[int, int]:
    """The range of the first longest run of matches."""
    best_begin = best_length = 0
    run_begin = begin
    for base in range(begin, end, WORD_LETTERS):
        flaws, _ = _flaws_outward(diagonal, base, RIGHT, end - base)
        if not flaws:
            continue
        length = base + (leading_zeros(flaws) >> 1) - run_begin
        best_begin = choose(length > best_length, run_begin, best_begin)
        best_length = max(best_length, length)
        start, length = _longest_in(~flaws & EVERY_LETTER & first_letters(end - base))
        best_begin = choose(length > best_length, base + start, best_begin)
        best_length = max(best_length, length)
        run_begin = base + WORD_LETTERS - (trailing_zeros(flaws) >> 1)
    if end - run_begin >= best_length + (best_length > 0):
        return run_begin, end
    return best_begin, best_begin + best_length


@inline
def best_stretch(diagonal: Diagonal, scoring: Scoring, begin: int, end: int) -> tuple[int, int]:
    """The range that scores most without gaps. An unknown letter counts as a mismatch."""
    best_begin = best_end = stretch_begin = done = begin
    score = best = 0
    for base in range(begin, end, WORD_LETTERS):
        flaws, _ = _flaws_outward(diagonal, base, RIGHT, end - base)
        while flaws:
            distance, bit = _innermost(flaws, RIGHT)
            score += (base + distance - done) * scoring.match
            best_begin = choose(score > best, stretch_begin, best_begin)
            best_end, best = choose(score > best, base + distance, best_end), max(best, score)
            score, done = max(score - scoring.mismatch, 0), base + distance + 1
            stretch_begin = choose(score == 0, done, stretch_begin)
            flaws ^= bit
    if score + (end - done) * scoring.match >= best:
        return stretch_begin, end
    return best_begin, best_end
