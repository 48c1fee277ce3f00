"""Looks for exact words of a read where its mate could pair with it, 32 diagonals at a time."""

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.primitives import join_words, leading_zeros, quotient
from gpuseeds_kernels.mapping.hits import locus_of
from gpuseeds_kernels.mapping.rescue import MAX_DIAGONALS, NOWHERE, diagonals_beside
from gpuseeds_kernels.mapping.state import (
    Placement,
    Read,
    Round,
    end_diagonal,
    strand_start,
)
from gpuseeds_kernels.sequences.text import (
    EVERY_LETTER,
    LEFT,
    RIGHT,
    WORD_LETTERS,
    Text,
    bases_at,
    first_letters,
    sequence_bounds,
)

SCREENED = 6
"""So many letters of a word are compared on all diagonals, and the rest where those match."""
SOUGHT_LETTERS, MOST_SOUGHT = 20, 4
TANDEM_WORDS = 3
"""One of so many words of a place shows a copy that is two mismatches away."""
GAP_ROOM = 32
"""A place with gaps can have letters so far outside the diagonals of its ends."""


@inline
def _find(text: Text, word: int, letters: int, begin: int, end: int, known: tuple[int, int]) -> int:
    """Where a word first starts within a range, apart from two positions; or -1."""
    for at in range(begin >> 5, end + WORD_LETTERS - 1 >> 5):
        high, low, changed = text.letters[at], text.letters[at + 1], 0
        for k in range(SCREENED):
            changed |= join_words(high, low, 2 * k) ^ (word >> 62 - 2 * k & 3) * EVERY_LETTER
        starts = ~(changed | changed >> 1) & EVERY_LETTER
        while starts:
            skip = leading_zeros(starts) - 1
            position, starts = at * WORD_LETTERS + (skip >> 1), starts ^ 1 << 62 - skip
            is_same = (join_words(high, low, skip) ^ word) & first_letters(letters) == 0
            if is_same and begin <= position < end and position not in known:
                return position
    return -1


@inline
def _find_beside(
    round: Round,
    mate: Placement,
    word: int,
    diagonals: tuple[int, int],
    letters: tuple[int, int],
    known: tuple[int, int],
) -> int:
    """The same in diagonals, for so many letters at an offset of a read; or `NOWHERE`."""
    (offset, count), (begin, end) = letters, sequence_bounds(round.reference, mate.sequence)
    begin, end = max(diagonals[0] + offset, begin), min(diagonals[1] + offset, end - count) + 1
    at = known[0] + offset, known[1] + offset
    position = _find(round.reference.text, word, count, begin, end, at)
    return position - offset if position >= 0 else NOWHERE


@inline
def seek_beside(round: Round, read: Read, mate: Placement) -> int:
    """A locus on which one of a few words of a read matches, or `NOWHERE`."""
    first, last, _ = diagonals_beside(round, read, mate)
    for k in range(min(quotient(read.length, SOUGHT_LETTERS), MOST_SOUGHT)):
        offset = k * SOUGHT_LETTERS if mate.is_reverse else read.length - (k + 1) * SOUGHT_LETTERS
        word = bases_at(round.text, strand_start(read, 1 - mate.is_reverse) + offset)
        letters = offset, SOUGHT_LETTERS
        origin = _find_beside(round, mate, word, (first, last), letters, (NOWHERE, NOWHERE))
        if origin != NOWHERE:
            return locus_of(origin, 1 - mate.is_reverse, offset)
    return NOWHERE


@inline
def _recurs(
    round: Round, ours: Placement, mate: Placement, source: tuple[Text, int], words: int
) -> bool:
    """Whether a word from a read's length of text matches where else the read could pair."""
    read, (text, start) = round.reads[ours.read], source
    step, (first, last, _) = quotient(read.length, words), diagonals_beside(round, read, mate)
    diagonals = first - GAP_ROOM, last + GAP_ROOM
    known = end_diagonal(ours, LEFT), end_diagonal(ours, RIGHT)
    for k in range(words):
        word, letters = bases_at(text, start + k * step), (k * step, min(step, WORD_LETTERS))
        if _find_beside(round, mate, word, diagonals, letters, known) != NOWHERE:
            return True
    return False


@inline
def is_in_tandem(round: Round, ours: Placement, mate: Placement) -> bool:
    """Whether the reference has a near copy of a placement beside its mate."""
    source = round.reference.text, max(end_diagonal(ours, LEFT), 0)
    return _recurs(round, ours, mate, source, TANDEM_WORDS)


@inline
def stands_alone(round: Round, ours: Placement, mate: Placement, differences: int) -> bool:
    """Whether every other place that could pair with the mate has so many differences.

    One with fewer would match one of as many disjoint words of the read.
    """
    read, inserts = round.reads[ours.read], round.rules.inserts
    is_in_reach = 2 * max(inserts.high - inserts.mean, inserts.mean - inserts.low) < MAX_DIAGONALS
    if not is_in_reach or read.length < SCREENED * differences:
        return False
    source = round.text, strand_start(read, ours.is_reverse)
    return not _recurs(round, ours, mate, source, differences)
