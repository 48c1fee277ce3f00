"""Translates DNA in ASCII, and moves between codons in order and the three reading frames."""

from gpuseeds_kernels.language import Array, Int64, UInt8, routine
from gpuseeds_kernels.sequences.spelling import LOWER_CASE

KINDS = 5
"""Of bases: the four, and unknown ones."""
UNKNOWN, FIRST_LETTER = b"XA"


@routine
def translate_frames(
    bases: Array[UInt8],
    starts: Array[Int64],
    kinds: Array[UInt8],
    code: Array[UInt8],
    frames: Array[UInt8],
) -> int:
    """Write each sequence's three frames, each followed by a zero. One base in lower case is enough
    to put its amino acid in lower case."""
    to = 0
    for sequence in range(len(starts) - 1):
        for frame in range(3):
            for at in range(starts[sequence] + frame, starts[sequence + 1] - 3, 3):
                a, b, c = bases[at], bases[at + 1], bases[at + 2]
                letter = code[(kinds[a] * KINDS + kinds[b]) * KINDS + kinds[c]]
                frames[to], to = (
                    letter | (a | b | c) & LOWER_CASE * (letter >= FIRST_LETTER),
                    to + 1,
                )
            frames[to], to = 0, to + 1
    return to


@routine
def interleave_frames(frames: Array[UInt8], starts: Array[Int64], codons: Array[UInt8]) -> int:
    """In place of each base, write what the codon that starts there stands for."""
    done = 0
    for sequence in range(len(starts) - 1):
        end = starts[sequence + 1] - 1
        for frame in range(3):
            for at in range(starts[sequence] + frame, end, 3):
                codons[at] = frames[done] if at + 2 < end else UNKNOWN
                done += at + 2 < end
            done += 1
        codons[end] = 0
    return done
