"""Gapless X-drop extension, a diagonal at a time (Kiełbasa et al. 2011, supplement 1.4.1 and 1.5)."""

from gpuseeds_kernels.alignment.state import Comparison, Segment, has_masks, masked, pair_at
from gpuseeds_kernels.language import Array, inline, kernel
from gpuseeds_kernels.lookups import Hit
from gpuseeds_kernels.primitives import choose
from gpuseeds_kernels.text import LEFT, RIGHT, sequence_bounds, sequence_of


@inline
def room_around(comparison: Comparison, reference: int, query: int) -> tuple[int, int, int, int]:
    """The bounds of the sequences that hold two positions."""
    theirs = sequence_bounds(comparison.reference, sequence_of(comparison.reference, reference))
    ours = sequence_bounds(comparison.query, sequence_of(comparison.query, query))
    return theirs[0], theirs[1], ours[0], ours[1]


@inline
def _reach(
    comparison: Comparison, diagonal: int, start: int, stop: int, direction: int, is_first: bool
) -> int:
    """Where the best extension from a point ends, the shortest on a tie.

    The first extension heeds masks and the gapless drop, and the second is as a gapped one.
    """
    drop = comparison.scheme.gapless_drop if is_first else comparison.scheme.drop
    fall, best_end, behind = 0, start, direction == LEFT
    while start != stop and fall <= drop:
        score, _ = pair_at(comparison, diagonal, start - behind)
        if is_first and has_masks(comparison):
            score = masked(comparison, diagonal, start - behind, score)
        start, fall = start + direction, fall - score
        best_end, fall = choose(fall < 0, start, best_end), max(fall, 0)
    return best_end


@inline
def _measure(
    comparison: Comparison, segment: Segment, begin: int, end: int, is_first: bool
) -> bool:
    """Make the segment this range, if that is optimal: its every prefix and suffix gains, and it
    nowhere falls by more than the drop."""
    drop = comparison.scheme.gapless_drop if is_first else comparison.scheme.drop
    total = best = run = anchor_length = 0
    anchor_end = begin
    for position in range(begin, end):
        score, is_identical = pair_at(comparison, segment.diagonal, position)
        if is_first and has_masks(comparison):
            score = masked(comparison, segment.diagonal, position, score)
        best, total = max(best, total), total + score
        if (total <= 0) | (best - total > drop):
            return False
        run = choose(is_identical, run + 1, 0)
        anchor_end = choose(run > anchor_length, position + 1, anchor_end)
        anchor_length = max(anchor_length, run)
    if total <= best or total < comparison.scheme.gapless_score:
        return False
    segment.begin, segment.end, segment.score = begin, end, total
    segment.anchor_begin, segment.anchor_end = anchor_end - anchor_length, anchor_end
    return True


@inline
def _extend(comparison: Comparison, hit: Hit, segment: Segment) -> None:
    scheme, diagonal = comparison.scheme, segment.diagonal
    their_begin, their_end, our_begin, our_end = room_around(comparison, hit.reference, hit.query)
    lowest, highest = max(our_begin, their_begin - diagonal), min(our_end, their_end - diagonal)
    needs_second = has_masks(comparison) or scheme.drop != scheme.gapless_drop
    begin = end = hit.query
    for turn in range(1 + needs_second):
        begin = _reach(comparison, diagonal, begin, lowest, LEFT, turn == 0)
        end = _reach(comparison, diagonal, end, highest, RIGHT, turn == 0)
        if not _measure(comparison, segment, begin, end, turn == 0):
            return


@kernel
def extend_diagonals(
    task: int, comparison: Comparison, hits: Array[Hit], segments: Array[Segment]
) -> None:
    """Hits are in order of diagonal, then of position, and each has a place for a segment.

    A diagonal's first task does all its hits, and skips those that a segment has covered.
    """
    diagonal, covered = hits[task].reference - hits[task].query, 0
    if task and hits[task - 1].reference - hits[task - 1].query == diagonal:
        return
    while task < len(hits) and hits[task].reference - hits[task].query == diagonal:
        segment = segments[task]
        segment.diagonal, segment.score = diagonal, 0
        if hits[task].query >= covered:
            _extend(comparison, hits[task], segment)
            covered = segment.end if segment.score else covered
        task += 1
