"""Gives a stretch of a packed text back as letters."""

from gpuseeds_kernels.language import Array, UInt8, routine
from gpuseeds_kernels.sequences.spelling import Spelling, put_letters


@routine
def fetch_letters(spelling: Spelling, begin: int, out: Array[UInt8]) -> int:
    return put_letters(out, 0, spelling, begin, len(out), 1)
