"""Turns a read's seed matches into distinct diagonals, and scores each without gaps."""

from gpuseeds_kernels.extension.gapless import Diagonal, extend_gapless
from gpuseeds_kernels.index.seed_search import Seed, entries_of
from gpuseeds_kernels.index.suffixes import SuffixArray, position_at, prefetch_entry
from gpuseeds_kernels.language import (
    Array,
    Int16,
    Int32,
    Int64,
    Record,
    inline,
    kernel,
)
from gpuseeds_kernels.language.lists import Lists, bounds, indices
from gpuseeds_kernels.language.primitives import LANE_MIN, shift_right
from gpuseeds_kernels.language.words import GOLDEN_RATIO, low_bits
from gpuseeds_kernels.mapping.homopolymers import DIAGONALS, NO_RUN, run_for
from gpuseeds_kernels.mapping.seeds import seeds_of
from gpuseeds_kernels.mapping.settings import Rules
from gpuseeds_kernels.mapping.state import (
    NO_SCORE,
    Round,
    clip_cost,
    diagonal_of,
    forward_range,
    prefetch_read,
    read_in,
    strand_start,
)
from gpuseeds_kernels.sequences.text import LEFT, RIGHT, is_clean, sequence_bounds, sequence_of

OFFSET_BITS = 12
AHEAD = 12


class Hit(Record):
    locus: Int64  # See `locus_of`.
    read: Int32  # Negative for the spare items that follow a read's distinct hits.
    score: Int16
    promise: Int16  # `NO_SCORE` if the hit is too weak to tell from chance.
    begin: Int16  # The forward range of the read that it aligns.
    end: Int16  # Until it is scored, the offset of the last seed on its diagonal.
    second_part: Int16  # An offset in another good part on the same diagonal, or -1.


@inline
def locus_of(diagonal: int, is_reverse: int, offset: int) -> int:
    """One word that sorts by diagonal. The offset is that of a letter known to be on a sequence."""
    return (2 * diagonal + is_reverse) << 2 * OFFSET_BITS | offset


@inline
def parts_of(locus: int) -> tuple[int, int, int]:
    return locus >> 2 * OFFSET_BITS + 1, locus >> 2 * OFFSET_BITS & 1, locus & low_bits(OFFSET_BITS)


@inline
def with_offset(locus: int, offset: int) -> int:
    return locus & ~low_bits(OFFSET_BITS) | offset


@inline
def letters_of(locus: int, length: int) -> tuple[int, int]:
    """If a diagonal has two parts, its loci also say where the first ends. Each has its side."""
    cut, offset = locus >> OFFSET_BITS & low_bits(OFFSET_BITS), parts_of(locus)[2]
    return (0, cut) if offset < cut else (cut, length)


@kernel
def count_hits(slot: int, round: Round, seeds: Lists[Seed], starts: Array[Int64]) -> None:
    read, (begin, end) = read_in(round, slot), seeds_of(seeds, slot)
    count = DIAGONALS * ((run_for(round, read, 0) != NO_RUN) + (run_for(round, read, 1) != NO_RUN))
    for i in range(begin, end):
        count += seeds.items[i].count
    starts[slot + 1] = count


@inline
def _place_for(seen: Array[Int32], hits: Lists[Hit], slot: int, locus: int, free: int) -> int:
    """A diagonal's hit, by the read's hash table, which has two cells for each possible hit."""
    begin, end = bounds(hits, slot)
    key = locus >> 2 * OFFSET_BITS
    cell = 2 * begin + (shift_right(key * GOLDEN_RATIO, 33) * 2 * (end - begin) >> 31)
    while seen[cell] >= 0:
        if hits.items[seen[cell]].locus >> 2 * OFFSET_BITS == key:
            return seen[cell]
        cell = cell + 1 if cell + 1 < 2 * end else 2 * begin
    seen[cell] = free
    return free


@inline
def _add(
    round: Round, slot: int, seen: Array[Int32], hits: Lists[Hit], locus: int, free: int
) -> int:
    """Note a match, and return the next free item."""
    i = _place_for(seen, hits, slot, locus, free)
    hits.items[i].end = parts_of(locus)[2]
    if i == free:
        hits.items[i].locus, hits.items[i].read = locus, round.findings[slot].read
    return free + (i == free)


