"""Converts every base of a bisulfite read that methylation could have protected.

Mapping then sees the same letters however the read was methylated, as in three-letter mappers.
Otherwise a C would tell copies of a repeat apart where a T cannot, and more methylated reads than
others would pass a filter on mapping quality.
"""

from gpuseeds_kernels.language import Array, Int64, routine
from gpuseeds_kernels.mapping.state import Read, conversion_of, strand_start
from gpuseeds_kernels.sequences.conversion import converted
from gpuseeds_kernels.sequences.text import WORD_LETTERS


@routine
def convert_reads(reads: Array[Read], letters: Array[Int64]) -> int:
    """No two strands share a word of a batch's text."""
    for strand in range(2 * len(reads)):
        read, is_reverse = reads[strand >> 1], strand & 1
        start, conversion = strand_start(read, is_reverse), conversion_of(True, read, is_reverse)
        for word in range(start // WORD_LETTERS, (start + read.length - 1) // WORD_LETTERS + 1):
            letters[word] = converted(letters[word], conversion)
    return 0
