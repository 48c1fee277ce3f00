"""Finds the duplicates among sorted signatures, and flags their records.

A *set* is the templates of equal signatures. The one with the best score stays, or the earliest.
"""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import DUPLICATE_FLAG, OPERATIONS_FLAGS
from gpuseeds_kernels.language import Array, Int64, Record, UInt8, inline, routine
from gpuseeds_kernels.language.words import low_bits, sort_words
from gpuseeds_kernels.sorting.frames import Listed
from gpuseeds_kernels.sorting.signatures import (
    LONE,
    NO_TILE,
    WITNESS,
    Libraries,
    Signature,
    counts_of,
)

LANE_SHIFT = 40
"""A template's number has its lane's above so many bits."""
MOST_OPTICAL = 300_000
"""As in Picard, a larger set is not searched for optical duplicates. So it need not be held."""
TILE_BITS, X_BITS, MEMBER_BITS = 13, 31, 19


class Crowd(Record):
    """A set of several pairs."""

    size: Int64
    optical: Int64


class Filled(Record):
    duplicates: Int64
    crowds: Int64


class Verdicts(NamedTuple):
    libraries: Libraries
    duplicates: Array[Int64]  # Templates.
    crowds: Array[Crowd]
    filled: Array[Filled]  # One.


class Marks(NamedTuple):
    bits: Array[UInt8]  # One for each read, set for the first of a duplicate template.
    starts: Array[Int64]  # By lane.


class Search(NamedTuple):
    """For optical duplicates. Each array has room for all the signatures."""

    distance: int
    words: Array[Int64]
    parents: Array[Int64]


@inline
def _root(parents: Array[Int64], member: int) -> int:
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


@inline
def _count_optical(signatures: Array[Signature], begin: int, end: int, search: Search) -> int:
    """All but one of each chain of clusters that lie near each other on a tile."""
    words, parents, count, joins = search.words, search.parents, 0, 0
    for i in range(begin, end):
        place = (signatures[i].tile >> 1 & low_bits(TILE_BITS)) << X_BITS | signatures[i].x
        words[count] = place << MEMBER_BITS | i - begin
        count += signatures[i].tile != NO_TILE
    sort_words(words, 0, count)
    for i in range(count):
        ours, parents[i], j = signatures[begin + (words[i] & low_bits(MEMBER_BITS))], i, i - 1
        while j >= 0 and (words[i] >> MEMBER_BITS) - (words[j] >> MEMBER_BITS) <= search.distance:
            theirs = signatures[begin + (words[j] & low_bits(MEMBER_BITS))]
            gap = max(abs(ours.x - theirs.x), abs(ours.y - theirs.y))
            if ours.tile == theirs.tile and gap <= search.distance:
                joins += _root(parents, j) != _root(parents, i)
                parents[_root(parents, i)] = _root(parents, j)
                if not gap:
                    break  # Its neighbours are ours, and have been joined to it.
            j -= 1
    return joins


@inline
def _survey(signatures: Array[Signature], begin: int) -> tuple[int, int, int]:
    """A set's end, its best member and its size."""
    first, end, best, size = signatures[begin], begin, begin, 0
    while end < len(signatures):
        each, rival = signatures[end], signatures[best]
        if each.key != first.key or each.tie != first.tie:
            break
        if (each.score, rival.template) > (rival.score, each.template):
            best = end
        size, end = size + each.weight, end + 1
    return end, best, size


@inline
def _condemn(
    signatures: Array[Signature], begin: int, end: int, spared: int, verdicts: Verdicts
) -> None:
    filled = verdicts.filled[0]
    for i in range(begin, end):
        if i != spared:
            verdicts.duplicates[filled.duplicates] = signatures[i].template
            filled.duplicates += 1


@inline
def _carry(signatures: Array[Signature], begin: int, follows_pair: bool, verdicts: Verdicts) -> int:
    """Move what must be kept of an unfinished set to the end of the array, and return its start."""
    end, best, size = _survey(signatures, begin)
    tie, kept = signatures[begin].tie, begin
    if tie in (WITNESS, LONE) or size > MOST_OPTICAL:
        _condemn(signatures, begin, begin if tie == WITNESS else end, best, verdicts)
        kept = end - 1
        signatures[kept] = signatures[best]
        signatures[kept].weight = size
    if tie == LONE and follows_pair:
        kept -= 1
        signatures[kept].key, signatures[kept].tie = signatures[end - 1].key, WITNESS
    return kept


@routine
def judge_sets(
    signatures: Array[Signature], goes_on: bool, search: Search, verdicts: Verdicts
) -> int:
    """If the last set `goes_on`, returns from where on the signatures must be judged again."""
    begin, filled = 0, verdicts.filled[0]
    while begin < len(signatures):
        first, (end, best, size) = signatures[begin], _survey(signatures, begin)
        follows_pair = begin > 0 and signatures[begin - 1].key == first.key
        if goes_on and end == len(signatures):
            return _carry(signatures, begin, follows_pair, verdicts)
        counts = counts_of(verdicts.libraries, first.library)
        if first.tie == LONE:
            _condemn(signatures, begin, end, -1 if follows_pair else best, verdicts)
            counts.lone_reads += size
            counts.lone_duplicates += size - 1 + follows_pair
        elif first.tie != WITNESS:
            counts.pairs += size
        if WITNESS < first.tie < LONE and size > 1:
            _condemn(signatures, begin, end, best, verdicts)
            optical = _count_optical(signatures, begin, end, search) if size <= MOST_OPTICAL else 0
            counts.pair_duplicates += size - 1
            counts.optical_duplicates += optical
            crowd = verdicts.crowds[filled.crowds]
            crowd.size, crowd.optical, filled.crowds = size, optical, filled.crowds + 1
        begin = end
    return begin


@inline
def _bit_of(marks: Marks, template: int) -> int:
    return marks.starts[template >> LANE_SHIFT] + (template & low_bits(LANE_SHIFT))


@routine
def set_marks(templates: Array[Int64], marks: Marks) -> int:
    for i in range(len(templates)):
        bit = _bit_of(marks, templates[i])
        marks.bits[bit >> 3] |= 1 << (bit & 7)
    return 0


@routine
def flag_duplicates(records: Listed, marks: Marks) -> int:
    for i in range(len(records.items)):
        item = records.items[i]
        bit = _bit_of(marks, item.tie)
        is_marked = marks.bits[bit >> 3] >> (bit & 7) & 1
        records.data[item.offset + OPERATIONS_FLAGS + 3] |= is_marked * (DUPLICATE_FLAG >> 8)
    return 0
