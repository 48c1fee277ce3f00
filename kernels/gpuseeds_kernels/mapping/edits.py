"""An alignment's NM and MD, as `samtools calmd` has them: equal IUPAC codes match, but N never."""

from typing import NamedTuple

from gpuseeds_kernels.extension.gapless import Diagonal, flaws_at
from gpuseeds_kernels.extension.operations import DELETION, INSERTION
from gpuseeds_kernels.language import Array, Int64, UInt8, UInt32, inline
from gpuseeds_kernels.language.primitives import leading_zeros
from gpuseeds_kernels.sequences.conversion import NO_CONVERSION
from gpuseeds_kernels.sequences.printing import put_byte, put_number, short
from gpuseeds_kernels.sequences.spelling import Spelling, spell
from gpuseeds_kernels.sequences.text import WORD_LETTERS, first_letters

N, CARET = b"N^"
CHANGES = 0, short("TC"), short("AG")
"""By conversion: the read's letter, and the reference's."""


class Query(NamedTuple):
    """A read's ASCII letters, which tell one IUPAC code from another."""

    data: Array[UInt8]
    first: int  # Of the aligned strand.
    step: int
    complement: Array[UInt8]


class Cycles(NamedTuple):
    """Where a read's mismatches are counted."""

    counts: Array[Int64]
    first: int  # The item for the first letter of the aligned strand.
    weight: int


@inline
def _query_letter(query: Query, offset: int) -> int:
    letter = query.data[query.first + query.step * offset]
    return letter if query.step > 0 else query.complement[letter]


@inline
def put_edits(
    out: Array[UInt8],
    at: int,
    spelling: Spelling,
    query: Query,
    diagonal: Diagonal,
    offset: int,
    cigar: tuple[Array[UInt32], int, int],
    cycles: Cycles,
) -> tuple[int, int]:
    """Print MD for a CIGAR that starts at an offset of a diagonal. Returns the end, and NM.

    Both count a conversion as a mismatch, which `cycles` does not.
    """
    operations, begin, end = cigar
    reference, text, origin, query_origin, is_clean, conversion = diagonal
    edits = matches = 0
    for i in range(begin, end):
        kind, length = operations[i] & 15, operations[i] >> 4
        if kind == INSERTION:
            origin, offset, edits = origin - length, offset + length, edits + length
            continue
        if kind == DELETION:
            at = put_byte(out, put_number(out, at, matches), CARET)
            for position in range(origin + offset, origin + offset + length):
                at = put_byte(out, at, spell(spelling, position))
            origin, edits, matches = origin + length, edits + length, 0
            continue
        shifted = Diagonal(reference, text, origin, query_origin, is_clean, NO_CONVERSION)
        done = offset
        for base in range(offset, offset + length, WORD_LETTERS):
            flaws = flaws_at(shifted, base)[0] & first_letters(offset + length - base)
            while flaws:
                flawed = base + (leading_zeros(flaws) >> 1)
                flaws ^= 1 << 63 - leading_zeros(flaws)
                letter = spell(spelling, origin + flawed)
                if letter == N or letter != _query_letter(query, flawed):
                    at = put_byte(out, put_number(out, at, matches + flawed - done), letter)
                    edits, matches, done = edits + 1, 0, flawed + 1
                    is_converted = letter << 8 | _query_letter(query, flawed) == CHANGES[conversion]
                    cycles.counts[cycles.first + query.step * flawed] += cycles.weight * (
                        not is_converted
                    )
        offset += length
        matches += offset - done
    return put_number(out, at, matches), edits
