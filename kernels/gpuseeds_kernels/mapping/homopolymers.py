"""A run of one base has no sampled position, so no seed leads to it.

A read that is such a run is tried on the reference's longest run of that base, on two neighbouring
diagonals. They tie, as all the other places would.
"""

from gpuseeds_kernels.language import Array, Int64, inline, routine
from gpuseeds_kernels.language.primitives import popcount
from gpuseeds_kernels.mapping.state import Read, Round, strand_start
from gpuseeds_kernels.sequences.text import (
    EVERY_LETTER,
    WORD_LETTERS,
    Text,
    bases_at,
    differing,
    letter_at,
    unknown_at,
)

DIAGONALS = 2
STRAY_LETTERS = 2
"""So many of the 32 in the middle of such a read may be other bases."""
NO_RUN = -1
GROUP_WORDS = 64
LONG_ENOUGH = 4096
"""A run of this length holds any read, so none is followed further."""


@inline
def run_for(round: Round, read: Read, is_reverse: int) -> int:
    """The middle of the run on which to try a strand of a read, or `NO_RUN`."""
    word = bases_at(round.text, strand_start(read, is_reverse) + (read.length - WORD_LETTERS) // 2)
    is_run = popcount(differing(word, (word & 3) * EVERY_LETTER)) <= STRAY_LETTERS
    return round.runs[word & 3] if is_run and read.length >= WORD_LETTERS else NO_RUN


@inline
def _has_run(word: int) -> bool:
    """Whether either half of a word is all one base."""
    changes = word ^ word << 2
    return (changes >> 34 == 0) | (changes & 0xFFFFFFFC == 0)


@inline
def _run_end(text: Text, position: int, step: int) -> int:
    base, limit = letter_at(text, position), max(position + step * LONG_ENOUGH, 0)
    while position != limit and letter_at(text, position) == base:
        if unknown_at(text, position) >> 31:
            break
        position += step
    return position


@routine
def find_runs(
    text: Text, begin: int, end: int, lengths: Array[Int64], middles: Array[Int64]
) -> int:
    """Note each base's first longest run in some words. None of 31 letters or more is missed."""
    done = 0
    for group in range(begin, end, GROUP_WORDS):
        has_any = False
        for i in range(group, group + GROUP_WORDS):
            has_any |= _has_run(text.letters[i])
        for i in range(group, group + GROUP_WORDS * has_any):
            for half in range(2 * (_has_run(text.letters[i]) and text.unknown[i] != 0xFFFFFFFF)):
                position = (2 * i + half) * WORD_LETTERS // 2
                base = letter_at(text, position)
                if position >= done and lengths[base] < LONG_ENOUGH:
                    before, done = _run_end(text, position, -1), _run_end(text, position, 1)
                    if done - before - 1 > lengths[base]:
                        lengths[base], middles[base] = done - before - 1, (before + 1 + done) // 2
    return 0
