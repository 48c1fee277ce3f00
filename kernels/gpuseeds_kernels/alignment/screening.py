"""Drops the hits that cannot give a good gapless alignment, which is nearly all of them.

The hits of neighbouring seeds take a lane each, and go along the query together, so that one row of
the matrix scores them all. The screen takes no note of the reference's unknown bases, masks
or ends, and looks at the drop only now and then. All of that can only raise a score, so how hits
are grouped changes no alignment.
"""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import Comparison
from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.language import (
    Array,
    Int16,
    approximate,
    inline,
    kernel,
    lane_kernel,
)
from gpuseeds_kernels.language.lists import Lists, bounds, indices, is_filling, report_length
from gpuseeds_kernels.language.primitives import (
    LANE_MAX,
    LANE_MIN,
    TILE,
    Lanes,
    lane_bits,
    lane_count,
    larger,
    load,
    look_up,
    prefetch,
    splat,
    store,
    trailing_zeros,
    where,
)
from gpuseeds_kernels.language.words import low_bits
from gpuseeds_kernels.sequences.text import LEFT, MARGIN, RIGHT, WORD_LETTERS, Text, word_at

MOST_COMPARED = 64
"""A seed with more hits than this is not searched for the next one's."""
SPREAD = 16
"""A group's hits start within so many query letters."""
REACH = MARGIN - 4 * WORD_LETTERS
"""A hit that has not dropped by then is kept."""
PIECES = 4  # Lanes' worth in a word.
TILE_CELLS = (1 + 2 * PIECES) * TILE
"""A row for where each hit starts, then up to two words of the reference."""


class Group(NamedTuple):
    hits: Array[Hit]
    first: int  # The hit in the first lane.
    origin: int  # Where the earliest of them starts in the query.
    cells: Array[Int16]
    at: int


@kernel
def drop_repeats(task: int, hits: Lists[Hit], first: int, first_pair_gains: bool) -> None:
    """A hit just after another, whose first pair gains, would extend to the very same alignment.

    Seeds before `first` are only there for that comparison.
    """
    items, (begin, end) = hits.items, bounds(hits, task)
    earlier = hits.starts[max(task - 1, 0)]
    if task < first:
        for i in range(begin, end):
            items[i].is_kept = False
    elif first_pair_gains and 0 < begin - earlier <= MOST_COMPARED and begin < end:
        is_adjacent = items[earlier].query + 1 == items[begin].query
        for i in range(begin, end if is_adjacent else begin):
            is_repeat = False
            for k in range(earlier, begin):
                is_repeat |= items[k].reference + 1 == items[i].reference
            items[i].is_kept = not is_repeat


@inline
def _words(bits: int) -> int:
    """How many are staged at a time: about as many as it takes a chance hit to drop."""
    return 1 if bits == 2 else 2


@inline
def _stage(text: Text, group: Group, lanes: int, start: int, words: int) -> None:
    """Lay out the reference letters that some lanes pair with the query's from a position on."""
    while lanes:
        k, lanes = trailing_zeros(lanes), lanes & lanes - 1
        position = group.hits[group.first + k].reference - group.hits[group.first + k].query + start
        for i in range(words):
            word, row = word_at(text, position + 8 * i), group.at + (1 + PIECES * i) * TILE
            for piece in range(PIECES):
                group.cells[row + piece * TILE + k] = word >> 48 - 16 * piece


@inline
def _score_at(scores: Array[Int16], symbol: int, theirs: Lanes, i: int, bits: int) -> Lanes:
    """Against letter i of a piece."""
    return look_up(
        scores, TILE * symbol, theirs >> 16 - bits - i * bits & low_bits(min(bits, 5)), bits == 2
    )


