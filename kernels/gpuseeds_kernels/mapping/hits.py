"""Turns a read's seed matches into distinct diagonals, and scores each without gaps."""

from gpuseeds_kernels.extension.gapless import Diagonal, extend_gapless, flaws_at
from gpuseeds_kernels.index.seed_search import MOST_COPIES, Seed, bucket_of, entries_of
from gpuseeds_kernels.index.suffixes import SuffixArray, position_at, prefetch_entry
from gpuseeds_kernels.language import (
    Array,
    Int16,
    Int32,
    Int64,
    Record,
    UInt8,
    UInt16,
    allows_order,
    allows_teams,
    inline,
    kernel,
)
from gpuseeds_kernels.language.lists import Lists, bounds, indices
from gpuseeds_kernels.language.primitives import (
    LANE_MIN,
    claim,
    popcount,
    shift_right,
    team_size,
    team_sync,
)
from gpuseeds_kernels.language.teams import key_for, own, own_indices, rank, turns
from gpuseeds_kernels.language.words import GOLDEN_RATIO, low_bits
from gpuseeds_kernels.mapping.homopolymers import DIAGONALS, NO_RUN, run_for
from gpuseeds_kernels.mapping.seeds import seeds_of
from gpuseeds_kernels.mapping.settings import Rules
from gpuseeds_kernels.mapping.state import (
    NO_SCORE,
    Read,
    Round,
    clip_cost,
    conversion_of,
    diagonal_of,
    forward_range,
    is_alt,
    prefetch_read,
    read_in,
    strand_start,
)
from gpuseeds_kernels.sequences.text import (
    LEFT,
    RIGHT,
    WORD_LETTERS,
    first_letters,
    is_clean,
    sequence_bounds,
    sequence_of,
)

OFFSET_BITS = 12
AHEAD = 12
NEAR = 160
COPIES_PER_MATCH = 16
"""Counting so many copies of a seed takes about as long as noting one match."""
MANY_MATCHES = 48 << 6
"""The weight of a read that is worth a team. See `weigh_matches`."""


class Hit(Record):
    locus: Int64  # See `locus_of`.
    read: Int32
    score: Int16
    promise: Int16  # `NO_SCORE` if the hit is too weak to tell from chance.
    begin: Int16  # The forward range of the read that it aligns.
    end: Int16  # Until it is scored, the offset of the last seed on its diagonal.
    second_part: Int16  # An offset in another good part on the same diagonal, or -1.
    is_alt: UInt8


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


@kernel
def weigh_matches(
    slot: int, suffixes: SuffixArray, seeds: Lists[Seed], keys: Array[UInt16]
) -> None:
    """By their number and the copies that a crowded seed may have, and then by their strand."""
    (begin, end), weight, forward = seeds_of(seeds, slot), 0, 0
    for i in range(begin, end):
        seed = seeds.items[i]
        low, high = bucket_of(suffixes, seed) if seed.is_crowded else (0, 0)
        weight += seed.count + min(high - low, MOST_COPIES) // COPIES_PER_MATCH
        forward += seed.count * (i < seeds.starts[2 * slot + 1])
    keys[slot] = key_for(weight << 6 | min(forward, 63))


@inline
def _match_locus(round: Round, read: Read, position: int, is_reverse: int, offset: int) -> int:
    """The second half of a bisulfite index's text is the first's reverse complement."""
    size, length = len(round.reference.text.letters) * WORD_LETTERS, round.effort.min_length
    if round.rules.is_bisulfite and 2 * position >= size:
        position, offset = size - position - length, read.length - offset - length
        is_reverse = 1 - is_reverse
    return locus_of(position - offset, is_reverse, offset)


@inline
def _next_cell(cell: int, span: tuple[int, int]) -> int:
    return cell + 1 if cell + 1 < 2 * span[1] else 2 * span[0]


@inline
def _cell_for(seen: Array[Int32], matches: Array[Int64], span: tuple[int, int], locus: int) -> int:
    """A diagonal's place in the read's hash table, which has two cells for each match."""
    key, (begin, end) = locus >> 2 * OFFSET_BITS, span
    cell = 2 * begin + (shift_right(key * GOLDEN_RATIO, 33) * 2 * (end - begin) >> 31)
    while seen[cell] >= 0 and matches[seen[cell]] >> 2 * OFFSET_BITS != key:
        cell = _next_cell(cell, span)
    return cell


