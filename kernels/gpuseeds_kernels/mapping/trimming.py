"""Finds where a read's fragment ends, and adapter or a tail of G begins.

Evidence is counted in bits: a letter that agrees gives two, and one that differs costs five.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int16, Int64, Record, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import popcount, shift_right, trailing_zeros
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.mapping.state import Read
from gpuseeds_kernels.sequences.text import (
    WORD_LETTERS,
    Text,
    bases_at,
    differing,
    first_letters,
    letter_at,
)

AGREES, DIFFERS = 2, -5
KEY = 7
"""Adapters are looked for where so many letters are within one of an adapter's first."""
KEYS_IN_WORD = WORD_LETTERS - KEY + 1
CORE = 12
"""So many letters of an adapter are beyond chance anywhere in a read. Kits differ further on."""
NEAR_END, NEAR_END_BITS = 16, 14
"""A single read has no mate to tell, so in its last letters less must do."""
SHORTEST_OVERLAP, BEYOND_DOUBT = 16, 24
TAIL_BITS = 8
"""Mates in a tandem repeat overlap too, so what follows must start as adapter does. Only a tail of
under `CORE` letters is cut on an overlap alone, if that is the mates' only one."""
G, SHORTEST_TAIL, OTHER_THAN_G = 2, 10, -4
"""A two-colour machine reads G where it sees nothing."""


class Adapters(NamedTuple):
    words: Array[Int64]  # Each one's first letters.
    lengths: Array[Int64]
    keys: Array[UInt8]  # By `KEY` letters: whether an adapter may start so.
    enough: int  # Bits.


class End(Record):
    adapter: Int16  # Where it starts, or else the read's length.
    kept: Int16  # That, less any tail of G.
    unknown: Int16  # Where an overlap ends that no known adapter follows, or zero.


@inline
def _differences(a: int, b: int, count: int) -> int:
    return popcount(differing(a, b) & first_letters(count))


@inline
def _bits(letters: int, differences: int) -> int:
    return AGREES * letters + (DIFFERS - AGREES) * differences


@inline
def _adapter_bits(text: Text, read: Read, offset: int, adapters: Adapters) -> int:
    """For the best adapter that could start at an offset."""
    if offset >= read.length:
        return 0
    word, best = bases_at(text, read.start + offset), DIFFERS * WORD_LETTERS
    for i in range(len(adapters.words)):
        whole = min(read.length - offset, adapters.lengths[i])
        for count in (whole, min(whole, CORE)):
            best = max(best, _bits(count, _differences(word, adapters.words[i], count)))
    return best


@inline
def _first_adapter(text: Text, read: Read, adapters: Adapters) -> int:
    for base in range(0, read.length - KEY + 1, KEYS_IN_WORD):
        word, hopeful = bases_at(text, read.start + base), 0
        for k in range(KEYS_IN_WORD):
            hopeful |= adapters.keys[shift_right(word << 2 * k, 64 - 2 * KEY)] << k
        while hopeful:
            offset, hopeful = base + trailing_zeros(hopeful), hopeful & hopeful - 1
            is_near = not read.mate and read.length - offset <= NEAR_END
            enough = NEAR_END_BITS if is_near else adapters.enough
            if _adapter_bits(text, read, offset, adapters) >= enough:
                return offset
    return read.length


@inline
def _hopeful_sizes(text: Text, first: Read, second: Read, least: int) -> int:
    """A bit for each of `SHORTEST_OVERLAP` sizes: whether the first mate's start could fit so."""
    if least > second.length:
        return low_bits(SHORTEST_OVERLAP)
    ours, hopeful = bases_at(text, first.start), ~low_bits(min(second.length + 1 - least, 32))
    theirs = bases_at(text, second.reverse_start + second.length - least - SHORTEST_OVERLAP)
    for k in range(SHORTEST_OVERLAP):
        differences = _differences(ours, theirs << 2 * (SHORTEST_OVERLAP - k), SHORTEST_OVERLAP)
        hopeful |= (3 * differences < SHORTEST_OVERLAP) << k
    return hopeful & low_bits(SHORTEST_OVERLAP)


@inline
def _overlap(text: Text, first: Read, second: Read, size: int) -> tuple[int, int]:
    """If their fragment had this size: the letters that mates would share, and how many differ.

    It gives up as soon as a quarter do.
    """
    begin, end, differences = max(size - second.length, 0), min(size, first.length), 0
    theirs = second.reverse_start + second.length - size
    for at in range(begin, end, WORD_LETTERS):
        words = bases_at(text, first.start + at), bases_at(text, theirs + at)
        differences += _differences(words[0], words[1], end - at)
        if 4 * differences > min(at + WORD_LETTERS, end) - begin:
            return 0, 0
    return end - begin, differences


@inline
def _fragment_size(text: Text, first: Read, second: Read, adapters: Adapters) -> tuple[int, bool]:
    """Of mates that seem to read through their fragment, or else zero; and whether to trust it."""
    best = chosen = candidates = 0
    is_clear = is_adapter = False
    longest = max(first.length, second.length)
    for least in range(SHORTEST_OVERLAP, longest, SHORTEST_OVERLAP):
        hopeful = _hopeful_sizes(text, first, second, least)
        while hopeful:
            size, hopeful = least + trailing_zeros(hopeful), hopeful & hopeful - 1
            letters, differences = _overlap(text, first, second, size)
            if letters < SHORTEST_OVERLAP or size >= longest:
                continue
            tails = _adapter_bits(text, first, size, adapters)
            tails += _adapter_bits(text, second, size, adapters)
            bits, candidates = _bits(letters, differences) + max(tails, 0), candidates + 1
            if bits > best:
                best, chosen, is_adapter = bits, size, tails >= TAIL_BITS
                is_clear = letters >= BEYOND_DOUBT and 8 * differences <= letters
    chosen = chosen if is_adapter or (is_clear and candidates == 1) else 0
    return chosen, is_adapter or longest - chosen < CORE


@inline
def _before_tail(text: Text, read: Read, length: int) -> int:
    kept, score, best = length, 0, 0
    for offset in range(length - 1, -1, -1):
        score += 1 if letter_at(text, read.start + offset) == G else OTHER_THAN_G
        if score > best:
            kept, best = offset, score
        if score < best + 2 * OTHER_THAN_G:
            break
    return kept if best >= SHORTEST_TAIL else length


@routine
def find_ends(reads: Array[Read], text: Text, adapters: Adapters, ends: Array[End]) -> int:
    seeming, is_trusted = 0, False
    for i in range(len(reads)):
        read, end = reads[i], ends[i]
        if read.mate > 0:
            seeming, is_trusted = _fragment_size(text, read, reads[i + 1], adapters)
        size = seeming if read.mate and is_trusted else 0
        end.unknown = seeming if read.mate and not is_trusted else 0
        end.adapter = min(size, read.length) if size else _first_adapter(text, read, adapters)
        end.kept = end.adapter if size else _before_tail(text, read, end.adapter)
    return 0


@routine
def cut_ends(reads: Array[Read], ends: Array[End]) -> int:
    """Mapping sees only the letters that are kept. A read's entry still has them all."""
    for i in range(len(reads)):
        reads[i].reverse_start += reads[i].length - ends[i].kept
        reads[i].length = ends[i].kept
    return 0