@inline
def _advance(
    comparison: Comparison,
    group: Group,
    start: int,
    way: tuple[int, int],
    state: tuple[Lanes, Lanes, Lanes],
) -> tuple[Lanes, Lanes, Lanes]:
    """Take in the staged letters. A lane waits for so many before it starts."""
    (direction, bits), (total, best, delay) = way, state
    pieces, letters = PIECES * _words(bits), 16 // bits
    for turn in range(pieces):
        piece = turn if direction == RIGHT else pieces - 1 - turn
        theirs = load(group.cells, group.at + (1 + piece) * TILE)
        for step in range(letters):
            i = step if direction == RIGHT else letters - 1 - step
            symbol = comparison.query.symbols[start + piece * letters + i]
            score = _score_at(comparison.scheme.scores, symbol, theirs, i, bits)
            total = total + where(delay > step, 0, score)
            best = larger(best, total)
        delay = delay - letters
    return total, best, delay


@inline
def _best(
    comparison: Comparison, group: Group, spread: int, direction: int, enough: Lanes, bits: int
) -> Lanes:
    """Each lane's best score going one way from its hit, unless it has enough before that."""
    letters, starts = _words(bits) * 64 // bits, load(group.cells, group.at)
    total, best = where(starts < 0, LANE_MIN, 0), splat(0)
    way, delay = (direction, bits), starts if direction == RIGHT else spread - starts
    for done in range(0, REACH, letters):
        is_alive = total > LANE_MIN
        if not lane_bits(is_alive):
            break
        start = group.origin + (done if direction == RIGHT else spread - done - letters)
        _stage(comparison.reference.text, group, lane_bits(is_alive), start, _words(bits))
        total, best, delay = _advance(comparison, group, start, way, (total, best, delay))
        total = where(best - total > comparison.scheme.gapless_drop, LANE_MIN, total)
        total = where(is_alive, where(best < enough, total, LANE_MIN), LANE_MIN)
    return where(total > LANE_MIN, LANE_MAX, best)


@inline
def _passes(comparison: Comparison, group: Group, spread: int, bits: int) -> int:
    """A bit for each lane."""
    enough = splat(min(comparison.scheme.gapless_score, LANE_MAX))
    enough = enough - _best(comparison, group, spread, RIGHT, enough, bits)
    return ~lane_bits(_best(comparison, group, spread, LEFT, enough, bits) < enough)


@inline
def _screen_group(comparison: Comparison, group: Group, begin: int, end: int) -> int:
    """Screen the hits in some lanes that are near the first one. Returns where they end."""
    hits, origin, spread = group.hits, group.origin, 0
    store(group.cells, group.at, -1)
    k = begin
    while k < end and hits[group.first + k].query - origin <= SPREAD:
        spread = hits[group.first + k].query - origin
        group.cells[group.at + k], k = spread if hits[group.first + k].is_kept else -1, k + 1
    if comparison.reference.text.letter_bits == 2:
        passes = _passes(comparison, group, spread, 2)
    else:
        passes = _passes(comparison, group, spread, 8)
    for lane in range(begin, k):
        hits[group.first + lane].is_kept &= passes >> lane
    return k


@approximate
@lane_kernel
def screen_hits(
    worker: int, comparison: Comparison, hits: Array[Hit], workers: int, cells: Array[Int16]
) -> None:
    """Hits must be in the order of the query."""
    text, at = comparison.reference.text, worker // TILE * TILE_CELLS + worker % TILE
    for first in range(worker, len(hits), workers):
        for i in range(first + workers, min(first + workers + lane_count(), len(hits))):
            word = hits[i].reference * text.letter_bits >> 6
            prefetch(text.letters, word - 4)
            prefetch(text.letters, word + 4)
        lane, lanes = 0, min(lane_count(), len(hits) - first)
        while lane < lanes:
            if hits[first + lane].is_kept:
                group = Group(hits, first, hits[first + lane].query, cells, at)
                lane = _screen_group(comparison, group, lane, lanes)
            else:
                lane += 1


@kernel
def keep_hits(task: int, hits: Lists[Hit], kept: Lists[Hit]) -> None:
    count = 0
    for i in indices(hits, task):
        if is_filling(kept) and hits.items[i].is_kept:
            kept.items[kept.starts[task] + count] = hits.items[i]
        count += hits.items[i].is_kept
    report_length(kept, task, count)
