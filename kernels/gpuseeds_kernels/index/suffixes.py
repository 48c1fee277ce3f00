"""The subset suffix array with its bucket table (Kiełbasa et al. 2011, supplement 1.1.6 to 1.1.12).

A seed pattern maps the letter at each depth of a suffix to a *digit*; letters of one group share
it. Suffixes are sorted by their digits, with an unknown letter after every digit.

From its highest bits down, an entry holds
- its *tail*: the digits that follow its bucket's, which spare most searches a look at the text;
- a *cut* bit, set if an unknown letter falls before the tail's end. The tail is then padded with
  ones, which keeps entries in order;
- the suffix's position.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int64, UInt8, UInt32, inline
from gpuseeds_kernels.language.primitives import (
    leading_zeros,
    prefetch,
    shift_right,
    trailing_zeros,
)
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sequences.conversion import as_indexed
from gpuseeds_kernels.sequences.text import (
    WORD_LETTERS,
    Text,
    bases_at,
    letter_at,
    unknown_at,
    word_at,
)

KEY_BITS = 62
ROW = 32
"""The width of a table with one row per depth. No alphabet has more than `ROW - 1` letters."""

CHUNK_BITS = 10
"""A slot is looked up this many bits of a key at a time: whole digits of DNA and of protein."""

SORTED_DEPTH = 255
"""Suffixes that agree this far lie in order of position, so no seed is longer. The cap keeps the
sorting of long duplicates linear."""


class Pattern(NamedTuple):
    """A cyclic pattern, unrolled to `SORTED_DEPTH` and a key beyond."""

    digits: Array[UInt8]  # By depth and letter.
    masks: Array[Int64]  # By depth, where masking a word of DNA gives its digits; else empty.
    digit_bits: int
    key_digits: int  # How many digits fit a key.
    reciprocal: int  # 65536 / digit_bits, rounded up.
    conversion: int  # It is made before the masks apply.


class SuffixArray(NamedTuple):
    pattern: Pattern
    entries: Array[Int64]  # One entry a word, or two, the first in the low half.
    is_narrow: int
    position_bits: int
    tail_digits: int
    shared: Array[UInt8]
    """How many digits each entry has in common with the one before; then a zero for the end."""
    buckets: Array[UInt32]
    """The first entry of each prefix of up to `bucket_depth` digits, depth first. After a prefix's
    extensions comes a slot for the suffixes in which an unknown letter follows it."""
    steps: Array[UInt32]  # By chunk of a key and its value: how far it moves the slot.
    spans: Array[Int64]  # By depth: the number of slots under a prefix.
    bucket_depth: int


class Table(NamedTuple):
    """The index of one volume of the reference, under one pattern."""

    text: Text  # The volume's part of the reference, with masked letters unknown.
    suffixes: SuffixArray
    origin: int  # Where that part starts. The entries' positions count from there.


@inline
def digits_in(pattern: Pattern, bits: int) -> int:
    return bits * pattern.reciprocal >> 16


@inline
def digits_at(text: Text, pattern: Pattern, position: int, depth: int, count: int) -> int:
    """At least `count` of a suffix's digits from a depth on, left-aligned in `KEY_BITS` bits."""
    if len(pattern.masks):
        bases = as_indexed(bases_at(text, position + depth), pattern.conversion)
        return shift_right(bases & pattern.masks[depth], 64 - KEY_BITS)
    key, bits = 0, text.letter_bits
    for first in range(depth, depth + count, 8):
        word = word_at(text, position + first)
        for level in range(first, min(first + 8, depth + count)):
            digit = pattern.digits[level * ROW + shift_right(word, 64 - bits)]
            key, word = key << pattern.digit_bits | digit, word << bits
    return key << KEY_BITS - pattern.digit_bits * count


