"""Sorting, searching and hashing of 64-bit words, in place and without a stack."""

from gpuseeds_kernels.language import Array, Int64, inline
from gpuseeds_kernels.language.primitives import choose, shift_right

GOLDEN_RATIO = 0x9E3779B97F4A7C15 - (1 << 64)


@inline
def low_bits(count: int) -> int:
    return (1 << count) - 1


@inline
def scramble(word: int) -> int:
    """A hash whose bits all depend on all of the word's."""
    word = (word ^ shift_right(word, 31)) * GOLDEN_RATIO
    word = (word ^ shift_right(word, 29)) * GOLDEN_RATIO
    return word ^ shift_right(word, 32)


@inline
def sort_words(words: Array[Int64], begin: int, end: int) -> None:
    """Shell's sort, with gaps that shrink by 11/5 (Gonnet and Baeza-Yates)."""
    gap = end - begin
    while gap > 1:
        gap = gap * 5 // 11 | 1 if gap > 12 else 1
        for i in range(begin + gap, end):
            word = words[i]
            place = i
            while place - gap >= begin and words[place - gap] > word:
                words[place] = words[place - gap]
                place -= gap
            words[place] = word


@inline
def first_at_least(words: Array[Int64], begin: int, end: int, value: int) -> int:
    while begin < end:
        middle = (begin + end) >> 1
        is_below = words[middle] < value
        begin = choose(is_below, middle + 1, begin)
        end = choose(is_below, end, middle)
    return begin
