"""Adaptive seeds: from a query position, the shortest match that is rare in the reference.

A binary search finds where the query would sort in its bucket. Its longest matches are its
neighbours there, and the lengths that adjacent entries share lead outward to ever shorter ones.

The search waits on memory, so one task takes a group of seeds a step at a time, each prefetching
for its next step. A GPU hides the wait by itself, and uses groups of one. It first settles the easy
seeds, so that its warps can be filled with the others.
"""

from typing import NamedTuple

from gpuseeds_kernels.index.suffixes import (
    KEY_BITS,
    SORTED_DEPTH,
    SuffixArray,
    compare_suffixes,
    digits_at,
    digits_in,
    entry_at,
    is_cut,
    position_at,
    prefetch_entry,
    slot_of,
    tail_of,
)
from gpuseeds_kernels.language import (
    Array,
    Int16,
    Int32,
    Int64,
    Record,
    UInt8,
    UInt16,
    UInt32,
    inline,
    kernel,
)
from gpuseeds_kernels.language.primitives import (
    choose,
    leading_zeros,
    prefetch,
    shift_right,
    trailing_zeros,
)
from gpuseeds_kernels.language.teams import first_where, key_for, turns
from gpuseeds_kernels.language.words import low_bits, scramble
from gpuseeds_kernels.sequences.text import Text, prefetch_letters

LARGEST_GROUP = 64
AHEAD = 12
"""How many seeds ahead each level of the index is prefetched: about a memory latency of work."""
SMALL_BUCKET = 16
"""Entries that the three prefetched cache lines cover."""
STRIDE = 8
"""Shared lengths are read so many at a time."""
MOST_COPIES = 1024
"""A crowded seed's hits are drawn from up to so many."""


class Seed(Record):
    """`start_seed` fills in the position, reach, slot and tail, and `search_seeds` the rest."""

    tail: Int64
    position: Int32  # In the query's text.
    slot: UInt32
    first: UInt32  # Its hits are `count` entries from this one on.
    count: UInt32
    reach: Int16  # How long the seed may grow.
    length: Int16
    """The shortest allowed length that has few enough hits, perhaps none. Past `reach` if there is
    no such length."""
    is_crowded: UInt8
    """Even its longest match is too frequent. The entries are then a sample of that match's."""
    is_mutant: UInt8  # It differs from the query's text.


class Search(NamedTuple):
    reference: Text
    suffixes: SuffixArray
    query: Text
    min_length: int
    max_hits: int
    group: int
    horizon: int
    """Matches are first compared only this far, which tells apart all but those of crowded seeds.
    It changes no result."""


@inline
def start_seed(seed: Seed, suffixes: SuffixArray, query: Text, position: int, reach: int) -> None:
    """Prepare a seed that may grow over `reach` letters, all of them known."""
    pattern, depth = suffixes.pattern, suffixes.bucket_depth
    seed.position, seed.reach, seed.is_mutant = position, min(reach, SORTED_DEPTH), False
    seed.slot = slot_of(suffixes, digits_at(query, pattern, position, 0, depth), min(reach, depth))
    seed.tail = tail_of(suffixes, digits_at(query, pattern, position, depth, suffixes.tail_digits))


@inline
def start_word(seed: Seed, suffixes: SuffixArray, bases: int, position: int, reach: int) -> None:
    """The same for a word of bases, which need not be the text's. The pattern must have masks.

    It grows only as far as entries hold their letters, so that the text need not be compared.
    """
    masks, depth = suffixes.pattern.masks, suffixes.bucket_depth
    seed.position, seed.reach = position, min(reach, depth + suffixes.tail_digits)
    seed.slot = slot_of(suffixes, shift_right(bases & masks[0], 64 - KEY_BITS), min(reach, depth))
    seed.tail = tail_of(suffixes, shift_right(bases << 2 * depth & masks[depth], 64 - KEY_BITS))


@inline
def _least_shared(shared: Array[UInt8], first: int) -> int:
    """Among `STRIDE` entries, or zero if they are not all there."""
    if not 0 <= first <= len(shared) - STRIDE:
        return 0
    least = SORTED_DEPTH
    for k in range(STRIDE):
        least = min(least, shared[first + k])
    return least


@inline
def _count_sharing(shared: Array[UInt8], at: int, step: int, length: int, most: int) -> int:
    """How many entries in a row share a length with their neighbours, up to a limit."""
    count = most
    for k in turns(0, (most + STRIDE - 1) >> 3):
        first = at + STRIDE * k if step > 0 else at + 1 - STRIDE * (k + 1)
        stop = first_where(_least_shared(shared, first) < length, k)
        if stop >= 0:
            count = STRIDE * stop
            break
    while count < most and shared[at + step * count] >= length:
        count += 1
    return max(min(count, most), 0)


