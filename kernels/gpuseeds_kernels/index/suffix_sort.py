"""Builds a suffix array: partition by the first digits, sort, resolve ties, then finish.

While sorting, entries are 64 bits wide, and a tail holds the digits at the depth being sorted.
"""

from gpuseeds_kernels.index.sampling import Sampling, selected
from gpuseeds_kernels.index.suffixes import (
    KEY_BITS,
    SORTED_DEPTH,
    SuffixArray,
    compare_suffixes,
    is_cut,
    key_at,
    slot_of,
    tail_of,
)
from gpuseeds_kernels.language import Array, Int64, inline, routine
from gpuseeds_kernels.language.primitives import leading_zeros
from gpuseeds_kernels.language.words import low_bits, sort_words
from gpuseeds_kernels.sequences.text import WORD_LETTERS, Text, prefetch_letters

PARTITION_BITS = 12
"""Few enough partitions that scattering into them stays within the cache."""
AHEAD = 16


@inline
def _entry(text: Text, suffixes: SuffixArray, position: int, depth: int) -> int:
    key, known = key_at(text, suffixes.pattern, position, depth, suffixes.tail_digits)
    flagged_tail = tail_of(suffixes, key) << 1 | (known < suffixes.tail_digits)
    return flagged_tail << suffixes.position_bits | position


@routine
def scatter_suffixes(
    text: Text,
    suffixes: SuffixArray,
    sampling: Sampling,
    begin: int,
    end: int,
    cursors: Array[Int64],
) -> int:
    """Advance a partition's cursor for each suffix in a range, and write it if there is room."""
    digits = -(-PARTITION_BITS // suffixes.pattern.digit_bits)
    for base in range(begin, end, WORD_LETTERS):
        chosen = selected(text, sampling, base)
        while chosen:
            i = leading_zeros(chosen) - 32
            chosen ^= 1 << 31 - i
            key, _ = key_at(text, suffixes.pattern, base + i, 0, digits)
            partition = key >> KEY_BITS - PARTITION_BITS
            if len(suffixes.entries):
                suffixes.entries[cursors[partition]] = _entry(text, suffixes, base + i, 0)
            cursors[partition] += 1
    return 0


@inline
def _prefetch_text(text: Text, suffixes: SuffixArray, i: int, depth: int) -> None:
    entry = suffixes.entries[min(i, len(suffixes.entries) - 1)]
    prefetch_letters(text, (entry & low_bits(suffixes.position_bits)) + depth)


@inline
def _sort_at_depth(text: Text, suffixes: SuffixArray, begin: int, end: int, depth: int) -> None:
    entries, positions = suffixes.entries, low_bits(suffixes.position_bits)
    for i in range(begin, end):
        _prefetch_text(text, suffixes, i + AHEAD, depth)
        entries[i] = _entry(text, suffixes, entries[i] & positions, depth)
    sort_words(entries, begin, end)


@inline
def _sort_cut(text: Text, suffixes: SuffixArray, begin: int, end: int, depth: int) -> None:
    """Cut suffixes with equal padded tails: the later the unknown letter, the earlier."""
    entries = suffixes.entries
    for i in range(begin, end):
        position = entries[i] & low_bits(suffixes.position_bits)
        _, known = key_at(text, suffixes.pattern, position, depth, suffixes.tail_digits)
        entries[i] = (WORD_LETTERS - known) << suffixes.position_bits | position
    sort_words(entries, begin, end)


@routine
def resolve_ties(
    text: Text, suffixes: SuffixArray, begin: int, end: int, ends: Array[Int64]
) -> int:
    """Finish sorting a range that is sorted by its first tails. `ends` is a stack of open runs."""
    entries, bits = suffixes.entries, suffixes.position_bits
    level = 0
    ends[0] = end
    while level >= 0:
        if begin == ends[level]:
            level -= 1
            continue
        run_end = begin + 1
        while run_end < ends[level] and entries[run_end] >> bits == entries[begin] >> bits:
            run_end += 1
        depth = level * suffixes.tail_digits
        if run_end - begin > 1:
            if is_cut(suffixes, entries[begin]):
                _sort_cut(text, suffixes, begin, run_end, depth)
            elif depth + suffixes.tail_digits < SORTED_DEPTH:
                _sort_at_depth(text, suffixes, begin, run_end, depth + suffixes.tail_digits)
                level += 1
                ends[level] = run_end
                continue
        begin = run_end
    return 0


@inline
def _slot_of_suffix(text: Text, suffixes: SuffixArray, position: int) -> tuple[int, bool]:
    """The suffix's slot, and whether it is known to the bucket table's whole depth."""
    key, depth = key_at(text, suffixes.pattern, position, 0, suffixes.bucket_depth)
    slot = slot_of(suffixes, key, depth) + suffixes.spans[depth] - 1
    return slot, depth == suffixes.bucket_depth


@routine
def finish_entries(text: Text, suffixes: SuffixArray, begin: int, end: int) -> int:
    """Give some sorted entries their final tails and shared lengths, and fill their buckets."""
    entries, positions = suffixes.entries, low_bits(suffixes.position_bits)
    slot, depth = -1, suffixes.bucket_depth
    if begin:
        slot, _ = _slot_of_suffix(text, suffixes, entries[begin - 1] & positions)
    for i in range(begin, end):
        _prefetch_text(text, suffixes, i + AHEAD, 0)
        position = entries[i] & positions
        if i:
            before, ours = (text, entries[i - 1] & positions), (text, position)
            shared, _ = compare_suffixes(suffixes.pattern, before, ours, 0, SORTED_DEPTH)
            suffixes.shared[i] = shared
        previous = slot
        slot, has_tail = _slot_of_suffix(text, suffixes, position)
        for skipped in range(previous + 1, slot + 1):
            suffixes.buckets[skipped] = i
        entries[i] = _entry(text, suffixes, position, depth) if has_tail else position
    if end == len(entries):
        for skipped in range(slot + 1, len(suffixes.buckets)):
            suffixes.buckets[skipped] = end
    return 0
