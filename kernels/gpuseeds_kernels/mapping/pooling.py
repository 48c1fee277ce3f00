"""Renumbers what passes between a batch and the pool that it is mapped in."""

from gpuseeds_kernels.language import Array, routine
from gpuseeds_kernels.mapping.batch import Results
from gpuseeds_kernels.mapping.state import Read


@routine
def move_reads(reads: Array[Read], letters: int, moved: Array[Read]) -> int:
    """Copy them, for a text that has so many letters before their own."""
    for i in range(len(reads)):
        moved[i] = reads[i]
        moved[i].start += letters
        moved[i].reverse_start += letters
    return 0


@routine
def claim_alignments(results: Results) -> int:
    """Have those of these spans count their reads from the first span."""
    for read in range(len(results.spans)):
        span = results.spans[read]
        for i in range(span.first, span.first + span.count):
            results.alignments[i].placement.read = read
    return 0
