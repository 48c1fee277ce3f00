"""Adaptive seeds: from a query position, the shortest match that is rare in the reference."""

from typing import NamedTuple

from gpuseeds_kernels.language import (
    Array,
    Int16,
    Int32,
    Record,
    UInt8,
    UInt32,
    inline,
    kernel,
)
from gpuseeds_kernels.primitives import choose, leading_zeros, prefetch
from gpuseeds_kernels.suffixes import (
    KEY_BITS,
    SORTED_DEPTH,
    SuffixArray,
    digits_in,
    entry_at,
    is_cut,
    key_at,
    prefetch_entry,
    slot_of,
    slots_under,
    tail_of,
)
from gpuseeds_kernels.text import Text, known_run
from gpuseeds_kernels.words import low_bits

AHEAD = 12
"""How many tasks ahead each level of the index is prefetched: about a memory latency of work."""


class Seed(Record):
    """`start_seed` fills the first three fields, and `search_seeds` the rest."""

    position: Int32  # In the query's text.
    slot: UInt32
    reach: Int16  # How long the seed may grow.
    length: Int16
    """The shortest allowed length that has few enough hits, perhaps none. Past `reach` if there is
    no such length."""
    first: UInt32  # Its hits are `count` entries from this one on.
    count: UInt32
    is_crowded: UInt8
    """Even its longest match is too frequent. The entries are then a sample of that match's."""


class SeedRule(NamedTuple):
    min_length: int
    max_hits: int


class Probe(NamedTuple):
    """A seed on its way through the suffix array."""

    reference: Text
    suffixes: SuffixArray
    query: Text
    position: int
    reach: int
    tail: int


@inline
def start_seed(seed: Seed, suffixes: SuffixArray, query: Text, position: int, end: int) -> None:
    """Prepare a seed that may grow from a position to the end of its query."""
    key, _ = key_at(query, suffixes.pattern, position, 0)
    seed.position = position
    seed.reach = known_run(query, position, min(end - position, SORTED_DEPTH))
    seed.slot = slot_of(suffixes, key, min(seed.reach, suffixes.bucket_depth))


@inline
def _finish(seed: Seed, length: int, begin: int, end: int, is_crowded: bool) -> None:
    seed.length = length
    seed.first = begin
    seed.count = end - begin
    seed.is_crowded = is_crowded


@inline
def _compare_in_text(probe: Probe, position: int, depth: int) -> int:
    pattern = probe.suffixes.pattern
    while depth < probe.reach:
        theirs, known = key_at(probe.reference, pattern, position, depth)
        ours, _ = key_at(probe.query, pattern, probe.position, depth)
        same = digits_in(pattern, leading_zeros(theirs ^ ours) - (64 - KEY_BITS))
        depth += min(same, known)
        if depth < probe.reach and min(same, known) < pattern.key_digits:
            is_before = same < known and theirs < ours
            return choose(is_before, depth - probe.reach, probe.reach - depth)
    return 0


@inline
def _compare(probe: Probe, i: int) -> int:
    """By how many letters an entry of the probe's bucket falls short of matching its whole reach.

    The result is negative if the entry sorts before the probe, so it rises along the array.
    """
    suffixes = probe.suffixes
    entry = entry_at(suffixes, i)
    tail = entry >> suffixes.position_bits + 1
    depth = suffixes.bucket_depth
    if not is_cut(suffixes, entry):
        depth += suffixes.tail_digits
        if tail != probe.tail:
            depth -= digits_in(suffixes.pattern, 63 - leading_zeros(tail ^ probe.tail)) + 1
            short = max(probe.reach - depth, 0)
            return choose(tail < probe.tail, -short, short)
    return _compare_in_text(probe, entry & low_bits(suffixes.position_bits), depth)


@inline
def _first_from(probe: Probe, begin: int, end: int, comparison: int) -> int:
    """The first entry whose comparison is at least the one given."""
    while begin < end:
        middle = (begin + end) >> 1
        is_below = _compare(probe, middle) < comparison
        begin = choose(is_below, middle + 1, begin)
        end = choose(is_below, end, middle)
    return begin


@inline
def _first_entry_at_least(suffixes: SuffixArray, begin: int, end: int, value: int) -> int:
    while begin < end:
        middle = (begin + end) >> 1
        is_below = entry_at(suffixes, middle) < value
        begin = choose(is_below, middle + 1, begin)
        end = choose(is_below, end, middle)
    return begin


