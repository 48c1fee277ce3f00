"""Finds what looks like the start of a gzip member."""

from gpuseeds_kernels.language import Array, UInt8, routine
from gpuseeds_kernels.language.primitives import BYTE_RUN, bytes_equal, leading_zeros, load_word
from gpuseeds_kernels.language.words import low_bits

SPARE_BYTES = 2 * BYTE_RUN


@routine
def find_header(data: Array[UInt8], header: Array[UInt8]) -> int:
    """The first that is like this one but for its time, or -1. The data ends in `SPARE_BYTES`."""
    for run in range(0, len(data) - SPARE_BYTES, BYTE_RUN):
        found = bytes_equal(data, run, header[0]) & bytes_equal(data, run + 1, header[1])
        while found:
            at = run + leading_zeros(found) - 32
            found ^= 1 << 63 - leading_zeros(found)
            is_like = data[at + 8] == header[8] and data[at + 9] == header[9]
            if is_like and not (load_word(data, at) ^ load_word(header, 0)) & low_bits(32):
                return at
    return -1
