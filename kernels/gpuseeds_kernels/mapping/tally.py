"""Counts what became of a batch's reads."""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int64, routine
from gpuseeds_kernels.mapping.sam import Results, template_length
from gpuseeds_kernels.mapping.state import CANDIDATE, SUPPLEMENTARY, Read

READS, PAIRED, PROPER, SUPPLEMENTARIES, SECONDARIES, COUNTS = range(6)


class Tally(NamedTuple):
    counts: Array[Int64]
    qualities: Array[Int64]  # Of primary alignments.
    inserts: Array[Int64]  # Of proper pairs. The last item takes the longer ones too.


@routine
def tally_batch(reads: Array[Read], results: Results, tally: Tally) -> int:
    counts, alignments = tally.counts, results.alignments
    for read in range(len(reads)):
        span, step = results.spans[read], reads[read].mate
        counts[READS] += 1
        counts[PAIRED] += step != 0
        if not span.count:
            continue
        primary = alignments[span.first]
        tally.qualities[primary.quality] += 1
        counts[PROPER] += primary.is_proper
        if primary.is_proper and step > 0:
            mate = alignments[results.spans[read + step].first]
            size = abs(template_length(primary.placement, mate.placement))
            tally.inserts[min(size, len(tally.inserts) - 1)] += 1
        for i in range(span.first + 1, span.first + span.count):
            counts[SUPPLEMENTARIES] += alignments[i].placement.role == SUPPLEMENTARY
            counts[SECONDARIES] += alignments[i].placement.role == CANDIDATE
    return 0
