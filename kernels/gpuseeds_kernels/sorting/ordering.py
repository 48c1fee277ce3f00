"""Sorts items by key and tie. Equal ones keep their order."""

from gpuseeds_kernels.language import Array, Int32, Int64, inline, routine
from gpuseeds_kernels.language.primitives import trailing_zeros
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sorting.frames import Item, precedes

DIGIT_BITS = 11
PATIENCE = 8
"""Moves for each item, after which an insertion sort is given up."""


@inline
def _sort_by(words: Array[Int64], order: Array[Int32], counts: Array[Int32]) -> None:
    """A radix sort, which passes over the bits that all words share. `order` has two halves."""
    size, varying, source = len(words), 0, 0
    for i in range(size):
        varying |= words[i] ^ words[0]
    while varying:
        shift, total = trailing_zeros(varying), size - source
        for digit in range(len(counts)):
            counts[digit] = 0
        for i in range(size):
            counts[words[i] >> shift & low_bits(DIGIT_BITS)] += 1
        for digit in range(len(counts)):
            counts[digit], total = total, total + counts[digit]
        for i in range(source, source + size):
            digit = words[order[i]] >> shift & low_bits(DIGIT_BITS)
            order[counts[digit]] = order[i]
            counts[digit] += 1
        varying, source = varying & ~(low_bits(DIGIT_BITS) << shift), size - source
    for i in range(source):
        order[i] = order[source + i]


@inline
def _finish_ties(items: Array[Item], order: Array[Int32]) -> bool:
    """Usually they are in order already."""
    moves = 0
    for i in range(1, len(items)):
        moved, place = order[i], i
        while place and precedes(
            items[moved], items[order[place - 1]].key, items[order[place - 1]].tie
        ):
            order[place], place = order[place - 1], place - 1
        order[place], moves = moved, moves + i - place
        if moves > PATIENCE * len(items):
            return False
    return True


@routine
def sort_items(
    items: Array[Item],
    words: Array[Int64],
    order: Array[Int32],
    counts: Array[Int32],
    out: Array[Item],
) -> int:
    """The first half of `order`, which is twice as long as the others, gets the items' indices."""
    for i in range(len(items)):
        words[i], order[i] = items[i].key, i
    _sort_by(words, order, counts)
    if not _finish_ties(items, order):
        for is_key in range(2):
            for i in range(len(items)):
                words[i] = items[i].key if is_key else items[i].tie
            _sort_by(words, order, counts)
    for i in range(len(items)):
        out[i] = items[order[i]]
    return 0
