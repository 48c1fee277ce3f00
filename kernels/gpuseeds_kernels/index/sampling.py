"""Which positions an index holds, so that a query need look up only its own such positions.

Sampling *by word* takes the positions where a purine is followed by a pyrimidine: a quarter of
random DNA, evenly spread. Runs of only purines or only pyrimidines have none, so it also takes the
AG and CT that start eight bases of one kind. No seed is shorter than that, so a position that
matches a query's seed is sampled as the query's is.

An index for alignment may instead have a list of words of purines and pyrimidines, and takes the
positions where one starts (Frith, Shaw and Spouge 2022).
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int32, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import leading_zeros, shift_right
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sequences.conversion import as_indexed
from gpuseeds_kernels.sequences.text import EVERY_LETTER, WORD_LETTERS, Text, bases_at, unknown_at

WORD_LENGTH = 2
VISIBLE = 24
"""How many positions one word of DNA decides."""


class Sampling(NamedTuple):
    step: int
    is_by_word: bool
    conversion: int
    is_listed: Array[
        UInt8
    ]  # By a word's pyrimidines, the first highest. Empty if there is no list.


@inline
def sampled_in(bases: int) -> int:
    """The letter mask of the sampled ones among a word's first `VISIBLE` positions."""
    # A base's low bit tells pyrimidine from purine, and its high bit G and T from A and C.
    turns, rises = bases ^ bases << 2, ~bases >> 1 & bases << 1
    within_3 = turns | turns << 2
    within_5 = within_3 | within_3 << 4
    within_8 = within_5 | within_5 << 6
    return (turns & ~bases | rises & ~within_8) & EVERY_LETTER & -1 << 64 - 2 * VISIBLE


@inline
def word_starts(text: Text, position: int, conversion: int) -> int:
    return sampled_in(as_indexed(bases_at(text, position), conversion))


@inline
def _every_other_bit(mask: int) -> int:
    mask = (mask | mask >> 1) & 0x3333333333333333
    mask = (mask | mask >> 2) & 0x0F0F0F0F0F0F0F0F
    mask = (mask | mask >> 4) & 0x00FF00FF00FF00FF
    mask = (mask | mask >> 8) & 0x0000FFFF0000FFFF
    return (mask | mask >> 16) & 0xFFFFFFFF


@inline
def _listed_starts(text: Text, is_listed: Array[UInt8], position: int) -> int:
    kinds = _every_other_bit(bases_at(text, position) & EVERY_LETTER) << WORD_LETTERS
    kinds |= _every_other_bit(bases_at(text, position + WORD_LETTERS) & EVERY_LETTER)
    chosen, unused = 0, leading_zeros(len(is_listed)) + 1
    for i in range(WORD_LETTERS):
        chosen = chosen << 1 | is_listed[shift_right(kinds << i, unused)]
    return chosen


@inline
def selected(text: Text, sampling: Sampling, position: int) -> int:
    """One bit for each of the 32 positions from a multiple of 32 on."""
    chosen = ~unknown_at(text, position) & low_bits(WORD_LETTERS)
    if sampling.is_by_word:
        later = shift_right(word_starts(text, position + VISIBLE, sampling.conversion), 2 * VISIBLE)
        chosen &= _every_other_bit(word_starts(text, position, sampling.conversion) | later)
    if chosen and len(sampling.is_listed):
        chosen &= _listed_starts(text, sampling.is_listed, position)
    if sampling.step > 1:
        multiples = 0
        for i in range(-position % sampling.step, WORD_LETTERS, sampling.step):
            multiples |= 1 << 31 - i
        chosen &= multiples
    return chosen


@routine
def list_selected(text: Text, sampling: Sampling, positions: Array[Int32]) -> int:
    """There must be room for every position. Returns how many are selected."""
    count = 0
    for base in range(0, len(positions), WORD_LETTERS):
        chosen = selected(text, sampling, base)
        while chosen:
            i = leading_zeros(chosen) - 32
            positions[count], count, chosen = base + i, count + 1, chosen ^ 1 << 31 - i
    return count