@inline
def _narrow_by_tail(probe: Probe, begin: int, end: int, length: int) -> tuple[int, int]:
    """The entries whose tails match up to a length. Cut ones may trail them without matching."""
    suffixes = probe.suffixes
    unused = (suffixes.bucket_depth + suffixes.tail_digits - length) * suffixes.pattern.digit_bits
    ignored = low_bits(unused + 1 + suffixes.position_bits)
    lowest = probe.tail << suffixes.position_bits + 1 & ~ignored
    begin = _first_entry_at_least(suffixes, begin, end, lowest)
    return begin, _first_entry_at_least(suffixes, begin, end, lowest + ignored + 1)


@inline
def _nearest(probe: Probe, begin: int, end: int, count: int) -> int:
    """The first of the `count` adjacent entries that match the probe furthest."""
    place = _first_from(probe, begin, end, 0)
    low, high = max(begin, place - count), min(place, end - count)
    while low < high:
        middle = (low + high) >> 1
        if _compare(probe, middle) + _compare(probe, middle + count) < 0:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _lengthen(seed: Seed, probe: Probe, rule: SeedRule, begin: int, end: int) -> None:
    """Grow a seed just past its match with the nearest entry that there is no room for."""
    length = rule.min_length
    if end - begin > rule.max_hits:
        first = _nearest(probe, begin, end, rule.max_hits)
        last = first + rule.max_hits
        if first > begin:
            length = max(length, probe.reach - abs(_compare(probe, first - 1)) + 1)
        if last < end:
            length = max(length, probe.reach - abs(_compare(probe, last)) + 1)
        begin, end = first, last
    slack = probe.reach - length
    first = _first_from(probe, begin, end, -slack)
    last = _first_from(probe, first, end, slack + 1)
    if first == last and length > rule.min_length:
        _finish(seed, length, begin, end, True)
    else:
        _finish(seed, length, first, last, False)


@inline
def _shorten(seed: Seed, suffixes: SuffixArray, query: Text, rule: SeedRule, depth: int) -> None:
    """Trim a seed that the bucket table covers, for as long as it stays rare."""
    key, _ = key_at(query, suffixes.pattern, seed.position, 0)
    begin, end = (
        suffixes.buckets[seed.slot],
        suffixes.buckets[seed.slot + slots_under(suffixes, depth)],
    )
    while depth > rule.min_length:
        slot = slot_of(suffixes, key, depth - 1)
        first, last = (
            suffixes.buckets[slot],
            suffixes.buckets[slot + slots_under(suffixes, depth - 1)],
        )
        if last - first > rule.max_hits:
            if begin == end:
                _finish(seed, depth, first, first + rule.max_hits, True)
                return
            break
        begin, end, depth = first, last, depth - 1
    _finish(seed, depth, begin, end, False)


@inline
def _prefetch_ahead(task: int, suffixes: SuffixArray, seeds: Array[Seed]) -> None:
    if task + 2 * AHEAD < len(seeds):
        prefetch(suffixes.buckets, seeds[task + 2 * AHEAD].slot)
        slot = seeds[task + AHEAD].slot
        begin, end = suffixes.buckets[slot], suffixes.buckets[slot + 1]
        prefetch_entry(suffixes, begin)
        prefetch_entry(suffixes, (begin + end) >> 1)
        prefetch_entry(suffixes, end - 1)


@kernel
def search_seeds(
    task: int,
    reference: Text,
    suffixes: SuffixArray,
    query: Text,
    rule: SeedRule,
    seeds: Array[Seed],
) -> None:
    _prefetch_ahead(task, suffixes, seeds)
    seed = seeds[task]
    if seed.reach < rule.min_length:
        _finish(seed, rule.min_length, 0, 0, False)
        return
    depth = min(seed.reach, suffixes.bucket_depth)
    begin = suffixes.buckets[seed.slot]
    end = suffixes.buckets[seed.slot + slots_under(suffixes, depth)]
    if end - begin <= rule.max_hits and rule.min_length <= depth:
        _shorten(seed, suffixes, query, rule, depth)
        return
    if depth == seed.reach:
        _finish(seed, depth + 1, begin, begin + rule.max_hits, True)
        return
    key, _ = key_at(query, suffixes.pattern, seed.position, depth)
    probe = Probe(reference, suffixes, query, seed.position, seed.reach, tail_of(suffixes, key))
    if depth < rule.min_length:
        length = min(rule.min_length, depth + suffixes.tail_digits)
        begin, end = _narrow_by_tail(probe, begin, end, length)
        is_exact = length == rule.min_length and not is_cut(
            suffixes, entry_at(suffixes, max(end - 1, 0))
        )
        if begin == end or (is_exact and end - begin <= rule.max_hits):
            _finish(seed, rule.min_length, begin, end, False)
            return
    _lengthen(seed, probe, rule, begin, end)