@inline
def longest_matches(suffixes: SuffixArray, seed: Seed, most: int) -> tuple[int, int]:
    """The entries that a crowded seed's own are a sample of, or up to `most` of them."""
    begin, end = seed.first, seed.first + seed.count
    begin -= _count_sharing(suffixes.shared, begin, -1, seed.length - 1, most - (end - begin))
    end += _count_sharing(suffixes.shared, end, 1, seed.length - 1, most - (end - begin))
    return begin, end


@inline
def drawn(begin: int, end: int, salt: int) -> int:
    """One of a range of entries, as if at random."""
    return begin + (shift_right(scramble(salt), 32) * (end - begin) >> 32)


@inline
def entries_of(suffixes: SuffixArray, seed: Seed, salt: int) -> tuple[int, int, int]:
    """The range that a seed's hits are taken from, cyclically, and the first of them. If the seed
    is crowded, the salt chooses that."""
    if not seed.is_crowded:
        return seed.first, seed.first + seed.count, seed.first
    begin, end = longest_matches(suffixes, seed, MOST_COPIES)
    return begin, end, drawn(begin, end, salt)


@inline
def _finish(seed: Seed, length: int, begin: int, end: int, is_crowded: bool) -> None:
    seed.length, seed.first, seed.count, seed.is_crowded = length, begin, end - begin, is_crowded


@inline
def bucket_of(suffixes: SuffixArray, seed: Seed) -> tuple[int, int]:
    slots = suffixes.spans[min(seed.reach, suffixes.bucket_depth)]
    return suffixes.buckets[seed.slot], suffixes.buckets[seed.slot + slots]


@inline
def _prefetch_ahead(suffixes: SuffixArray, seeds: Array[Seed], i: int) -> None:
    if i + 2 * AHEAD < len(seeds):
        prefetch(suffixes.buckets, seeds[i + 2 * AHEAD].slot)
        slot = seeds[i + AHEAD].slot
        begin, end = suffixes.buckets[slot], suffixes.buckets[slot + 1]
        prefetch_entry(suffixes, begin)
        prefetch_entry(suffixes, (begin + end) >> 1)
        prefetch_entry(suffixes, end - 1)


@inline
def _first_above(suffixes: SuffixArray, begin: int, end: int, shift: int, digits: int) -> int:
    while begin < end:
        middle = (begin + end) >> 1
        is_above = entry_at(suffixes, middle) >> shift > digits
        begin, end = choose(is_above, begin, middle + 1), choose(is_above, middle, end)
    return begin


@inline
def settle_by_tails(search: Search, seed: Seed, begin: int, end: int, bisects: bool) -> bool:
    """Most seeds are rare at their least length, and their bucket's tails can show that.

    For others they narrow the range. Without bisecting, only a small bucket is looked at.
    """
    suffixes = search.suffixes
    unused = suffixes.bucket_depth + suffixes.tail_digits - search.min_length
    if (end - begin > SMALL_BUCKET and not bisects) or not 0 <= unused <= suffixes.tail_digits:
        return False
    dropped = unused * suffixes.pattern.digit_bits
    ours, shift = seed.tail >> dropped, dropped + 1 + suffixes.position_bits
    first = last = begin
    if bisects:
        first = _first_above(suffixes, begin, end, shift, ours - 1)
        last = _first_above(suffixes, first, end, shift, ours)
        seed.first, seed.count = first, min(last - first, seed.count)
    else:
        for i in range(begin, end):
            theirs = entry_at(suffixes, i) >> shift
            first, last = first + (theirs < ours), last + (theirs <= ours)
    # Entries that match only by their padding sort last.
    is_doubtful = first < last and is_cut(suffixes, entry_at(suffixes, last - 1))
    if is_doubtful or last - first > search.max_hits:
        return False
    _finish(seed, search.min_length, first, last, False)
    return True


@inline
def _look_up(search: Search, seed: Seed, bisects: bool) -> bool:
    """Finish the seed and return True, or leave in it the range that its place lies in."""
    if seed.reach < search.min_length:
        _finish(seed, search.min_length, 0, 0, False)
        return True
    begin, end = bucket_of(search.suffixes, seed)
    seed.first, seed.count = begin, end - begin if seed.reach > search.suffixes.bucket_depth else 0
    return settle_by_tails(search, seed, begin, end, bisects)


@inline
def _needs_text(suffixes: SuffixArray, seed: Seed, entry: int) -> bool:
    return entry >> suffixes.position_bits + 1 == seed.tail or is_cut(suffixes, entry)


@inline
def _compare(search: Search, seed: Seed, i: int) -> tuple[int, bool]:
    """How far an entry of the seed's bucket matches it, and whether the entry sorts before it."""
    suffixes = search.suffixes
    entry, reach = entry_at(suffixes, i), min(seed.reach, search.horizon)
    depth = suffixes.bucket_depth + (0 if is_cut(suffixes, entry) else suffixes.tail_digits)
    if _needs_text(suffixes, seed, entry):
        theirs = search.reference, entry & low_bits(suffixes.position_bits)
        ours = search.query, seed.position
        return compare_suffixes(suffixes.pattern, theirs, ours, depth, reach)
    tail = entry >> suffixes.position_bits + 1
    depth -= digits_in(suffixes.pattern, 63 - leading_zeros(tail ^ seed.tail)) + 1
    return min(depth, reach), (tail < seed.tail) & (depth < reach)


