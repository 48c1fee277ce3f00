"""Scores finished alignments, and finds the segments that they make redundant."""

from gpuseeds_kernels.alignment.state import (
    ALWAYS,
    POSTMASK,
    Block,
    Comparison,
    Segment,
    codes_at,
    gap_between,
    gap_cost,
    is_identical,
    letters_and_shift,
    masked,
    pair_score,
)
from gpuseeds_kernels.alignment.walks import Walk, after_step, start_walk, whole_walk
from gpuseeds_kernels.language import (
    Array,
    Int32,
    Int64,
    Record,
    UInt8,
    inline,
    kernel,
    needs_teams,
)
from gpuseeds_kernels.language.lists import Lists, bounds
from gpuseeds_kernels.language.primitives import choose, member, team_size
from gpuseeds_kernels.language.teams import team_sum
from gpuseeds_kernels.sequences.text import RIGHT

LONGEST_PERIOD = 1000
"""Tandem repeats of a longer period lie too far off a diagonal for a path to stray onto it."""


class Summary(Record):
    score: Int64
    pairs: Int32
    identical: Int32
    is_good: UInt8  # It is optimal and scores enough, and so does a part of it with masks heeded.


@inline
def _cost_between(comparison: Comparison, before: Block, after: Block) -> int:
    scheme, stride = comparison.scheme, comparison.query.stride
    deleted, positions = gap_between(before, after, stride)
    inserted, shift = letters_and_shift(positions, stride)
    gaps = gap_cost(scheme.deletion, deleted) + gap_cost(scheme.insertion, inserted)
    return gaps + abs(shift) * scheme.frameshift


@inline
def _own_letters(blocks: Array[Block], first: int, past: int) -> tuple[int, int]:
    """This member's part of the reference letters that some blocks span."""
    begin, end = blocks[first].reference, blocks[past - 1].reference + blocks[past - 1].length
    share = (end - begin + team_size() - 1) // team_size()
    return begin + member() * share, begin + (member() + 1) * share


@inline
def _walk(
    comparison: Comparison, blocks: Array[Block], first: int, past: int
) -> tuple[Walk, Walk, int, int]:
    """Along this member's pairs and the gaps before them. Returns the walk, its opposite with masks
    heeded, and how many pairs there are and are identical."""
    scheme, query = comparison.scheme, comparison.query
    plain = opposite = start_walk()
    pairs = identical = codes = 0
    (low, high), i = _own_letters(blocks, first, past) if first < past else (0, 0), first
    while i < past and blocks[i].reference + blocks[i].length <= low:
        i += 1
    while i < past and blocks[i].reference < high:
        block = blocks[i]
        if i > first and block.reference >= low:
            cost = _cost_between(comparison, blocks[i - 1], block)
            plain, opposite = after_step(plain, -cost, False), after_step(opposite, cost, False)
        begin, end = max(block.reference, low), min(block.reference + block.length, high)
        ours = block.query + query.stride * (begin - block.reference)
        pairs, i = pairs + end - begin, i + 1
        for position in range(begin, end):
            if position - begin & 7 == 0:
                codes = codes_at(comparison.reference.text, position, RIGHT)
            symbol, code = query.symbols[ours], codes & 255
            score, ours, codes = pair_score(scheme, symbol, code), ours + query.stride, codes >> 8
            if scheme.masking >= POSTMASK:
                heeded = masked(comparison, symbol, position, score)
                opposite = after_step(opposite, -heeded, False)
                score = heeded if scheme.masking == ALWAYS else score
            plain, identical = (
                after_step(plain, score, True),
                identical + is_identical(symbol, code),
            )
    return plain, opposite, pairs, identical


@needs_teams
@kernel
def judge_alignments(
    task: int, comparison: Comparison, blocks: Lists[Block], summaries: Array[Summary]
) -> None:
    summary, scheme, (first, past) = summaries[task], comparison.scheme, bounds(blocks, task)
    plain, opposite, pairs, identical = _walk(comparison, blocks.items, first, past)
    total, highest, _, worst_fall, lowest = whole_walk(plain)
    best_part = whole_walk(opposite).worst_fall if scheme.masking == POSTMASK else total
    summary.score, summary.pairs, summary.identical = total, team_sum(pairs), team_sum(identical)
    is_optimal = (
        scheme.is_overlap or (lowest > 0 and total >= highest)
    ) and worst_fall <= scheme.drop
    summary.is_good = is_optimal and min(best_part, total) >= scheme.min_score


@inline
def _first_past(segments: Array[Segment], low: int, diagonal: int, position: int) -> int:
    """The first from `low` on that is on a later diagonal, or on this one and ends after a query
    position."""
    high = len(segments)
    while low < high:
        middle = (low + high) >> 1
        there = segments[middle]
        is_before = there.diagonal * 2 + (there.end > position) <= diagonal * 2
        low, high = choose(is_before, middle + 1, low), choose(is_before, high, middle)
    return low


@kernel
def mark_overlapped(
    task: int,
    blocks: Array[Block],
    merits: Array[Int64],
    segments: Array[Segment],
    is_done: Array[UInt8],
) -> None:
    """Mark the segments that share a pair with a block, unless they score more than the one that it
    grew from. They are in order of diagonal and end."""
    block = blocks[task]
    diagonal = block.reference - block.query
    for i in range(_first_past(segments, 0, diagonal, block.query), len(segments)):
        if segments[i].diagonal != diagonal or segments[i].begin >= block.query + block.length:
            return
        if segments[i].score <= merits[task]:
            is_done[i] = True


@kernel
def mark_tandem(
    task: int, sources: Array[Segment], segments: Array[Segment], is_done: Array[UInt8]
) -> None:
    """Mark the tandem repeats inside an alignment's anchor (supplement, 1.5.3)."""
    source = sources[task]
    begin, end = source.anchor_begin, source.anchor_end
    period = min(end - begin, LONGEST_PERIOD)
    i = _first_past(segments, 0, source.diagonal - period, begin)
    while i < len(segments) and segments[i].diagonal <= source.diagonal + period:
        segment = segments[i]
        if segment.end <= begin or segment.begin >= end:
            is_last = i + 1 == len(segments) or segments[i + 1].diagonal > segment.diagonal
            further = segment.diagonal + (segment.end > begin)
            i = i + 1 if is_last else _first_past(segments, i + 1, further, begin)
            continue
        shift = segment.diagonal - source.diagonal
        if segment.begin + min(shift, 0) >= begin and segment.end + max(shift, 0) <= end:
            is_done[i] = True
        i += 1