@kernel
def collect_hits(
    slot: int,
    round: Round,
    suffixes: SuffixArray,
    seeds: Lists[Seed],
    seen: Array[Int32],
    hits: Lists[Hit],
) -> None:
    read, (place, end) = read_in(round, slot), bounds(hits, slot)
    for cell in range(2 * place, 2 * end):
        seen[cell] = -1
    for is_reverse in range(2):
        start = strand_start(read, is_reverse)
        for i in indices(seeds, 2 * slot + is_reverse):
            prefetch_entry(suffixes, seeds.items[min(i + 2 * AHEAD, len(seeds.items) - 1)].first)
            seed = seeds.items[i]
            offset = seed.position - start
            # By name, so that equal copies share the reads.
            low, high, entry = entries_of(suffixes, seed, read.name_hash)
            for _ in range(seed.count):
                locus = locus_of(position_at(suffixes, entry) - offset, is_reverse, offset)
                place = _add(round, slot, seen, hits, locus, place)
                entry = entry + 1 if entry + 1 < high else low
        run, middle = run_for(round, read, is_reverse), read.length // 2
        for diagonal in range(run - middle, run - middle + DIAGONALS * (run != NO_RUN)):
            place = _add(round, slot, seen, hits, locus_of(diagonal, is_reverse, middle), place)
    for spare in range(place, end):
        hits.items[spare].locus, hits.items[spare].read = 0, -1


@inline
def extend_side(
    diagonal: Diagonal,
    rules: Rules,
    offset: int,
    direction: int,
    letters: int,
    room: int,
    clip: int,
) -> tuple[int, int]:
    """The score and length of the best gapless extension, clipped or to the read's end."""
    limit, scoring = min(letters, room), rules.scoring
    best, length, last = extend_gapless(diagonal, scoring, offset, direction, limit, rules.drop)
    if limit == letters and last > best - clip:
        return last, letters
    return best - clip, length


@inline
def recoverable(rules: Rules, clipped: int, clip: int, raw_score: int) -> int:
    """A generous guess at what gaps could win back from a clipped end.

    It is at most the score in hand: a better stretch on another diagonal has a hit of its own.
    """
    scoring = rules.scoring
    gain = clipped * scoring.match + clip - scoring.deletion_open - scoring.deletion_extend
    return max(min(gain, raw_score), 0) if clipped else 0


@inline
def _score(round: Round, locus: int, hit: Hit) -> tuple[int, int, int]:
    """Extend from a locus, and keep it if it is the hit's best. Returns its range and raw score."""
    text, rules, read = round.reference.text, round.rules, round.reads[hit.read]
    origin, is_reverse, offset = parts_of(locus)
    before, after = offset, read.length - offset
    room_before, room_after = before, after
    if origin < 0 or not is_clean(text, origin, origin + read.length):
        begin, end = sequence_bounds(round.reference, sequence_of(round.reference, origin + offset))
        room_before, room_after = origin + offset - begin, end - origin - offset
    diagonal = diagonal_of(text, round.text, read, is_reverse, origin)
    left_clip, right_clip = clip_cost(rules, is_reverse, LEFT), clip_cost(rules, is_reverse, RIGHT)
    left, left_used = extend_side(diagonal, rules, offset, LEFT, before, room_before, left_clip)
    right, right_used = extend_side(diagonal, rules, offset, RIGHT, after, room_after, right_clip)
    raw = left + right + (left_used < before) * left_clip + (right_used < after) * right_clip
    promise = left + right + recoverable(rules, before - left_used, left_clip, raw)
    promise += recoverable(rules, after - right_used, right_clip, raw)
    begin, end = offset - left_used, offset + right_used
    if left + right > hit.score:
        hit.locus, hit.score = locus, left + right
        hit.promise = promise if raw >= rules.min_piece else NO_SCORE
        hit.begin, hit.end = forward_range(begin, end, read.length, is_reverse)
    return begin, end, raw


@kernel
def score_hits(task: int, round: Round, hits: Array[Hit]) -> None:
    """From the first seed, and from the last if junk or a sequence's end lies between them."""
    ahead, _, ahead_offset = parts_of(hits[min(task + AHEAD, len(hits) - 1)].locus)
    prefetch_read(round.reference.text, ahead + ahead_offset - 64)
    hit = hits[task]
    if hit.read < 0:
        return
    locus, last = hit.locus, with_offset(hit.locus, hit.end)
    hit.score, hit.second_part = LANE_MIN, -1
    first, first_end, first_raw = locus, 0, 0
    while True:
        begin, end, raw = _score(round, locus, hit)
        if locus == last or end > parts_of(last)[2]:
            break
        locus, first_end, first_raw = last, end, raw
    if parts_of(first)[2] < first_end <= begin and min(first_raw, raw) >= round.rules.min_score:
        hit.second_part = parts_of(last if hit.locus == first else first)[2]
        hit.locus |= first_end << OFFSET_BITS
