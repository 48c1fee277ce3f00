"""Turns queries into the symbols that they are scored by."""

from gpuseeds_kernels.alignment.state import GRADE, MASKED, Query, codes_at
from gpuseeds_kernels.language import Array, UInt8, UInt32, routine
from gpuseeds_kernels.sequences.text import MARGIN, RIGHT, Text, bit_at

QUALITIES = 94
"""The grades of one strand."""
LOWEST_QUALITY = ord("!")


@routine
def write_symbols(
    text: Text, mask: Array[UInt32], qualities: Array[UInt8], reverse_grade: int, query: Query
) -> int:
    """The mask and the qualities may be empty. Odd sequences are reverse strands."""
    symbols = query.symbols
    for at in range(0, len(symbols), 8):
        codes = codes_at(text, min(at, len(symbols) - MARGIN // 2), RIGHT)
        for k in range(8):
            symbols[at + k] = codes >> 8 * k & 255
    for at in range(len(symbols) if len(mask) else 0):
        symbols[at] |= MASKED * bit_at(mask, at)
    for at in range(len(qualities)):
        symbols[MARGIN + at] += GRADE * min(max(qualities[at] - LOWEST_QUALITY, 0), QUALITIES - 1)
    for sequence in range(1, len(query.starts) - 1 if reverse_grade else 0, 2):
        for at in range(query.starts[sequence], query.starts[sequence + 1]):
            symbols[at] += GRADE * reverse_grade
    return 0
