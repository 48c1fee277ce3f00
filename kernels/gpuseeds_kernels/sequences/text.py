"""Packed sequences. Positions count letters from zero, and ranges are half-open.

DNA takes two bits a letter (A, C, G, T = 0 to 3) and protein eight, with the first letter of a word
in its highest bits, so that words compare as strings do. Whatever is no letter of the alphabet is
*unknown* and matches nothing: N, IUPAC codes, and the separators between sequences.

A *letter mask* has a word's layout for DNA, with the low bit of each chosen letter set.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int64, UInt8, UInt32, inline
from gpuseeds_kernels.language.primitives import (
    join_words,
    leading_zeros,
    prefetch,
    shift_right,
    swap_bytes,
)
from gpuseeds_kernels.language.words import first_at_least

WORD_LETTERS = 32
BLOCK_SHIFT = 12
BLOCK_LETTERS = 1 << BLOCK_SHIFT
MARGIN = 512
"""Unknown letters before and after a text, so that words and bands may reach past its ends."""

FIRST_UNKNOWN = 24
"""Unknown letters have codes from here to 31. A DNA text has no room for them, and holds zeros."""

EVERY_LETTER = 0x5555555555555555
LEFT, RIGHT = -1, 1


class Text(NamedTuple):
    letters: Array[Int64]
    unknown: Array[UInt32]  # One bit a letter, the first highest.
    blocks: Array[UInt8]  # Whether a block has any unknown letter. Small enough to stay cached.
    letter_bits: int


class Reference(NamedTuple):
    text: Text
    starts: Array[Int64]
    """Where each sequence starts, then where another would. One separator follows each."""


@inline
def letter_at(text: Text, position: int) -> int:
    bit = position * text.letter_bits
    return shift_right(text.letters[bit >> 6] << (bit & 63), 64 - text.letter_bits)


@inline
def bit_at(bits: Array[UInt32], position: int) -> int:
    return bits[position >> 5] >> 31 - (position & 31) & 1


@inline
def word_at(text: Text, position: int) -> int:
    """The word of letters that starts at a position."""
    bit = position * text.letter_bits
    return join_words(text.letters[bit >> 6], text.letters[(bit >> 6) + 1], bit & 63)


@inline
def bases_at(text: Text, position: int) -> int:
    """The same, and a little faster, for DNA."""
    word = position >> 5
    return join_words(text.letters[word], text.letters[word + 1], 2 * (position & 31))


@inline
def prefetch_letters(text: Text, position: int) -> None:
    """The two words that a key or a word of DNA is cut from."""
    word = position * text.letter_bits >> 6
    prefetch(text.letters, word)
    prefetch(text.letters, word + 1)
    if text.letter_bits != 2:  # Proteins are short, so every block has a separator.
        prefetch(text.unknown, position >> 5)


@inline
def is_clean(text: Text, begin: int, end: int) -> bool:
    """True only if the range holds no unknown letter. It may be False regardless."""
    blemishes = text.blocks[begin >> BLOCK_SHIFT] | text.blocks[max(begin, end) >> BLOCK_SHIFT]
    return (blemishes == 0) & (end - begin <= BLOCK_LETTERS)


@inline
def unknown_at(text: Text, position: int) -> int:
    """One bit for each of the 32 letters from a position on."""
    blocks = text.blocks
    if not blocks[position >> BLOCK_SHIFT] | blocks[(position + WORD_LETTERS) >> BLOCK_SHIFT]:
        return 0
    pair = text.unknown[position >> 5] << 32 | text.unknown[(position >> 5) + 1]
    return shift_right(pair << (position & 31), 32)


@inline
def known_run(text: Text, position: int, limit: int) -> int:
    """How many letters come before the next unknown one, up to a limit."""
    for offset in range(0, limit, WORD_LETTERS):
        unknown = unknown_at(text, position + offset)
        if unknown:
            return min(offset + leading_zeros(unknown) - 32, limit)
    return limit


@inline
def to_letter_mask(bits: int) -> int:
    bits = (bits | bits << 16) & 0x0000FFFF0000FFFF
    bits = (bits | bits << 8) & 0x00FF00FF00FF00FF
    bits = (bits | bits << 4) & 0x0F0F0F0F0F0F0F0F
    bits = (bits | bits << 2) & 0x3333333333333333
    return (bits | bits << 1) & EVERY_LETTER


@inline
def differing(a: int, b: int) -> int:
    """The letter mask of where two words of DNA differ."""
    changed = a ^ b
    return (changed | changed >> 1) & EVERY_LETTER


@inline
def first_letters(count: int) -> int:
    """A mask that keeps a word's first letters: one at least, and all from 32 on."""
    return -1 << 2 * (WORD_LETTERS - min(count, WORD_LETTERS))


@inline
def reverse_letters(word: int) -> int:
    word = swap_bytes(word)
    word = (word & 0x0F0F0F0F0F0F0F0F) << 4 | word >> 4 & 0x0F0F0F0F0F0F0F0F
    return (word & 0x3333333333333333) << 2 | word >> 2 & 0x3333333333333333


@inline
def sequence_of(reference: Reference, position: int) -> int:
    """The number of the sequence that holds a position."""
    return first_at_least(reference.starts, 1, len(reference.starts) - 1, position + 1) - 1


@inline
def sequence_bounds(reference: Reference, sequence: int) -> tuple[int, int]:
    return reference.starts[sequence], reference.starts[sequence + 1] - 1
