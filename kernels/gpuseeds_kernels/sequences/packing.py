"""Packs a text's ASCII letters, and lists what packing loses."""

from gpuseeds_kernels.language import (
    Array,
    Int32,
    Int64,
    Record,
    UInt8,
    UInt32,
    inline,
    routine,
)
from gpuseeds_kernels.language.primitives import (
    BYTE_RUN,
    bytes_below,
    bytes_equal,
    copy_bytes,
    leading_zeros,
)
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sequences.text import (
    BLOCK_SHIFT,
    FIRST_UNKNOWN,
    WORD_LETTERS,
    Text,
    to_letter_mask,
)

RUN_BITS = (1 << BYTE_RUN) - 1
A, C, G, T, LOWER_A = b"ACGTa"


class Run(Record):
    """A stretch of one unknown letter, which MD tags spell out."""

    position: Int64
    length: Int32
    letter: UInt8


@inline
def pack_bases(data: Array[UInt8], at: int) -> tuple[int, int]:
    """A word of DNA from 32 bytes, and a bit for each that is not one of upper-case ACGT."""
    c, g, t = bytes_equal(data, at, C), bytes_equal(data, at, G), bytes_equal(data, at, T)
    others = RUN_BITS ^ (bytes_equal(data, at, A) | c | g | t)
    return to_letter_mask(g | t) << 1 | to_letter_mask(c | t), others


@inline
def _pack_by_table(data: Array[UInt8], at: int, codes: Array[UInt8], text: Text) -> int:
    unknown = word = 0
    for position in range(at, at + WORD_LETTERS):
        code = codes[data[position]]
        unknown = unknown << 1 | (code >= FIRST_UNKNOWN)
        word = word << text.letter_bits | code & low_bits(text.letter_bits)
        text.letters[position * text.letter_bits >> 6] = word
    return unknown


@routine
def pack_text(
    data: Array[UInt8], codes: Array[UInt8], begin: int, end: int, text: Text, lower: Array[UInt32]
) -> int:
    """Pack a range of whole blocks, and set a bit in `lower` for each lower-case letter."""
    for at in range(begin, end, WORD_LETTERS):
        word, unknown = pack_bases(data, at)
        if unknown or text.letter_bits != 2:
            unknown = _pack_by_table(data, at, codes, text)
        else:
            text.letters[at >> 5] = word
        text.unknown[at >> 5] = unknown
        text.blocks[at >> BLOCK_SHIFT] |= unknown != 0
        lower[at >> 5] = RUN_BITS ^ bytes_below(data, at, LOWER_A)
    return 0


@routine
def list_unknown_runs(data: Array[UInt8], upper: Array[UInt8], text: Text, runs: Array[Run]) -> int:
    """Count the runs of unknown letters, and fill `runs` unless it is empty.

    `upper` gives the letter to keep for each byte, or zero for N and for separators.
    """
    count, run_end, run_letter = 0, 0, 0
    for word in range(len(data) // WORD_LETTERS):
        unknown = text.unknown[word]
        while unknown:
            i = leading_zeros(unknown) - 32
            unknown ^= 1 << 31 - i
            position = word * WORD_LETTERS + i
            letter = upper[data[position]]
            if letter == 0:
                continue
            is_new = position != run_end or letter != run_letter
            count += is_new
            if len(runs):
                run = runs[count - 1]
                run.length = 1 if is_new else run.length + 1
                run.position, run.letter = position + 1 - run.length, letter
            run_end, run_letter = position + 1, letter
    return count


@routine
def add_reverse_strands(
    letters: Array[UInt8], starts: Array[Int64], complement: Array[UInt8], both: Array[UInt8]
) -> int:
    """Follow each sequence and its zero with its reverse complement and another."""
    for sequence in range(len(starts) - 1):
        begin, size = starts[sequence], starts[sequence + 1] - starts[sequence]
        copy_bytes(both, 2 * begin, letters, begin, size)
        for i in range(size - 1):
            both[2 * begin + size + i] = complement[letters[begin + size - 2 - i]]
        both[2 * (begin + size) - 1] = 0
    return 0
