"""Picks a read's seeds, and judges what their search can have missed.

A strand's seeds are list `2 * slot + is_reverse`. A seed whose length is within its reach is
*complete*: every place that matches it has been seen. So a place that was not seen differs from the
read somewhere in each complete seed.
"""

from gpuseeds_kernels.index.sampling import VISIBLE, word_starts
from gpuseeds_kernels.index.seed_search import Seed, start_seed
from gpuseeds_kernels.index.suffixes import SuffixArray
from gpuseeds_kernels.language import inline, kernel
from gpuseeds_kernels.language.lists import Lists, bounds, indices, is_filling, report_length
from gpuseeds_kernels.language.primitives import leading_zeros, popcount
from gpuseeds_kernels.mapping.settings import ERROR_STEPS, PHRED_STEPS, RATE_STEPS, Odds
from gpuseeds_kernels.mapping.state import Round, read_in, strand_start
from gpuseeds_kernels.sequences.text import first_letters, known_run


@kernel
def pick_seeds(task: int, round: Round, suffixes: SuffixArray, seeds: Lists[Seed]) -> None:
    read, text, spacing = read_in(round, task >> 1), round.text, round.effort.spacing
    base = strand_start(read, task & 1)
    end, count = base + read.length, 0
    past_last = end - round.effort.min_length + 1
    while base < past_last:
        starts, skip = word_starts(text, base) & first_letters(past_last - base), VISIBLE
        if spacing == 1 and not is_filling(seeds):
            count, starts = count + popcount(starts), 0
        while starts:
            offset = leading_zeros(starts) >> 1
            if is_filling(seeds):
                position, reach = base + offset, end - base - offset
                reach = known_run(text, position, reach) if read.has_unknown else reach
                start_seed(seeds.items[seeds.starts[task] + count], suffixes, text, position, reach)
            starts &= ~first_letters(offset + spacing)
            count, skip = count + 1, max(offset + spacing, VISIBLE)
        base += skip
    report_length(seeds, task, count)


@inline
def _tally_strand(seeds: Lists[Seed], strand: int, odds: Odds, rate: int) -> tuple[int, int]:
    count = phred = taken_to = 0
    for i in indices(seeds, strand):
        seed = seeds.items[i]
        if seed.position >= taken_to and seed.length <= seed.reach:
            errors = seed.length * rate // (RATE_STEPS // ERROR_STEPS)
            phred += odds.spoilt[min(errors, len(odds.spoilt) - 1)]
            count, taken_to = count + 1, seed.position + seed.length
    return count, phred


@inline
def tally_complete(seeds: Lists[Seed], slot: int, odds: Odds, rate: int) -> tuple[int, int]:
    """On the worse strand: how many complete seeds are disjoint, and the phred-scaled chance that
    errors at a given rate spoil them all."""
    count, phred = _tally_strand(seeds, 2 * slot, odds, rate)
    reverse_count, reverse_phred = _tally_strand(seeds, 2 * slot + 1, odds, rate)
    return min(count, reverse_count), min(phred, reverse_phred) // PHRED_STEPS


@inline
def seeds_of(seeds: Lists[Seed], slot: int) -> tuple[int, int]:
    """The range of a read's seeds on both strands."""
    return bounds(seeds, 2 * slot)[0], bounds(seeds, 2 * slot + 1)[1]


@inline
def percent_grown(seeds: Lists[Seed], slot: int, min_length: int) -> int:
    begin, end = seeds_of(seeds, slot)
    grown = 0
    for i in range(begin, end):
        grown += seeds.items[i].length > min_length
    return (100 * grown + end - begin - 1) // (end - begin) if grown else 0
