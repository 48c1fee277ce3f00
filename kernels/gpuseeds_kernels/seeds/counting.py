"""Counts a query's matches of each length without listing them."""

from gpuseeds_kernels.index.seed_search import Seed
from gpuseeds_kernels.index.suffixes import Table, compare_suffixes, digits_at, position_at, slot_of
from gpuseeds_kernels.language import Array, Int64, inline, kernel
from gpuseeds_kernels.sequences.text import Text

GROUP = 256


@inline
def _boundary(
    table: Table, ours: tuple[Text, int], begin: int, end: int, length: int, is_upper: bool
) -> int:
    """Among entries that match up to the last letter of a length, where those that match start
    or end."""
    while begin < end:
        middle = (begin + end) >> 1
        theirs = table.text, position_at(table.suffixes, middle)
        same, is_before = compare_suffixes(table.suffixes.pattern, theirs, ours, length - 1, length)
        if is_before or (is_upper and same == length):
            begin = middle + 1
        else:
            end = middle
    return begin


@kernel
def count_matches(
    task: int, table: Table, query: Text, seeds: Array[Seed], longest: int, counts: Array[Int64]
) -> None:
    """Fill row `task` with a group of started seeds' matches of each length from 1."""
    suffixes, row = table.suffixes, task * longest - 1
    for length in range(1, longest + 1):
        counts[row + length] = 0
    for i in range(task * GROUP, min((task + 1) * GROUP, len(seeds))):
        ours, begin, end = (query, seeds[i].position), 0, 1
        key = digits_at(query, suffixes.pattern, seeds[i].position, 0, suffixes.bucket_depth)
        for length in range(1, min(seeds[i].reach, longest) + 1):
            if length <= suffixes.bucket_depth:
                slot = slot_of(suffixes, key, length)
                begin, end = suffixes.buckets[slot], suffixes.buckets[slot + suffixes.spans[length]]
            else:
                begin = _boundary(table, ours, begin, end, length, False)
                end = _boundary(table, ours, begin, end, length, True)
            if begin == end:
                break
            counts[row + length] += end - begin
