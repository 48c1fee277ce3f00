"""Spells a packed text out again."""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int64, UInt8, UInt32, inline
from gpuseeds_kernels.sequences.packing import Run
from gpuseeds_kernels.sequences.printing import Strings, short
from gpuseeds_kernels.sequences.text import (
    BLOCK_SHIFT,
    WORD_LETTERS,
    Text,
    bases_at,
    bit_at,
    is_clean,
    letter_at,
)

LOWER_CASE = 0x20
BASES = short("ACGT")


class Spelling(NamedTuple):
    text: Text
    runs: Array[Run]
    lower: Array[UInt32]  # Empty if no letter is lower case.
    letters: Array[UInt8]  # By code, then the usual unknown letter.


class Targets(NamedTuple):
    """Named sequences."""

    spelling: Spelling
    starts: Array[Int64]
    names: Strings
    longest_name: int


@inline
def spell(spelling: Spelling, position: int) -> int:
    """In upper case."""
    text = spelling.text
    if not (text.blocks[position >> BLOCK_SHIFT] and bit_at(text.unknown, position)):
        return spelling.letters[letter_at(text, position)]
    low, high = 0, len(spelling.runs)
    while low < high:
        middle = (low + high) >> 1
        run = spelling.runs[middle]
        if position < run.position:
            high = middle
        elif position >= run.position + run.length:
            low = middle + 1
        else:
            return run.letter
    return spelling.letters[len(spelling.letters) - 1]


@inline
def put_letters(
    out: Array[UInt8], at: int, spelling: Spelling, start: int, count: int, stride: int
) -> int:
    """In the case that they have."""
    text = spelling.text
    if is_clean(text, start, start + stride * count) and stride == 1 and text.letter_bits == 2:
        for i in range(0, count, WORD_LETTERS):
            bases = bases_at(text, start + i)
            for k in range(min(WORD_LETTERS, count - i)):
                out[at + i + k] = BASES >> 8 * (bases >> 62 - 2 * k & 3)
    else:
        for i in range(count):
            out[at + i] = spell(spelling, start + stride * i)
    for i in range(count if len(spelling.lower) else 0):
        out[at + i] |= LOWER_CASE * bit_at(spelling.lower, start + stride * i)
    return at + count