@inline
def _bisect_together(search: Search, seeds: Array[Seed], base: int, active: int) -> None:
    """Narrow each seed with a bit in `active` down to its place, which is left in `first`."""
    suffixes = search.suffixes
    past_tail = suffixes.bucket_depth + suffixes.tail_digits
    while active:
        waiting = active
        while waiting:
            seed = seeds[base + trailing_zeros(waiting)]
            entry = entry_at(suffixes, seed.first + (seed.count >> 1))
            position = (entry & low_bits(suffixes.position_bits)) + past_tail
            position = choose(_needs_text(suffixes, seed, entry), position, 0)
            prefetch_letters(search.reference, position)
            waiting &= waiting - 1
        waiting = active
        while waiting:
            k = trailing_zeros(waiting)
            seed = seeds[base + k]
            half = seed.count >> 1
            is_before = _compare(search, seed, seed.first + half)[1]
            seed.first += choose(is_before, half + 1, 0)
            seed.count = choose(is_before, seed.count - half - 1, half)
            prefetch_entry(suffixes, seed.first + (seed.count >> 1))
            prefetch(suffixes.shared, choose(seed.count < 4, seed.first, 0))
            active ^= (seed.count == 0) << k
            waiting &= waiting - 1


@inline
def _match_with(search: Search, seed: Seed, i: int, begin: int, end: int) -> int:
    """How far any entry matches the seed, or zero if that is surely too little."""
    suffixes = search.suffixes
    if begin <= i < end:
        return _compare(search, seed, i)[0]
    if search.min_length >= suffixes.bucket_depth or not 0 <= i < len(suffixes.shared) - 1:
        return 0
    theirs, ours = (search.reference, position_at(suffixes, i)), (search.query, seed.position)
    return compare_suffixes(suffixes.pattern, theirs, ours, 0, seed.reach)[0]


@inline
def _gather(search: Search, seed: Seed) -> None:
    """From the seed's place, take in matches from the longest down, while they are few enough."""
    shared, room = search.suffixes.shared, search.max_hits
    begin, end = bucket_of(search.suffixes, seed)
    low = high = seed.first
    left = _match_with(search, seed, low - 1, begin, end)
    right = _match_with(search, seed, high, begin, end)
    while max(left, right) >= search.min_length:
        length, begin, end = max(left, right), low, high
        while left == length and high - low <= room:
            low -= 1
            left = min(left, shared[low])
        while right == length and high - low <= room:
            high += 1
            right = min(right, shared[high])
        if high - low > room:
            is_crowded = begin == end
            if is_crowded:
                begin, end = low, low + room
            _finish(seed, length + 1, begin, end, is_crowded)
            return
    _finish(seed, search.min_length, low, high, False)


@inline
def search_group(
    search: Search, seeds: Array[Seed], base: int, wanted: int, is_narrowed: bool
) -> int:
    """Search the seeds with a bit in `wanted`. Returns those that have to look further."""
    unfinished = unplaced = short_sighted = 0
    while wanted:
        k = trailing_zeros(wanted)
        _prefetch_ahead(search.suffixes, seeds, base + k)
        if is_narrowed or not _look_up(search, seeds[base + k], False):
            unfinished |= 1 << k
            unplaced |= (seeds[base + k].count > 0) << k
        wanted &= wanted - 1
    _bisect_together(search, seeds, base, unplaced)
    while unfinished:
        seed = seeds[base + trailing_zeros(unfinished)]
        _gather(search, seed)
        if seed.length > search.horizon and seed.reach > search.horizon:
            short_sighted |= unfinished & -unfinished
        unfinished &= unfinished - 1
    return short_sighted


@kernel
def settle_seeds(task: int, search: Search, seeds: Array[Seed], keys: Array[UInt16]) -> None:
    """Finish an easy seed, which then has no weight. Another weighs more in a larger range."""
    seed = seeds[task]
    keys[task] = key_for(0 if _look_up(search, seed, True) else 65 - leading_zeros(seed.count))


@kernel
def search_seeds(task: int, search: Search, seeds: Array[Seed], chosen: Array[Int64]) -> None:
    """A task takes a group, or one of those chosen among the seeds that `settle_seeds` left."""
    base = chosen[task] if len(chosen) else task * search.group
    wanted = shift_right(-1, 64 - min(search.group, len(seeds) - base))
    is_narrowed = len(chosen) > 0
    while wanted:
        wanted, is_narrowed = search_group(search, seeds, base, wanted, is_narrowed), False
        reference, suffixes, query, min_length, max_hits, group, _ = search
        search = Search(reference, suffixes, query, min_length, max_hits, group, SORTED_DEPTH)
