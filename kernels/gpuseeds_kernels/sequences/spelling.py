"""Spells a packed text out again."""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int64, UInt8, UInt32, inline
from gpuseeds_kernels.sequences.packing import Run
from gpuseeds_kernels.sequences.printing import Strings
from gpuseeds_kernels.sequences.text import BLOCK_SHIFT, Text, bit_at, letter_at

LOWER_CASE = 0x20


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
def put_letters(out: Array[UInt8], at: int, spelling: Spelling, begin: int, end: int) -> int:
    """In the case that they have."""
    for position in range(begin, end):
        out[at + position - begin] = spell(spelling, position)
    if len(spelling.lower):
        for position in range(begin, end):
            out[at + position - begin] |= LOWER_CASE * bit_at(spelling.lower, position)
    return at + end - begin