@inline
def _add(
    seen: Array[Int32],
    matches: Array[Int64],
    span: tuple[int, int],
    locus: int,
    is_there: bool,
    free: int,
) -> int:
    """Note a match, if there is one, and return the next free item. Members' diagonals differ."""
    cell = _cell_for(seen, matches, span, locus) if is_there else 2 * span[0]
    i, last = seen[cell], parts_of(locus)[2] << OFFSET_BITS
    before, count = rank(is_there and i < 0)
    team_sync()
    if is_there and i < 0:
        matches[free + before] = locus | last
        while team_size() > 1 and not claim(seen, cell, free + before):
            cell = _next_cell(cell, span)
        if team_size() == 1:
            seen[cell] = free
    elif is_there:
        matches[i] = matches[i] & ~(low_bits(OFFSET_BITS) << OFFSET_BITS) | last
    team_sync()
    return free + count


@allows_teams
@kernel
def collect_hits(
    slot: int,
    round: Round,
    suffixes: SuffixArray,
    seeds: Lists[Seed],
    seen: Array[Int32],
    matches: Lists[Int64],
    starts: Array[Int64],
) -> None:
    """Write the first locus on each diagonal, with the last one's offset in place of a cut."""
    read, span = read_in(round, slot), bounds(matches, slot)
    for cell in own(2 * span[0], 2 * span[1]):
        seen[cell] = -1
    team_sync()
    free, middle = span[0], read.length // 2
    for is_reverse in range(2):
        start = strand_start(read, is_reverse)
        for i in indices(seeds, 2 * slot + is_reverse):
            prefetch_entry(suffixes, seeds.items[min(i + 2 * AHEAD, len(seeds.items) - 1)].first)
            seed = seeds.items[i]
            offset, count = seed.position - start, seed.count
            # By name, so that equal copies share the reads.
            low, high, first = entries_of(suffixes, seed, read.name_hash)
            for k in turns(0, count):
                entry = first + k if first + k < high else min(first + k - high + low, high - 1)
                locus = _match_locus(round, read, position_at(suffixes, entry), is_reverse, offset)
                free = _add(seen, matches.items, span, locus, k < count, free)
        run = run_for(round, read, is_reverse)
        for k in turns(0, DIAGONALS * (run != NO_RUN)):
            locus = locus_of(run - middle + k, is_reverse, middle)
            free = _add(seen, matches.items, span, locus, k < DIAGONALS, free)
    starts[slot + 1] = free - span[0]


@allows_teams
@kernel
def start_hits(slot: int, round: Round, matches: Lists[Int64], hits: Lists[Hit]) -> None:
    read, shift = round.findings[slot].read, matches.starts[slot] - hits.starts[slot]
    for i in own_indices(hits, slot):
        hit, match = hits.items[i], matches.items[i + shift]
        first, last = parts_of(match)[2], match >> OFFSET_BITS & low_bits(OFFSET_BITS)
        if round.rules.is_bisulfite:
            first, last = min(first, last), max(first, last)
        hit.locus, hit.read, hit.end = match & ~low_bits(2 * OFFSET_BITS) | first, read, last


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
    diagonal = diagonal_of(round, read, is_reverse, origin)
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
def weigh_hits(task: int, round: Round, hits: Array[Hit], keys: Array[UInt16]) -> None:
    """By the flaws near the first seed, and then by where that is."""
    read, (origin, is_reverse, offset) = round.reads[hits[task].read], parts_of(hits[task].locus)
    start, count = strand_start(read, is_reverse), 0
    conversion = conversion_of(round.rules.is_bisulfite, read, is_reverse)
    diagonal = Diagonal(round.reference.text, round.text, origin, start, True, conversion)
    for at in range(max(offset - NEAR, 0), min(offset + NEAR, read.length), WORD_LETTERS):
        count += popcount(flaws_at(diagonal, at)[0] & first_letters(read.length - at))
    keys[task] = key_for(min(count, 127) << 8 | offset >> 4)


@allows_order
@kernel
def score_hits(task: int, round: Round, hits: Array[Hit]) -> None:
    """From the first seed, and from the last if junk or a sequence's end lies between them."""
    ahead, _, ahead_offset = parts_of(hits[min(task + AHEAD, len(hits) - 1)].locus)
    prefetch_read(round.reference.text, ahead + ahead_offset - 64)
    hit = hits[task]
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
    origin, _, offset = parts_of(locus)
    hit.is_alt = len(round.alts) > 0 and is_alt(
        round, sequence_of(round.reference, origin + offset)
    )
