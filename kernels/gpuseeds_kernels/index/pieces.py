"""Cuts the reference into *pieces* that each occur once, counting both strands.

They are the reference's own adaptive seeds. Each is about as short as it can be, and one bit marks
the first letter of each. Any other place differs from a piece, so the pieces that a read matches
tell how far behind its rivals must be.

A piece holds a word that the index has once, and one whose reverse complement it lacks. Where a
piece ends depends on where the one before did, so many stretches are cut side by side, a search at
a time.
"""

from typing import NamedTuple

from gpuseeds_kernels.index.sampling import VISIBLE, word_starts
from gpuseeds_kernels.index.seed_search import (
    LARGEST_GROUP,
    Search,
    Seed,
    search_group,
    start_seed,
)
from gpuseeds_kernels.index.suffixes import Table
from gpuseeds_kernels.language import Array, Int64, Record, UInt32, inline, routine
from gpuseeds_kernels.language.primitives import (
    leading_zeros,
    shift_right,
    trailing_zeros,
)
from gpuseeds_kernels.sequences.conversion import NO_CONVERSION
from gpuseeds_kernels.sequences.text import (
    WORD_LETTERS,
    Text,
    is_clean,
    known_run,
    reverse_letters,
)

LONGEST_WORD = 128
"""A longer piece would seldom lie whole in a read. Where none is shorter, no cut is made."""
SLACK = 3
"""The word for the other strand is first sought so far before the end of the word for this one."""
GROWTH = 5
"""While it is found there, a piece grows by this fraction of itself."""


class Stretch(Record):
    """Positions count from the start of the `Cutting`'s text."""

    begin: Int64  # The words of the piece in hand start here or later.
    stop: Int64
    once: Int64  # The end of its word that the index has once, or 0 until that is known.
    next_end: Int64  # The least for its next word on the other strand.


class Cutting(NamedTuple):
    table: Table
    shortest: int  # Of words.
    text: Text  # A part of the reference.
    mirror: Text  # Its reverse complement, with every letter taken as known.
    cuts: Array[UInt32]  # For that part: one bit a letter, the first highest.
    stretches: Array[Stretch]
    seeds: Array[Seed]  # With room for one for each stretch.
    owners: Array[Int64]  # The stretch of each.


@routine
def mirror_letters(letters: Array[Int64], mirrored: Array[Int64]) -> int:
    for i in range(len(letters)):
        mirrored[i] = reverse_letters(~letters[len(letters) - 1 - i])
    return 0


@inline
def _mirrored(cutting: Cutting, position: int) -> int:
    return len(cutting.mirror.letters) * WORD_LETTERS - position


@inline
def _start_forward(cutting: Cutting, stretch: Stretch, seed: Seed) -> bool:
    while stretch.begin < stretch.stop:
        starts = word_starts(cutting.text, stretch.begin, NO_CONVERSION)
        position = stretch.begin + min(leading_zeros(starts) >> 1, VISIBLE)
        reach = LONGEST_WORD
        if not is_clean(cutting.text, position, position + reach):
            reach = known_run(cutting.text, position, reach)
        if starts and reach:
            start_seed(seed, cutting.table.suffixes, cutting.text, position, reach)
            return True
        stretch.begin = position + (starts != 0)
    return False


@inline
def _start_reverse(cutting: Cutting, stretch: Stretch, seed: Seed) -> bool:
    """The word goes back to the piece's start. If it cannot, the search moves on without a cut."""
    position, limit = _mirrored(cutting, stretch.next_end) + 1, stretch.begin + LONGEST_WORD
    starts = 0
    while not starts and _mirrored(cutting, position) < limit:
        position -= VISIBLE
        starts = word_starts(cutting.mirror, position, NO_CONVERSION)
    position += WORD_LETTERS - 1 - (trailing_zeros(starts) >> 1)
    end = _mirrored(cutting, position) if starts else limit + 1
    reach = end - stretch.begin
    if end > limit or known_run(cutting.text, stretch.begin, reach) < reach:
        stretch.begin, stretch.once = max(stretch.once, (stretch.begin + end) // 2), 0
        return False
    start_seed(seed, cutting.table.suffixes, cutting.mirror, position, reach)
    stretch.next_end = end + 1 + reach // GROWTH
    return True


@inline
def _note(cutting: Cutting, stretch: Stretch, seed: Seed, is_reverse: int) -> None:
    """Go on from a search: to the other strand, to a longer word there, or to the next piece."""
    is_rare = seed.length <= seed.reach
    if is_reverse and is_rare:
        cut = max(stretch.once, _mirrored(cutting, seed.position))
        if cut < stretch.stop:
            cutting.cuts[cut >> 5] |= 1 << 31 - (cut & 31)
        stretch.begin, stretch.once = cut, 0
    elif is_rare:
        stretch.once = seed.position + seed.length
        stretch.next_end = stretch.once - SLACK
    elif not is_reverse:
        stretch.begin = seed.position + 1 + seed.reach // 2


@inline
def _take_turn(cutting: Cutting, unfinished: int, is_reverse: int) -> None:
    """Search one strand for all the stretches that wait for it."""
    (reference, suffixes, _), seeds, count = cutting.table, cutting.seeds, 0
    for i in range(unfinished):
        stretch = cutting.stretches[i]
        if is_reverse:
            is_started = stretch.once > 0 and _start_reverse(cutting, stretch, seeds[count])
        else:
            is_started = stretch.once == 0 and _start_forward(cutting, stretch, seeds[count])
        cutting.owners[count], count = i, count + is_started
    query = cutting.mirror if is_reverse else cutting.text
    search = Search(reference, suffixes, query, cutting.shortest, 1 - is_reverse, 0, LONGEST_WORD)
    for base in range(0, count, LARGEST_GROUP):
        wanted = shift_right(-1, 64 - min(LARGEST_GROUP, count - base))
        search_group(search, seeds, base, wanted, False)
    for k in range(count):
        _note(cutting, cutting.stretches[cutting.owners[k]], seeds[k], is_reverse)


@routine
def cut_stretches(cutting: Cutting) -> int:
    stretches, unfinished, turn = cutting.stretches, len(cutting.stretches), 0
    while unfinished:
        _take_turn(cutting, unfinished, turn & 1)
        for i in range(unfinished - 1, -1, -1):
            if stretches[i].begin >= stretches[i].stop:
                unfinished -= 1
                stretches[i] = stretches[unfinished]
        turn += 1
    return 0
