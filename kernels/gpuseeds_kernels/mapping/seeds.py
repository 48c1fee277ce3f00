"""Picks a read's seeds, and judges what their search can have missed.

A strand's seeds are list `2 * slot + is_reverse`. A seed whose length is within its reach is
*complete*: every place that matches it has been seen. So a place that was not seen differs from the
read somewhere in each complete seed.
"""

from typing import NamedTuple

from gpuseeds_kernels.index.sampling import VISIBLE, sampled_in, word_starts
from gpuseeds_kernels.index.seed_search import Seed, start_seed, start_word
from gpuseeds_kernels.index.suffixes import SuffixArray
from gpuseeds_kernels.language import inline, kernel
from gpuseeds_kernels.language.lists import Lists, bounds, indices, is_filling, report_length
from gpuseeds_kernels.language.primitives import leading_zeros, popcount, quotient
from gpuseeds_kernels.mapping.settings import (
    ERROR_STEPS,
    PHRED_STEPS,
    RATE_STEPS,
    SHORT_READ,
    Rules,
)
from gpuseeds_kernels.mapping.state import NO_SCORE, Round, converted_strand, read_in, strand_start
from gpuseeds_kernels.sequences.text import bases_at, first_letters, known_run


@inline
def _add_mutants(
    task: int, round: Round, suffixes: SuffixArray, seeds: Lists[Seed], count: int
) -> int:
    """For each change of one base, a seed over it to the read's end. Returns the new count."""
    read = read_in(round, task >> 1)
    start = strand_start(read, task & 1)
    for change in range(4 * read.length):
        offset, bits = change >> 2, change & 3
        mutant = bases_at(round.text, start) ^ bits << 62 - 2 * offset
        skip = leading_zeros(sampled_in(mutant)) >> 1
        if bits and skip <= min(offset, read.length - round.effort.min_length):
            if is_filling(seeds):
                seed = seeds.items[seeds.starts[task] + count]
                start_word(seed, suffixes, mutant << 2 * skip, start + skip, read.length - skip)
                seed.is_mutant = True
            count += 1
    return count


@kernel
def pick_seeds(task: int, round: Round, suffixes: SuffixArray, seeds: Lists[Seed]) -> None:
    read, text, spacing = read_in(round, task >> 1), round.text, round.effort.spacing
    sought = round.findings[task >> 1].sought
    base = strand_start(read, task & 1) + (task & 1) * (read.length - sought)
    end, count = base + sought, 0
    if round.rules.is_bisulfite and task & 1 != converted_strand(read):
        base = end  # The index holds both strands of the reference.
    past_last = end - round.effort.min_length + 1
    while base < past_last:
        starts, skip = (
            word_starts(text, base, suffixes.pattern.conversion) & first_letters(past_last - base),
            VISIBLE,
        )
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
    fits_a_word = read.length <= SHORT_READ and not read.has_unknown
    if round.effort.mutates and fits_a_word and len(suffixes.pattern.masks):
        count = _add_mutants(task, round, suffixes, seeds, count)
    report_length(seeds, task, count)


class Coverage(NamedTuple):
    """What the seeds within some letters of a read say of the search."""

    complete: int  # Disjoint ones, on the strand that has fewer.
    phred: int  # That errors at a given rate spoil them all, on the worse strand.
    repetitive: int  # The percentage that had to grow.


@inline
def _tally_strand(
    round: Round, seeds: Lists[Seed], strand: int, begin: int, end: int, rate: int
) -> tuple[int, int, int, int]:
    spoilt, taken_to = round.rules.odds.spoilt, begin
    rare_length = max(round.effort.min_length, round.rules.rare_length)
    complete = phred = grown = count = 0
    for i in indices(seeds, strand):
        seed = seeds.items[i]
        if seed.is_mutant or not begin <= seed.position <= end - round.effort.min_length:
            continue
        grown, count = grown + (seed.length > rare_length), count + 1
        if seed.position >= taken_to and seed.length <= min(seed.reach, end - seed.position):
            errors = seed.length * rate // (RATE_STEPS // ERROR_STEPS)
            phred += spoilt[min(errors, len(spoilt) - 1)]
            complete, taken_to = complete + 1, seed.position + seed.length
    return complete, phred, grown, count


@inline
def coverage_of(
    round: Round, slot: int, seeds: Lists[Seed], letters: tuple[int, int], rate: int
) -> Coverage:
    """For a forward range of a read. With no seed there, nothing says that it is no repeat."""
    read, (begin, end) = read_in(round, slot), letters
    forward = _tally_strand(round, seeds, 2 * slot, read.start + begin, read.start + end, rate)
    last = read.reverse_start + read.length
    reverse = _tally_strand(round, seeds, 2 * slot + 1, last - end, last - begin, rate)
    grown, count = forward[2] + reverse[2], forward[3] + reverse[3]
    repetitive = quotient(100 * grown + count - 1, count) if count else 100
    if round.rules.is_bisulfite:
        forward = reverse = reverse if converted_strand(read) else forward
    return Coverage(
        min(forward[0], reverse[0]), min(forward[1], reverse[1]) // PHRED_STEPS, repetitive
    )


@inline
def best_unseen(rules: Rules, letters: int, complete: int) -> int:
    """The most that a place can score which differs from some letters in each complete seed."""
    scoring = rules.scoring
    return max(letters * scoring.match - complete * (scoring.match + scoring.mismatch), NO_SCORE)


@inline
def seeds_of(seeds: Lists[Seed], slot: int) -> tuple[int, int]:
    """The range of a read's seeds on both strands."""
    return bounds(seeds, 2 * slot)[0], bounds(seeds, 2 * slot + 1)[1]
