"""Counts what became of a batch's reads."""

from typing import NamedTuple

from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.language import Array, Int64, inline, routine
from gpuseeds_kernels.language.lists import indices
from gpuseeds_kernels.mapping.batch import Reads, Results, template_length
from gpuseeds_kernels.mapping.pairing import NOT_FACING, insert_size
from gpuseeds_kernels.mapping.reads import LONGEST_READ
from gpuseeds_kernels.mapping.settings import RATE_STEPS
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    SUPPLEMENTARY,
    Read,
    Span,
    forward_letters,
    is_part,
    query_range,
)

READS, PAIRED, PROPER, SUPPLEMENTARIES, SECONDARIES, BASES, GAPS, TOO_LONG = range(8)
TRIMMED, TRIMMED_BASES, COUNTS = range(8, 11)
RIVAL_PERCENT = 80
"""As in bwa, a read tells of insert sizes only if no rival has this much of its score."""


class Tally(NamedTuple):
    counts: Array[Int64]
    qualities: Array[Int64]  # Of primary alignments.
    inserts: Array[Int64]  # Of proper pairs. The last item takes the longer ones too.
    mismatches: Array[Int64]  # By cycle: `LONGEST_READ` for first reads, then as many for second.
    aligned: Array[Int64]  # Likewise, but as the changes from each cycle to the next.


@inline
def _tally_parts(read: Read, results: Results, span: Span, tally: Tally) -> None:
    for i in range(span.first, span.first + span.count):
        placement = results.alignments[i].placement
        tally.counts[SUPPLEMENTARIES] += placement.role == SUPPLEMENTARY
        tally.counts[SECONDARIES] += placement.role == CANDIDATE
        if is_part(placement):
            begin, end = forward_letters(placement, read.length)
            tally.aligned[(read.mate < 0) * LONGEST_READ + begin] += 1
            tally.aligned[(read.mate < 0) * LONGEST_READ + end] -= 1
            for k in indices(results.cigars, i):
                tally.counts[GAPS] += results.cigars.items[k] & 15 != 0


@routine
def tally_batch(batch: Reads, results: Results, tally: Tally) -> int:
    reads, counts, alignments = batch.reads, tally.counts, results.alignments
    for read in range(len(reads)):
        span, step = results.spans[read], reads[read].mate
        counts[READS] += 1
        counts[BASES] += batch.entries[read].length
        is_long = batch.entries[read].length > LONGEST_READ
        trimmed = 0 if is_long else batch.entries[read].length - reads[read].length
        counts[TOO_LONG] += is_long
        counts[TRIMMED] += trimmed > 0
        counts[TRIMMED_BASES] += trimmed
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
        _tally_parts(reads[read], results, span, tally)
    return 0


@inline
def _is_clear(read: Read, results: Results, span: Span) -> bool:
    """Whether most of a read aligns, and well ahead of any rival. It may have any errors."""
    if not span.count:
        return False
    alignment = results.alignments[span.first]
    begin, end = query_range(alignment.placement)
    is_ahead = 100 * alignment.rival_score < RIVAL_PERCENT * alignment.raw_score
    return is_ahead and 2 * (end - begin) >= read.length


@routine
def measure_inserts(reads: Array[Read], results: Results, sizes: Array[Int64]) -> int:
    """For each second mate, the insert size if both have a clear place."""
    spans, alignments = results.spans, results.alignments
    for i in range(len(reads)):
        sizes[i] = NOT_FACING
        if reads[i].mate < 0 and _is_clear(reads[i], results, spans[i]):
            first, second = reads[i - 1], reads[i]
            if _is_clear(first, results, spans[i - 1]):
                a, b = alignments[spans[i - 1].first], alignments[spans[i].first]
                sizes[i] = insert_size(a.placement, first.length, b.placement, second.length)
    return 0


@routine
def measure_error_rates(
    reads: Array[Read], results: Results, scoring: Scoring, rates: Array[Int64]
) -> int:
    """In `RATE_STEPS`, for each read that has a clear place, and -1 for the others."""
    for i in range(len(reads)):
        rates[i] = -1
        if _is_clear(reads[i], results, results.spans[i]):
            alignment = results.alignments[results.spans[i].first]
            begin, end = query_range(alignment.placement)
            shortfall = (end - begin) * scoring.match - alignment.raw_score
            rates[i] = (
                RATE_STEPS * shortfall // ((end - begin) * (scoring.match + scoring.mismatch))
            )
    return 0
