"""Starts seeds at regular steps along long queries, and lists where they hit."""

from typing import NamedTuple

from gpuseeds_kernels.index.seed_search import MOST_COPIES, Seed, drawn, longest_matches, start_seed
from gpuseeds_kernels.index.suffixes import (
    SuffixArray,
    Table,
    position_at,
    prefetch_entry,
)
from gpuseeds_kernels.language import (
    Array,
    Int32,
    Int64,
    Record,
    UInt8,
    inline,
    kernel,
)
from gpuseeds_kernels.language.lists import Lists, indices, is_filling, report_length
from gpuseeds_kernels.language.words import first_at_least, scramble
from gpuseeds_kernels.sequences.text import Text, is_clean, known_run

AHEAD = 16


class Samples(NamedTuple):
    """Every `step`-th position of each query, or else listed ones. They are numbered in order."""

    text: Text  # With masked letters unknown.
    starts: Array[Int64]  # Of the sequences.
    firsts: Array[Int64]  # The number of each sequence's first sample, then how many there are.
    step: int
    reach: int  # No seed grows longer.
    listed: Array[Int32]


class Hit(Record):
    reference: Int64  # Where the seed starts in each text.
    query: Int32
    is_kept: UInt8


@kernel
def start_seeds(
    task: int, table: Table, samples: Samples, first: int, group: int, seeds: Array[Seed]
) -> None:
    """Seed i is for sample `first + i`. A task takes a group of them."""
    firsts, text, base = samples.firsts, samples.text, task * group
    sequence = first_at_least(firsts, 1, len(firsts) - 1, first + base + 1) - 1
    for i in range(base, min(base + group, len(seeds))):
        while firsts[sequence + 1] <= first + i:
            sequence += 1
        position = samples.starts[sequence] + (first + i - firsts[sequence]) * samples.step
        position = samples.listed[first + i] if len(samples.listed) else position
        reach = samples.reach
        if not is_clean(text, position, position + reach):
            reach = known_run(text, position, reach)
        start_seed(seeds[i], table.suffixes, text, position, reach)


@inline
def _is_tandem(suffixes: SuffixArray, seed: Seed) -> bool:
    distance = position_at(suffixes, seed.first + 1) - position_at(suffixes, seed.first)
    return abs(distance) < seed.length


@kernel
def list_crowded(task: int, seeds: Array[Seed], length: int, positions: Lists[Int32]) -> None:
    """Of the seeds that match so many letters, and still too often."""
    is_crowded = seeds[task].is_crowded and seeds[task].length > length
    report_length(positions, task, is_crowded)
    if is_crowded and is_filling(positions):
        positions.items[positions.starts[task]] = seeds[task].position


@kernel
def list_hits(
    task: int, table: Table, seeds: Array[Seed], depth: int, is_exhaustive: bool, hits: Lists[Hit]
) -> None:
    """A crowded seed has no hits, unless it matches to a depth: as a rule, all that is sorted.

    Then it has all if none may be missed. Otherwise it has a sample, but not in a tandem repeat,
    where every diagonal would be extended to its end.
    """
    seed, suffixes = seeds[task], table.suffixes
    begin, end = seed.first, seed.first + seed.count
    entry, count = begin, seed.count * (1 - seed.is_crowded)
    is_deep = seed.is_crowded and seed.length > depth
    if is_deep and (is_exhaustive or not _is_tandem(suffixes, seed)):
        most = len(suffixes.shared) if is_exhaustive else MOST_COPIES
        begin, end = longest_matches(suffixes, seed, most)
        entry, count = drawn(begin, end, scramble(seed.slot) ^ seed.tail), seed.count
        if is_exhaustive:
            entry, count = begin, end - begin
    report_length(hits, task, count)
    if is_filling(hits):
        prefetch_entry(suffixes, seeds[min(task + AHEAD, len(seeds) - 1)].first)
        for i in indices(hits, task):
            hit = hits.items[i]
            hit.reference = table.origin + position_at(suffixes, entry)
            hit.query, hit.is_kept = seed.position, True
            entry = entry + 1 if entry + 1 < end else begin