@inline
def key_at(text: Text, pattern: Pattern, position: int, depth: int, most: int) -> tuple[int, int]:
    """Some digits, or those up to an unknown letter, padded with ones; and how many they are."""
    known = min(leading_zeros(unknown_at(text, position + depth)) - 32, most)
    key = digits_at(text, pattern, position, depth, known)
    return key | low_bits(KEY_BITS - pattern.digit_bits * known), known


@inline
def _compare_by_table(
    pattern: Pattern, a: tuple[Text, int], b: tuple[Text, int], depth: int, limit: int
) -> tuple[int, bool]:
    """Identical letters are skipped a word at a time, and only the others are looked up."""
    letter_shift = trailing_zeros(a[0].letter_bits)
    while depth < limit:
        a_known = leading_zeros(unknown_at(a[0], a[1] + depth)) - 32
        known = min(a_known, leading_zeros(unknown_at(b[0], b[1] + depth)) - 32)
        same = 0
        while same < known:
            changed = word_at(a[0], a[1] + depth + same) ^ word_at(b[0], b[1] + depth + same)
            same += leading_zeros(changed) >> letter_shift
            if changed:
                break
        depth += min(same, known)
        if same < known:
            ours = pattern.digits[depth * ROW + letter_at(a[0], a[1] + depth)]
            theirs = pattern.digits[depth * ROW + letter_at(b[0], b[1] + depth)]
            if ours != theirs:
                return min(depth, limit), (depth < limit) & (ours < theirs)
            depth += 1
        elif known < WORD_LETTERS:
            return min(depth, limit), (depth < limit) & (known < a_known)
    return limit, False


@inline
def compare_suffixes(
    pattern: Pattern, a: tuple[Text, int], b: tuple[Text, int], depth: int, limit: int
) -> tuple[int, bool]:
    """How far two suffixes match, up to a limit, given that they do up to `depth`; and whether the
    first sorts before the second within that limit."""
    if not len(pattern.masks):
        return _compare_by_table(pattern, a, b, depth, limit)
    while depth < limit:
        a_key, a_known = key_at(a[0], pattern, a[1], depth, pattern.key_digits)
        b_key, b_known = key_at(b[0], pattern, b[1], depth, pattern.key_digits)
        same = digits_in(pattern, leading_zeros(a_key ^ b_key) - (64 - KEY_BITS))
        step = min(same, min(a_known, b_known))
        depth += step
        if step < pattern.key_digits:
            return min(depth, limit), (depth < limit) & (same < a_known) & (a_key < b_key)
    return limit, False


@inline
def slot_of(suffixes: SuffixArray, key: int, depth: int) -> int:
    """The slot of the prefix made of a key's first digits."""
    bits = depth * suffixes.pattern.digit_bits
    key = (key & ~low_bits(KEY_BITS - bits)) << 64 - KEY_BITS
    slot = row = 0
    while bits > 0:
        slot += suffixes.steps[row + shift_right(key, 64 - CHUNK_BITS)]
        key, row, bits = key << CHUNK_BITS, row + (1 << CHUNK_BITS), bits - CHUNK_BITS
    return slot


@inline
def tail_of(suffixes: SuffixArray, key: int) -> int:
    return key >> KEY_BITS - suffixes.tail_digits * suffixes.pattern.digit_bits


@inline
def entry_at(suffixes: SuffixArray, i: int) -> int:
    if suffixes.is_narrow:
        return suffixes.entries[i >> 1] >> 32 * (i & 1) & 0xFFFFFFFF
    return suffixes.entries[i]


@inline
def prefetch_entry(suffixes: SuffixArray, i: int) -> None:
    prefetch(suffixes.entries, i >> suffixes.is_narrow)


@inline
def position_at(suffixes: SuffixArray, i: int) -> int:
    return entry_at(suffixes, i) & low_bits(suffixes.position_bits)


@inline
def is_cut(suffixes: SuffixArray, entry: int) -> bool:
    return entry >> suffixes.position_bits & 1 == 1
