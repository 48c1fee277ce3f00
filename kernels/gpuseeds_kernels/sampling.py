"""Which positions an index holds, so that a query need look up only its own such positions."""

from typing import NamedTuple

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.primitives import leading_zeros
from gpuseeds_kernels.text import EVERY_LETTER, WORD_LETTERS, Text, bases_at


class Sampling(NamedTuple):
    """Positions that are multiples of `step`, and where a word of purines and pyrimidines starts."""

    step: int
    word_length: int
    pyrimidines: int  # Bit i is set if the word's letter i is C or T.


@inline
def word_starts(text: Text, sampling: Sampling, position: int) -> int:
    """The letter mask of where the word starts, among the 32 positions from this one on."""
    starts = EVERY_LETTER
    for i in range(sampling.word_length):
        # A base's low bit tells pyrimidine from purine.
        starts &= bases_at(text, position + i) ^ (sampling.pyrimidines >> i & 1) - 1
    return starts


@inline
def next_word(text: Text, sampling: Sampling, position: int, end: int) -> int:
    """The first position from this one on where the word starts; `end` or more if none before."""
    while position < end:
        starts = word_starts(text, sampling, position)
        if starts:
            return position + (leading_zeros(starts) >> 1)
        position += WORD_LETTERS
    return position
