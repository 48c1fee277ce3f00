"""Gapless X-drop extension, by diagonal (Kiełbasa et al. 2011, supplement 1.4.1 and 1.5)."""

from gpuseeds_kernels.alignment.state import (
    ALWAYS,
    UNMASKED,
    Comparison,
    Segment,
    codes_at,
    is_identical,
    masked,
    pair_score,
)
from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.language import Array, inline, kernel
from gpuseeds_kernels.language.primitives import choose
from gpuseeds_kernels.language.words import first_at_least
from gpuseeds_kernels.sequences.text import LEFT, RIGHT, sequence_bounds, sequence_of


@inline
def _room_around(comparison: Comparison, reference: int, query: int) -> tuple[int, int, int, int]:
    """The bounds of the sequences that hold two positions."""
    theirs = sequence_bounds(comparison.reference, sequence_of(comparison.reference, reference))
    starts = comparison.query.starts
    following = first_at_least(starts, 1, len(starts) - 1, query + 1)
    return theirs[0], theirs[1], starts[following - 1], starts[following] - 1


@inline
def _reach(
    comparison: Comparison, diagonal: int, start: int, stop: int, direction: int, is_first: bool
) -> tuple[int, int]:
    """Where the best extension from a point ends, the shortest on a tie, and its score.

    The first extension heeds masks and the gapless drop, and the second is as a gapped one.
    """
    scheme, text = comparison.scheme, comparison.reference.text
    drop = scheme.gapless_drop if is_first else scheme.drop
    heeds_masks = scheme.masking > UNMASKED if is_first else scheme.masking == ALWAYS
    total = best = best_length = codes = 0
    for i in range(abs(stop - start)):
        if i & 7 == 0:
            codes = codes_at(text, diagonal + start + direction * i, direction)
        position = start + direction * i - (direction == LEFT)
        symbol = comparison.query.symbols[position]
        score = pair_score(scheme, symbol, codes & 255)
        if heeds_masks:
            score = masked(comparison, symbol, diagonal + position, score)
        total, codes = total + score, codes >> 8
        best_length, best = choose(total > best, i + 1, best_length), max(best, total)
        if best - total > drop:
            break
    return start + direction * best_length, best


@inline
def _measure(comparison: Comparison, segment: Segment, begin: int, end: int) -> bool:
    """Make the segment this range, if that is optimal: its every prefix and suffix gains, and it
    nowhere falls by more than the drop."""
    scheme = comparison.scheme
    drop = max(scheme.drop, scheme.gapless_drop)
    total = best = run = anchor_length = anchor_end = codes = 0
    for i in range(end - begin):
        if i & 7 == 0:
            codes = codes_at(comparison.reference.text, segment.diagonal + begin + i, RIGHT)
        symbol, code, codes = comparison.query.symbols[begin + i], codes & 255, codes >> 8
        best, total = max(best, total), total + pair_score(scheme, symbol, code)
        if (total <= 0) | (best - total > drop):
            return False
        run = choose(is_identical(symbol, code), run + 1, 0)
        anchor_end = choose(run > anchor_length, i + 1, anchor_end)
        anchor_length = max(anchor_length, run)
    if total <= best:
        return False
    segment.begin, segment.end, segment.score = begin, end, total
    segment.anchor_begin = begin + anchor_end - anchor_length
    segment.anchor_end = begin + anchor_end
    return True


@inline
def _extend(comparison: Comparison, hit: Hit, segment: Segment) -> None:
    """The second extension spares a self-comparison the gapped one, where only masks or the lower
    drop stopped the first."""
    scheme, diagonal = comparison.scheme, segment.diagonal
    their_begin, their_end, our_begin, our_end = _room_around(comparison, hit.reference, hit.query)
    lowest, highest = max(our_begin, their_begin - diagonal), min(our_end, their_end - diagonal)
    begin, left = _reach(comparison, diagonal, hit.query, lowest, LEFT, True)
    end, right = _reach(comparison, diagonal, hit.query, highest, RIGHT, True)
    if left + right < scheme.gapless_score:
        return
    first, past = begin, end
    if scheme.masking > UNMASKED or scheme.drop > scheme.gapless_drop:
        first, _ = _reach(comparison, diagonal, begin, lowest, LEFT, False)
        past, _ = _reach(comparison, diagonal, end, highest, RIGHT, False)
    for is_narrow in range(1 + (past - first > end - begin)):
        if _measure(
            comparison,
            segment,
            choose(is_narrow == 1, begin, first),
            choose(is_narrow == 1, end, past),
        ):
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
